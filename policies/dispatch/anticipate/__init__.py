"""The parts of the `anticipate` policy."""
