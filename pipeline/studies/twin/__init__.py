"""The study of the twin, on worlds whose truth is known."""
