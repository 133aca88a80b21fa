"""Designs of points, their store, and their execution on Dask. It knows no physics."""
