"""Inference on a user's own recordings."""
