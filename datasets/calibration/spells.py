"""Shifts, from the spells in which a log shows couriers at work.

A log without shifts shows a courier from its first pickup to its last. How long it was on duty
before and after, which pauses were breaks, and who never got an order are settings of the twin.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Rows
from ..model.day import make_couriers
from ..model.outcomes import hour_of
from .outcomes import stops_of

Floats = NDArray[np.float64]

JOB = np.dtype(
    [
        ("courier", "i8"),
        ("pickup", "f8"),
        ("place", "c16"),
        ("pause", "f8"),  # since its courier last had an order on board; inf before the first
        ("aboard", "f8"),  # orders, this one included
    ]
)


@dataclass(frozen=True, eq=False)
class Spells:
    """Each logged day's jobs, by courier and time, and what the days have in common."""

    jobs: Sequence[Rows]
    slack: NDArray[np.float64]  # by hour of the clock: the usual pause, relative to the day's
    long_span: float  # minutes from first pickup to last that few couriers exceed
    scatter: float  # metres from where a courier starts to its first restaurant
    opens: float

    def draw(
        self, day: int, values: Mapping[str, float], rng: np.random.Generator
    ) -> tuple[Rows, NDArray[np.int64]]:
        """Return a day's `COURIER` rows, with the capacity in orders seen, and who works each."""
        jobs = self.jobs[day]
        starts = np.flatnonzero(jobs["pause"] > values["break_minutes"])
        if not len(starts):
            return make_couriers(on=[], off=[], start=[]), starts
        first, last = jobs["pickup"][starts], np.maximum.reduceat(jobs["pickup"], starts)
        span, count = last - first, len(starts)
        # Shifts vary less in length than the work done in them, so a short spell hides more.
        hidden = values["shift_fill"] * np.maximum(self.long_span - span, 0) * 2 * rng.random(count)
        early = hidden * rng.random(count)
        lead, tail = rng.gamma(3, 1 / 3, (2, count)) * self._slack([first, last])
        on = first - values["pickup_service"] / 2 - values["shift_lead"] * lead - early
        off = last + values["shift_tail"] * tail + hidden - early
        on, aboard = (
            np.maximum(on, np.minimum(self.opens, first)),
            np.maximum.reduceat(jobs["aboard"], starts),
        )
        couriers = self.couriers(on, off, jobs["place"][starts], aboard, span, values, rng)
        return couriers, jobs["courier"][starts]

    def couriers(
        self, on: Floats, off: Floats, place: NDArray[np.complex128], aboard: Floats, span: Floats,
        values: Mapping[str, float], rng: np.random.Generator,
    ) -> Rows:  # fmt: skip
        """Return shifts that start near a `place`. Those with the longest `span` are dedicated."""
        away = rng.standard_normal(len(on)) + 1j * rng.standard_normal(len(on))
        away *= values.get("start_metres", self.scatter)
        rank = np.argsort(np.argsort(-span, kind="stable")) + rng.random()
        crowd = rank > values["dedicated_share"] * len(on)
        return make_couriers(on=on, off=off, start=place + away, crowd=crowd, capacity=aboard)

    def _slack(self, minutes: Sequence[NDArray[np.float64]]) -> NDArray[np.float64]:
        return np.asarray(np.interp(minutes, 60 * np.arange(24) + 30, self.slack, period=1440))


def fit_spells(days: Sequence[Rows], trip_minutes: float) -> Spells:
    """Fit to each day's `OUTCOME` rows. An order with one time is taken to last `trip_minutes`."""
    jobs = [_jobs(day, trip_minutes) for day in days]
    every, orders = np.concatenate(jobs), np.concatenate(days)
    paused = every[(every["pause"] > 0) & (every["pause"] < 180)]
    hours = hour_of(paused["pickup"])
    relative = paused["pause"] / (paused["pause"].mean() if len(paused) else 1.0)
    slack = (np.bincount(hours, relative, 24) + 30) / (np.bincount(hours, minlength=24) + 30)
    starts = np.flatnonzero(every["pause"] > 150)
    spans = np.maximum.reduceat(every["pickup"], starts) - every["pickup"][starts]
    scatter = np.median(np.abs(orders["dropoff"] - orders["pickup"])) / 3
    return Spells(
        jobs, slack, float(np.quantile(spans, 0.75)), float(scatter), float(orders["placed"].min())
    )


def _jobs(outcomes: Rows, trip_minutes: float) -> Rows:
    rows = outcomes.copy()
    up, down = rows["picked_up_at"], rows["delivered_at"]
    up[:] = np.where(np.isnan(up), np.maximum(down - trip_minutes, rows["placed"]), up)
    up[:] = np.where(np.isnan(up), rows["placed"] + trip_minutes, up)
    down[:] = np.where(down >= up, down, up + trip_minutes)
    stops = stops_of(rows)
    pause = np.where(stops.aboard > 0, 0.0, stops.time - np.roll(stops.time, 1))
    jobs = np.empty(np.count_nonzero(stops.is_pickup), JOB)
    columns = stops.courier, stops.time, stops.place, np.where(stops.follows, pause, np.inf)
    for name, column in zip(JOB.names or (), (*columns, stops.aboard + 1), strict=True):
        jobs[name] = column[stops.is_pickup]
    return jobs
