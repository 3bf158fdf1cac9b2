"""Random streams that depend on the seed and a run's keys, and on nothing else."""

import hashlib
from dataclasses import dataclass

import numpy as np


def stream(seed: int, *keys: str | int) -> np.random.Generator:
    """Return the generator that belongs to a seed and keys, the same in every process."""
    text = repr((int(seed), *(str(key) for key in keys)))
    return np.random.default_rng(int.from_bytes(hashlib.sha256(text.encode()).digest()[:16]))


@dataclass(frozen=True)
class DayKey:
    """Names one realisation of one day.

    The scenario's name is no part of a stream, so that two scenarios which differ in one setting
    share their random numbers.
    """

    seed: int
    day: str
    crowd: int = 0

    def of_day(self, purpose: str) -> np.random.Generator:
        """Return a stream shared by all crowd realisations of the day, as orders are."""
        return stream(self.seed, "day", purpose, self.day)

    def of_crowd(self, purpose: str) -> np.random.Generator:
        """Return a stream of this realisation alone, as the crowd and its behaviour are."""
        return stream(self.seed, "crowd", purpose, self.day, self.crowd)
