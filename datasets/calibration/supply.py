"""When couriers come, where, and how long they stay."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..jit import Records
from ..randomness.streams import DayKey
from .counts import HourlyCounts, fit_counts


@dataclass(frozen=True, eq=False)
class Supply:
    """Dedicated couriers work a logged day's roster; the crowd arrives by a Poisson process.

    A crowd courier has the stay, place and vehicle of one who logged on in the same hour.
    """

    rosters: list[Records]
    crowd: Records
    arrivals: HourlyCounts
    scale: float

    def draw(self, key: DayKey) -> Records:
        """Return `COURIER` rows: the roster belongs to the day, the crowd to the realisation."""
        rng = key.of_day("shifts")
        roster = self.rosters[rng.integers(len(self.rosters))]
        roster = np.repeat(roster, copies(rng, len(roster), self.scale))
        on, rows = self.arrivals.draw_day(key.of_crowd("crowd"))
        crowd = self.crowd[rows]
        crowd["off"] = on + (crowd["off"] - crowd["on"])
        crowd["on"] = on
        return np.concatenate([roster, crowd], dtype=crowd.dtype)


def copies(rng: np.random.Generator, count: int, scale: float) -> NDArray[np.int64]:
    """Return how often to take each of some shifts: evenly spaced, to keep a roster's shape."""
    return np.diff(np.floor(np.arange(count + 1) * scale + rng.random())).astype(np.int64)


def fit_supply(days: list[Records], scale: float = 1.0) -> Supply:
    """Fit to each day's `COURIER` rows; `scale` multiplies the number of couriers."""
    crowds = [couriers[couriers["crowd"]] for couriers in days]
    crowd = np.concatenate(crowds, dtype=days[0].dtype)
    which: NDArray[np.int64] = np.repeat(np.arange(len(days)), [len(rows) for rows in crowds])
    rosters = [np.sort(couriers[~couriers["crowd"]], order="on") for couriers in days]
    return Supply(rosters, crowd, fit_counts(crowd["on"], which, len(days), scale), scale)
