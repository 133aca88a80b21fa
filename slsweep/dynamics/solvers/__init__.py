"""Integrators for the population."""
