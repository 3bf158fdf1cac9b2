"""How days and couriers differ from the usual: in their pace, and in when the orders come."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Rows
from ..model.outcomes import booked, hour_of
from .outcomes import stops_of
from .speed import Pace

Floats = NDArray[np.float64]

USUAL_HOURS = 0.7
"""Below this `own_hours`, one day's shifts suit the orders of another."""


class Paces(NamedTuple):
    """Factors on riding time, each shrunk toward 1 as far as chance could explain it."""

    by_day: Floats
    by_courier: Floats  # and last, 1 for a courier who is unknown


def fit_paces(days: Sequence[Rows], pace: Pace, usual: Floats) -> Paces:
    """Fit to the rides to customers. `usual` is the pace of each courier's vehicle."""
    parts = []
    for number, day in enumerate(days):
        stops = stops_of(day)
        ride = pace.ride(np.roll(stops.place, 1), stops.place) * usual[stops.courier]
        if pace.varies:
            ride *= pace.speed / pace.by_hour[hour_of(stops.time)]
        taken = stops.time - np.roll(stops.time, 1) - pace.service
        kept = ~stops.is_pickup & (ride > 0) & ~booked(day)[stops.order] & (taken < 3 * ride + 15)
        parts.append([each[kept] for each in (0 * ride + number, stops.courier, ride, taken)])
    day, courier, ride, taken = map(np.concatenate, zip(*parts, strict=True))
    by_day = _shrunk(day.astype(np.intp), len(days), ride, taken)
    by_courier = _shrunk(courier, len(usual), ride * by_day[day.astype(np.intp)], taken)
    return Paces(by_day, np.append(by_courier, 1.0))


def _shrunk(groups: NDArray[np.intp], count: int, expected: Floats, taken: Floats) -> Floats:
    """Return empirical Bayes estimates of each group's ratio of minutes taken to those expected."""
    sums, trips = np.bincount(groups, expected, count), np.bincount(groups, None, count)
    if len(groups) < 2 * np.count_nonzero(trips) + 2:
        return np.ones(count)
    usual = taken.sum() / expected.sum()
    gaps = np.bincount(groups, taken - usual * expected, count) / np.maximum(sums, 1e-9)
    squares = ((taken - (usual + gaps[groups]) * expected) ** 2).sum()
    noise = squares / (len(groups) - np.count_nonzero(trips)) * trips / np.maximum(sums, 1e-9) ** 2
    between = max(float(np.average(gaps**2 - noise, weights=sums**2)), 0.0)
    return np.clip(usual + gaps * between / (between + noise + 1e-12), 0.3, 3.0)


def own_hours(days: Sequence[Floats], kinds: NDArray[np.bool_]) -> float:
    """Return how much of a day's pattern of orders by hour is its own, and not chance: 0 to 1.

    `days` has the minutes at which each day's orders came. Days of one kind are compared.
    """
    squares = freedom = 0.0
    for kind in set(kinds):
        own = [day for day, each in zip(days, kinds, strict=True) if each == kind]
        counts = np.array([np.bincount(hour_of(day), None, 24) for day in own])
        counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
        expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / max(counts.sum(), 1)
        squares += ((counts - expected) ** 2 / expected).sum()
        freedom += max(counts.shape[0] - 1, 0) * max(counts.shape[1] - 1, 0)
    if freedom < 30:
        return 1.0
    excess = squares / freedom - 1 - 2 * np.sqrt(2 / freedom)
    return float(np.sqrt(np.clip(2 * excess, 0, 1)))
