"""Measurement and inference on a user's own recorded tables."""
