"""Experiments: reading and checking the file, and opening its results."""
