"""The study of Banu (2022)."""
