"""Plan a live switchback trial, and read its result."""
