"""The three studies of Alnaggar (2021)."""
