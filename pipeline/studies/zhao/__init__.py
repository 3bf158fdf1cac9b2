"""The study of Zhao, Alfandari and Archetti (2024)."""
