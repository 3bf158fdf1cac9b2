"""Statistics: paired comparisons, acceptance checks and early stopping."""
