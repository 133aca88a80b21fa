"""Inference over a whole grid of results, and its accuracy. Datasets in, Datasets out."""
