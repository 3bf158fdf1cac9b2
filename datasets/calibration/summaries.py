"""The summary statistics on which a simulated day is compared with a logged one.

Each is a mean over a day's orders, trips or couriers, so that days can be averaged. A distribution
enters through the shares below some of the log's own quantiles.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Rows
from ..model.outcomes import SPANS, booked, hour_of, minutes_of
from .outcomes import stops_of
from .speed import Pace

Floats = NDArray[np.float64]

_LEVELS = {
    "click_to_door": (0.1, 0.5, 0.9, 0.98),
    "to_pickup": (0.01, 0.05, 0.2, 0.5, 0.8, 0.95),
    "to_door": (0.5, 0.9),
    "trip_error": (0.1, 0.5, 0.9),
    "door_error": (0.1, 0.3, 0.5, 0.9),  # in its place, where couriers' trips cannot be followed
    "idle_delay": (0.02, 0.1, 0.5, 0.9),
    "backlog_delay": (0.15, 0.4, 0.65, 0.9),
    "next_delay": (0.1, 0.5, 0.9),
    "turnaround": (0.15, 0.5, 0.85),
    "approach": (0.2, 0.8),
    "idle_approach": (0.5,),
    "pause": (0.5, 0.8, 0.93, 0.98),
    "first_order": (0.5, 0.85),
    "span": (0.15, 0.5, 0.85),
    "counter": (0.1, 0.5, 0.9),
    "to_assignment": (0.2, 0.8),
    "order_held": (0.3, 0.6, 0.9),
    "courier_held": (0.3, 0.6, 0.9),
    "setting_off": (0.1, 0.5, 0.9),
    "into_slot": (0.5, 0.9),
}
HEADLINE = ("click_to_door", "click_to_door<0.5", "click_to_door<0.9", "lost", "declined")
"""The statistics that a fit never gives up to match the others."""

_BACKLOG = 15.0  # minutes: an order this old when its courier comes free has had time to cook
_LONG_PAUSE = 150.0
_SHORT_RIDE = 9.0
_FEWEST = 30  # logged values, for a quantity to be used


def quantities(outcomes: Rows, pace: Pace) -> dict[str, Floats]:
    """Return a day's durations in minutes, by order, trip or courier. NaN is unknown."""
    later, outcomes = booked(outcomes), outcomes.copy()
    placed = outcomes["placed"] = np.where(later, np.nan, outcomes["placed"])
    found = {span: minutes_of(span, outcomes) for span in SPANS if span in _LEVELS}
    found["into_slot"] = np.where(later, outcomes["delivered_at"] - outcomes["earliest"], np.nan)
    direct = pace.ride(outcomes["pickup"], outcomes["dropoff"])
    found["door_error"] = (found["to_door"] - pace.service - direct) / (direct + 2)
    stops = stops_of(outcomes)
    before = np.roll(stops.time, 1)
    ride = pace.ride(np.roll(stops.place, 1), stops.place)
    taken = stops.time - before
    # The way to a booked order's door may end in a wait for its slot.
    to_customer = ~stops.is_pickup & (ride > 0) & ~later[stops.order]
    empty = stops.is_pickup & stops.follows & (stops.aboard == 0) & (taken < 2 * _LONG_PAUSE)
    age = before - placed[stops.order]
    # Minutes lost between being free for an order and picking it up: to food, offers or dispatch.
    delay = taken + np.minimum(age, 0) - ride - pace.service
    starts = np.flatnonzero(~stops.follows | (taken > _LONG_PAUSE))
    ends = np.append(starts[1:], len(taken))[: len(starts)] - 1
    assigned, arrived = (outcomes[name][stops.order] for name in ("assigned_at", "at_pickup_at"))
    found |= _queueing(placed[stops.order], before, empty)
    last = np.append(~stops.follows[1:] | (taken[1:] > _LONG_PAUSE), True)[: len(taken)]
    freed = ~stops.is_pickup & (stops.aboard == 1)
    began = stops.time[starts][np.searchsorted(starts, np.flatnonzero(freed), "right") - 1]
    return found | {
        "turnaround": np.clip(delay, -4, 6)[empty & (age >= _BACKLOG) & (ride < _SHORT_RIDE)],
        "food_wait": (stops.time - placed[stops.order])[
            empty & (age < 0) & (ride < _SHORT_RIDE / 2)
        ],
        "idle_approach": ride[empty & (age < -10)],
        "order_held": (assigned - placed[stops.order])[empty & (age < -6)],
        "courier_held": (assigned - before)[empty & (age > 6)],
        "setting_off": (arrived - np.maximum(assigned, before) - ride)[empty],
        "freed_at": stops.time[freed],
        "freed_after": stops.time[freed] - began,
        "freed_last": 1.0 * last[freed],
        "freed_load": _load(
            outcomes, stops.time[stops.is_pickup], stops.courier[stops.is_pickup], stops.time[freed]
        ),
        "trip_error": ((taken - pace.service - ride) / (ride + 2))[to_customer],
        "trip": ride[to_customer],
        "idle_delay": delay[empty & (age <= 0)],
        "next_delay": delay[empty & (age > 0) & (age < _BACKLOG)],
        "backlog_delay": delay[empty & (age >= _BACKLOG)],
        "approach": ride[empty],
        "pause": taken[empty],
        "aboard": stops.aboard[stops.is_pickup].astype(float),
        "same_visit": (stops.follows & (stops.aboard > 0) & (ride == 0))[stops.is_pickup] * 1.0,
        "span": stops.time[ends] - stops.time[starts],
        "first": stops.time[starts],
        "first_order": (stops.time - placed[stops.order])[starts],
        "jobs": (ends + 1 - starts) / 2,
    }


