"""A dispatcher in another process, and the JSON protocol that both sides speak."""
