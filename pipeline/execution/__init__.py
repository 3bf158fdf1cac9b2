"""Doing many runs: in this process, on a private Ray, or on a cluster."""