def _queueing(placed: Floats, free: Floats, empty: NDArray[np.bool_]) -> dict[str, Floats]:
    """Return, for each order that waited for its courier, signs that others had passed it over."""
    kept = empty & np.isfinite(placed)
    turn = np.argsort(placed[kept], kind="stable")
    placed, free = placed[kept][turn], free[kept][turn]
    given, waited = np.maximum(placed, free), free > placed + 3
    middle = (placed + free) / 2
    idle = np.searchsorted(np.sort(free), middle) - np.searchsorted(np.sort(given), middle)
    younger = np.minimum.accumulate(given[::-1])[::-1]
    return {
        "overtaken": np.clip((given - younger) / 6, 0, 1)[waited],
        "passed_over": np.minimum(idle, 3)[waited] / 3,
    }


def _load(outcomes: Rows, pickups: Floats, couriers: NDArray[np.int64], at: Floats) -> Floats:
    """Return the open orders for each courier with a recent pickup, at some minutes."""
    known = outcomes[np.isfinite(outcomes["placed"] + outcomes["delivered_at"])]
    following = np.where(np.diff(couriers, append=-1) == 0, np.roll(pickups, -1), np.inf)

    def begun(begin: Floats, end: Floats) -> NDArray[np.intp]:
        return np.searchsorted(np.sort(begin), at) - np.searchsorted(np.sort(end), at)

    working = begun(pickups, np.minimum(following, pickups + 45))
    return begun(known["placed"], known["delivered_at"]) / np.maximum(working, 1)


def _leaving(values: dict[str, Floats], loads: Floats) -> tuple[Floats, Floats]:
    """Return, for each courier who comes free, how slack and how busy it is; and hour and age."""
    low, middle, high = loads + np.array([0, 0.01, 0.02])
    load, hats = values["freed_load"], []
    for name, knots in (
        ("freed_after", np.arange(0, 361, 40)),
        ("freed_at", np.arange(0, 1801, 60)),
    ):
        apart = np.clip(values[name], 0, knots[-1])[:, None] - knots
        hats.append(np.maximum(1 - np.abs(apart) / knots[1], 0))
    slack, busy = (
        np.clip((middle - load) / (middle - low), 0, 2),
        np.clip((load - middle) / (high - middle), 0, 1),
    )
    return np.column_stack([slack, busy]), np.hstack(hats)


def _recent(outcomes: Rows) -> Floats:
    """Return the orders that each order's restaurant has had lately, the latest counting most."""
    keys = outcomes["restaurant"] * 1e6 + outcomes["placed"]
    ordered = np.sort(keys)
    return ordered.searchsorted(keys) - ordered.searchsorted(keys - [[5.0], [15.0]]).mean(axis=0)


def lost(outcomes: Rows) -> Floats:
    """Return 1 for each order that was lost and 0 for the others, without the unknown ones."""
    return outcomes["lost"][np.isfinite(outcomes["lost"])]


def _mean(values: NDArray[Any]) -> float:
    values = values[np.isfinite(values)]
    return float(values.mean()) if len(values) else np.nan


