"""A clock on which an idle courier's wait for an order is much the same at a peak and in a lull.

An order that is given out while n couriers are idle is about 1/n of a turn. A log without shifts
hides many of them: those who await their first order, and those who never get another.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from ..compiler.jit import Rows
from .stints import LEADS, OFFSETS, Floats, Stints

Days = NDArray[np.int64]

_SPARE = 0.3  # of a courier, so that a minute in which all get an order is a finite turn


@dataclass(frozen=True, eq=False)
class Turns:
    """Each day's orders and idle couriers by the minute, and the Lomax law of a wait in turns."""

    origin: float  # the minute of column 0
    given: Floats  # [day, minute]: the trips that were given out
    seen: Floats  # and the couriers who are known to have been idle
    passed: Floats  # the turns before each minute
    rate: float = 1.0
    shape: float = 3.0

    @classmethod
    def of(cls, stints: Stints) -> Self:
        """Return the clock of the idle spells that a log shows."""
        rows, waits = stints.rows, stints.waits
        origin = np.floor(rows["first"].min() - LEADS[-1])
        shape = rows["day"].max() + 1, int(rows["anchor"].max() + OFFSETS[-1] - origin) + 2
        none = np.zeros(shape)
        empty = cls(float(origin), none, none, none)
        firsts = rows[np.isnan(rows["on"])]
        days, since, given = (
            np.append(waits[name], firsts[other])
            for name, other in (("day", "day"), ("since", "first"), ("given", "first"))
        )
        orders, seen = empty.idle(days, given, given, 1.0), empty.idle(days, since, given, 1.0)
        return replace(empty, given=orders, seen=seen).among(0.0)

    def _column(self, minutes: Floats) -> NDArray[np.intp]:
        return (minutes - self.origin).clip(0, self.given.shape[1] - 2).astype(np.intp)

    def idle(self, days: Days, start: Floats, end: Floats, couriers: Floats | float) -> Floats:
        """Return the number idle in each minute, given some spells and how many sat out each."""
        days, first, last, couriers = np.broadcast_arrays(
            days * self.given.shape[1], self._column(start), self._column(end) + 1, couriers
        )
        come, go = (
            np.bincount((days + column).ravel(), couriers.ravel(), self.given.size)
            for column in (first, np.maximum(first, last))
        )
        return (come - go).reshape(self.given.shape).cumsum(axis=1)

    def among(self, hidden: Floats | float) -> Self:
        """Return the clock if so many more were idle than are seen."""
        turns = -np.log1p(-self.given / (self.seen + np.maximum(hidden, 0) + _SPARE))
        return replace(self, passed=turns.cumsum(axis=1) - turns)

    def between(self, days: Days, start: Floats, end: Floats) -> Floats:
        """Return the turns from the minute of `start` to that of `end`, or 0."""
        first, last = (self.passed[days, self._column(each)] for each in (start, end))
        return np.maximum(last - first, 0.0)

    def unpicked(self, turns: Floats, extra: float = 0.0) -> Floats:
        """Return the share who have no order after so many turns; with `extra` 1, its slope."""
        return (1 + self.rate * turns / self.shape) ** -(self.shape + extra)

    def fitted(self, waits: Rows, cut: Floats) -> Self:
        """Fit the law to some `WAIT` rows, and to the turns of waits that ended with no order."""
        before, after = (
            self.between(waits["day"], waits["since"], waits["given"] + minute) for minute in (0, 1)
        )

        def law(logs: Floats) -> Self:
            return replace(self, rate=np.exp(logs[0]), shape=np.exp(logs[1]))

        def surprise(logs: Floats) -> float:
            share = law(logs).unpicked
            ended = np.log(share(before) - share(after) + 1e-4).sum()
            return -float(ended + np.log(share(cut) + 1e-4).sum()) / (len(after) + len(cut) + 1)

        start, bounds = np.log([self.rate, self.shape]), np.log([(0.3, 8), (0.7, 30)])
        return law(optimize.minimize(surprise, start, bounds=bounds, tol=1e-5).x)
