"""Measurements on plain signals, simulated or recorded."""
