"""Learn a value function for `matching`."""

from .job import train
from .trainer import Schedule, Trainer

__all__ = ["Schedule", "Trainer", "train"]
