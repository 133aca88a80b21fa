"""Inference of K and g from observations. Nothing here sees the true K or g."""
