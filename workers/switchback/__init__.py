"""Switchback trials: two policies take turns within a day."""
