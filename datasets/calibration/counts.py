"""A Poisson process whose rate is constant within each hour, and whose level varies by day."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Draw = tuple[NDArray[np.float64], NDArray[np.intp]]
"""Minutes, earliest first, and for each a logged event of the same hour."""


@dataclass(frozen=True, eq=False)
class HourlyCounts:
    """Events by hour. A day's level is a gamma factor of mean 1."""

    edges: NDArray[np.float64]  # minutes; whole hours, but for the first and last event
    before: NDArray[np.int64]  # logged events before each edge
    by_time: NDArray[np.intp]  # the logged events, earliest first
    weight: float  # expected events a day for each one logged
    variation: float  # coefficient of variation of the day's level

    @property
    def rates(self) -> NDArray[np.float64]:
        """Expected events between each two edges."""
        return self.weight * np.diff(self.before)

    def draw(self, rng: np.random.Generator, start: float, end: float, level: float = 1.0) -> Draw:
        """Return the events in (start, end]."""
        low, high = np.interp([start, end], self.edges, self.before)
        count = rng.poisson(level * self.weight * max(high - low, 0.0))
        ranks = np.sort(low + (high - low) * rng.random(count))
        return np.interp(ranks, self.before, self.edges), self._like(rng, ranks)

    def at(self, rng: np.random.Generator, minutes: NDArray[np.float64]) -> Draw:
        """Return events at some sorted minutes. An hour without any borrows from the next."""
        ranks = np.minimum(np.interp(minutes, self.edges, self.before), self.before[-1] - 1)
        return minutes, self._like(rng, ranks)

    def _like(self, rng: np.random.Generator, ranks: NDArray[np.float64]) -> NDArray[np.intp]:
        hours = np.searchsorted(self.before[:-1], ranks, side="right") - 1
        return self.by_time[rng.integers(self.before[hours], self.before[hours + 1])]

    def draw_day(self, rng: np.random.Generator) -> Draw:
        """Return the events of a whole day."""
        variance = self.variation**2
        return self.draw(rng, -np.inf, np.inf, rng.gamma(1 / variance, variance) if variance else 1)


def fit_counts(
    minutes: NDArray[np.float64], days: NDArray[np.int64], day_count: int, scale: float
) -> HourlyCounts:
    """Fit to the minute and day of each event. The variation is a moment estimate."""
    by_time = np.argsort(minutes, kind="stable")
    first, last = (minutes.min(), minutes.max() + 1e-6) if len(minutes) else (0.0, 1.0)
    edges = np.array([first, *(60 * np.arange(first // 60 + 1, np.ceil(last / 60))), last])
    totals = np.bincount(days, minlength=day_count)
    excess = totals.var(ddof=1) - totals.mean() if day_count > 1 else 0.0
    variation = float(np.sqrt(excess) / totals.mean()) if excess > 0 else 0.0
    before = np.searchsorted(minutes[by_time], edges)
    return HourlyCounts(edges, before, by_time, scale / day_count, variation)
