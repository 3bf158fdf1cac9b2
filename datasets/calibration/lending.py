"""Couriers for the days of a live trial, in a log that has no shifts.

Shifts are then read from the orders that couriers got, and a better dispatcher gives out the same
orders in fewer of their hours. Read from a trial's days, they come out up to 9% short, and the twin
overrates every gain. So those days keep their volume and pace, and borrow the incumbent's crews.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Rows

_UNSEEN = 0.04  # the largest share of couriers that a better dispatcher leaves without an order


class Loan(NamedTuple):
    """The couriers of one of the incumbent's days, for a trial's day."""

    day: int
    scale: float  # on their number


Loans = Mapping[int, Sequence[Loan]]
"""What each of a trial's days may borrow."""


def lend_crews(days: Sequence[Rows], tried: Collection[int], kinds: NDArray[np.bool_]) -> Loans:
    """Return the loans for the `tried` ones among some days' `OUTCOME` rows, from like days."""
    if not tried:
        return {}
    heads = np.array([len(np.unique(day["courier"][day["courier"] >= 0])) for day in days])
    own = np.setdiff1d(np.flatnonzero(heads), list(tried))
    own = own[heads[own] >= np.average(heads[own], weights=heads[own]) / 2]  # no mere fragments
    lenders = {day: alike if len(alike := own[kinds[own] == kinds[day]]) else own for day in tried}
    seen = np.median([heads[day] / heads[others].mean() for day, others in lenders.items()])
    working = heads / np.clip(seen, 1 - _UNSEEN, 1)
    return {
        day: [Loan(int(other), float(working[day] / heads[other])) for other in others]
        for day, others in lenders.items()
    }
