"""Beliefs about orders to come."""

from typing import Protocol

import numpy as np

from .jit import Records


class Forecast(Protocol):
    """A law of demand. It never depends on the orders of the day being simulated."""

    def sample(self, rng: np.random.Generator, start: float, end: float) -> Records:
        """Return one draw of the `ORDER` rows placed in (start, end], earliest first."""
        ...
