"""The `matching` policy and its value functions."""
