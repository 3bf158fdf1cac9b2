"""The power of a switchback trial of any length, from what each simulated day says.

The estimate of a trial is the mean of what its days say, and its error comes from how they
differ. So trials are put together from simulated days drawn at random, with no law assumed.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .switchback import FEWEST_DAYS, critical_value

Floats = NDArray[np.float64]

TARGET = 0.8
TRIALS = 4000


class Trials:
    """Trials of every length up to `most` days.

    Args:
        deviations: How far from its expectation each simulated day's estimate fell.
        most: The days of the longest trial.
        rng: Draws the days.
    """

    def __init__(self, deviations: Floats, most: int, rng: np.random.Generator) -> None:
        drawn, days = rng.choice(deviations, (most, TRIALS)), np.arange(1, most + 1)[:, None]
        sums, squares = drawn.cumsum(axis=0), (drawn**2).cumsum(axis=0)
        sums, squares, days = (rows[FEWEST_DAYS - 1 :] for rows in (sums, squares, days))
        variance = np.maximum(squares - sums**2 / days, 0.0) / (days - 1)
        self._noise = sums / days
        self._margin = critical_value(days) * np.sqrt(variance / days)

    def power(self, expected: float, doubt: float = 0.0) -> Floats:
        """Return the share that find a difference, indexed by days from 0.

        Args:
            expected: The expectation of the estimate.
            doubt: Its standard deviation over the worlds that a trial may be held in.
        """
        levels = expected + doubt * special.ndtri((np.arange(TRIALS) + 0.5) / TRIALS)
        found = np.abs(levels + self._noise) > self._margin
        return np.append(np.zeros(FEWEST_DAYS), found.mean(axis=1))


def days_needed(power: Floats) -> int | None:
    """Return the fewest days that reach the target, or None if none do."""
    enough = np.flatnonzero(power >= TARGET)
    return int(enough[0]) if len(enough) else None
