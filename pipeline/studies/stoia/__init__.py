"""The study of Stoia, Laganà and Ohlmann."""