@dataclass(frozen=True, eq=False)
class Summariser:
    """Turns a day's outcomes into statistics, on scales taken from the log."""

    pace: Pace
    cuts: dict[str, Floats]  # the log's quantiles at `_LEVELS`, then its largest usual value
    slowness: Floats  # by restaurant: how much longer its orders take, on a log scale
    busyness: Floats  # by hour of the clock, from 0 to 1
    loads: Floats  # a low, the median and a high load when a courier comes free
    usual_load: Floats  # what of slackness and busyness goes with the hour and a stint's age

    @classmethod
    def of(cls, days: Sequence[Rows], pace: Pace, slowness: Floats) -> "Summariser":
        """Choose the statistics that some logged days can give."""
        measured, cuts = [quantities(day, pace) for day in days], {}
        for name, levels in _LEVELS.items():
            values = np.concatenate([day[name] for day in measured])
            if len(values := values[np.isfinite(values)]) >= _FEWEST:
                cuts[name] = np.quantile(values, [*levels, 0.998])
        if "trip_error" in cuts:
            cuts.pop("door_error", None)
        hours = np.bincount(hour_of(np.concatenate([day["placed"] for day in days])), minlength=24)
        freed = {
            n: np.concatenate([day[n] for day in measured]) for n in measured[0] if "freed" in n
        }
        loads = np.quantile(np.append(freed["freed_load"], 1.0), [0.2, 0.5, 0.8])
        usual = np.linalg.lstsq(*_leaving(freed, loads)[::-1], rcond=0.02)[0]
        return cls(pace, cuts, slowness, hours / hours.max(), loads, usual.astype(float))

    def __call__(
        self, outcomes: Rows, declined: float, slowness: Floats | None = None
    ) -> dict[str, float]:
        """Return the statistics, given the share of offers `declined`.

        `slowness`, by order, replaces that of its restaurant.
        """
        values, count = quantities(outcomes, self.pace), max(len(outcomes), 1)
        found = {"lost": _mean(lost(outcomes)) if len(outcomes) else 0.0, "declined": declined}
        for name, cuts in self.cuts.items():
            known = values[name][np.isfinite(values[name])]
            # A ramp, not a step: a simulated duration can be the very same for many orders.
            least = 0.05 if name.endswith("_error") else 0.5
            ramp = 0.2 * (cuts[-2] - cuts[0]) / len(cuts) + least
            below = np.clip(0.5 + (cuts[:-1, None] - known) / (2 * ramp), 0, 1).sum(axis=1)
            of_orders = name.endswith("_delay")  # These may be rare, and how rare is telling.
            size = count if of_orders else len(known) or np.nan
            shares = (below / size).tolist()
            found |= {f"{name}<{q}": share for q, share in zip(_LEVELS[name], shares, strict=True)}
            capped = np.minimum(known, 2 * abs(cuts[-1]))
            found[name] = len(known) / count if of_orders else _mean(capped)
        wait = values["to_pickup" if "to_pickup" in self.cuts else "click_to_door"]
        logs = np.log(np.maximum(wait, 1.0))
        logs -= _mean(logs)
        own = self.slowness[outcomes["restaurant"]] if slowness is None else slowness
        clock, metres = outcomes["placed"], np.abs(outcomes["dropoff"] - outcomes["pickup"])
        for name, factor in (
            ("restaurant", own),
            ("load", self.busyness[hour_of(clock)]),
            ("kitchen", np.log1p(_recent(outcomes))),
            ("hour", clock / 60),
            ("distance", np.minimum(metres / self.pace.speed, 30)),
        ):
            found[f"wait_by_{name}"] = _mean(logs * (factor - _mean(factor)))
        found["quick_by_restaurant"] = _mean(np.minimum(logs, -0.2) * (own - _mean(own)))
        if "door_error" in self.cuts:
            length = np.minimum(metres / self.pace.speed, 30)
            error = np.clip(values["door_error"], -1, 2)
            found["door_error_by_length"] = _mean(error * (length - _mean(length)))
        return found | (self._couriers(values, count) if "span" in self.cuts else {})

    def _couriers(self, values: dict[str, Floats], count: int) -> dict[str, float]:
        error, span, jobs = np.clip(values["trip_error"], -1, 2), values["span"], values["jobs"]
        loads, controls = _leaving(values, self.loads)
        slack, busy = (
            (loads - controls @ self.usual_load)
            * (values["freed_last"][:, None] - _mean(values["freed_last"]))
        ).T
        return {
            "leaving_when_slack": _mean(slack),
            "leaving_when_busy": _mean(busy),
            "overtaken": _mean(values["overtaken"]),
            "passed_over": _mean(values["passed_over"]),
            **{f"aboard>{n}": _mean(1.0 * (values["aboard"] > n)) for n in range(3)},
            "same_visit": _mean(values["same_visit"]),
            "trip_error_by_length": _mean(error * (values["trip"] - _mean(values["trip"]))),
            "trip_error_size": _mean(np.abs(error)),
            "trip_error_size_by_length": _mean(
                (np.abs(error) - _mean(np.abs(error))) * values["trip"]
            ),
            "spells": len(span) / count,
            "first_pickup": _mean(values["first"]),
            "jobs_spread": _mean(np.abs(jobs - _mean(jobs))),
            "jobs_by_span": _mean(jobs / (span + 30) * (span - _mean(span))),
        }
