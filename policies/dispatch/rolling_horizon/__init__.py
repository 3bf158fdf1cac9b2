"""The `rolling-horizon` policy."""
