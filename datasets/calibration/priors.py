"""Each fitted setting's range before any simulation: narrow where the log shows it directly."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..logs.deriving import USUAL_PREPARATION
from ..model.outcomes import booked
from .contrasts import own_hours
from .outcomes import stops_of
from .preparation import first_known
from .responses import Range
from .spells import Spells
from .summaries import lost, quantities
from .twin import STAND_IN, STAND_IN_RANGES, Evidence

SLIPS = {f"{STAND_IN}lag": (0.0, 6.0), f"{STAND_IN}hold": (0.0, 6.0)}
"""Minutes by which the real dispatcher may be slower than the one that is named."""

_RARE = {
    **dict.fromkeys(SLIPS, 4.0),
    **dict.fromkeys(("answer_minutes", "decline_chance", "courier_factor", "gathering"), 3.0),
    **dict.fromkeys(("refusal_share", "kitchen_minutes", "ready_unforeseen", "door_minutes"), 2.0),
    **dict.fromkeys(("late_food_share", "impatience"), 2.0),
}
"""What many cities lack altogether. Each is a uniform number to this power, within its range."""


@dataclass(frozen=True)
class Prior:
    """A range for each setting. One whose ends meet is pinned."""

    ranges: Mapping[str, Range]

    @property
    def free(self) -> list[str]:
        """The settings that are left to the fit."""
        return [name for name, (low, high) in self.ranges.items() if low < high]

    @property
    def powers(self) -> NDArray[np.float64]:
        """For each of those, 1 if it is uniform, or more if it is likelier to be at its least."""
        least = {name: float(name == "courier_factor") for name in self.free}
        # A log hardly shows staying on, but couriers who never leave early mostly keep to a roster.
        rostered = self.ranges.get("impatience", (0.0, 0.0))[1] < 1
        rare = _RARE | {"overtime_minutes": 3.0 if rostered else 1.0}
        return np.array([rare.get(n, 1.0) if self.ranges[n][0] == least[n] else 1.0 for n in least])

    def values(self, point: NDArray[np.float64]) -> dict[str, float]:
        """Return the world at a point of the unit cube, which has an axis for each free setting."""
        share = dict(zip(self.free, point.tolist(), strict=True))
        return {n: low + (high - low) * share.get(n, 0.0) for n, (low, high) in self.ranges.items()}

    def points(self, worlds: Sequence[Mapping[str, float]]) -> NDArray[np.float64]:
        """Return the points of some worlds. One that is out of range is reflected into it."""
        low, high = np.array([self.ranges[name] for name in self.free]).T
        shares = (np.array([[world[n] for n in self.free] for world in worlds]) - low) / (
            high - low
        )
        return np.abs((shares + 1) % 2 - 1)


def ranges_from(evidence: Evidence, derived: Collection[str], stand_in: bool) -> dict[str, Range]:
    """Return the ranges that a log leaves open.

    Args:
        evidence: What the log shows.
        derived: As for `gather_evidence`.
        stand_in: Whether the dispatcher is unknown too.
    """
    days = [evidence.outcomes[day] for day in evidence.seen]
    outcomes = np.concatenate(days)
    waits = first_known(outcomes)
    waits = waits if np.isfinite(waits).any() else np.full(1, USUAL_PREPARATION)
    quick, usual = np.maximum(np.nanquantile(waits, [0.1, 0.5]), 1.0)
    beyond = outcomes["delivered_at"] - outcomes["placed"] - evidence.promise
    beyond = np.where(booked(outcomes), outcomes["delivered_at"] - outcomes["due"], beyond)
    rare, worst = np.maximum(np.nanquantile(beyond, [0.995, 0.9998]), 5.0)
    most = np.quantile(np.concatenate([[1], *(stops_of(day).aboard for day in days)]), 0.999)
    gone = lost(outcomes).mean()
    kitchens = {"prep_minutes": (evidence.preparation,) * 2, "ready_unforeseen": (0.0, 1.0)}
    if "ready_at" in derived:
        kitchens = {
            "prep_minutes": (0.3 * quick, usual), "prep_spread": (0.0, 0.7),
            "prep_scatter": (0.0, 0.6), "prep_contrast": (0.4, 2.6),
        }  # fmt: skip
    hours = own_hours(
        [day["placed"][~booked(day)] for day in days], evidence.weekends[evidence.seen]
    )
    ranges: dict[str, Range] = {
        **kitchens,
        "late_food_share": (0.0, 0.7),
        "late_food_minutes": (2.0, max(16.0, 0.7 * usual)),
        "decline_chance": evidence.answers.ranges.get("decline_chance", (0.0, 0.5)),
        "cancel_share": (0.0, min(2.5 * gone, 1.0) if gone > 0.002 else 0.0),
        "cancel_minutes": (20.0, 20.0),
        **travel_ranges(evidence),
        "door_minutes": (0.0, 0.7 * evidence.pace.service),
        "pace_contrast": (1.0, 1.0),
        "own_hours": (hours, hours),
        "capacity": (2.0, max(6.0, most + 1)),
        "expiry_minutes": (rare, worst + 30),
        **(market_ranges(evidence) or supply_ranges(evidence, derived)),
        **(STAND_IN_RANGES if stand_in else SLIPS),
    }
    return {name: (float(low), float(high)) for name, (low, high) in ranges.items()}


def market_ranges(evidence: Evidence) -> dict[str, Range]:
    """Return the ranges of the responses, if the log follows its couriers and so shows them."""
    if (staying := evidence.workforce.staying) is None:
        return {}
    rows = staying.stints.rows
    ranges = {**evidence.answers.ranges, "kitchen_minutes": (0.0, 8.0), "gathering": (0.0, 12.0)}
    ranges |= {"overtime_minutes": (0.0, 90.0), "impatience": staying.impatience()}
    ranges["shift_extra"] = (0.0, 0.0) if np.isfinite(rows["planned"]).all() else (-15.0, 25.0)
    if isinstance(spells := evidence.workforce.supply, Spells):
        ranges |= {"courier_factor": (1.0, 1.1), "dedicated_share": (0.0, 0.0)}
        ranges["start_metres"] = 0.5 * spells.scatter, 5 * spells.scatter
    return ranges


def travel_ranges(evidence: Evidence) -> dict[str, Range]:
    """Return the ranges of speed, its noise and the service times."""
    pace = evidence.pace
    trips = [quantities(evidence.outcomes[day], pace) for day in evidence.seen]
    error, ride = (np.concatenate([day[name] for day in trips]) for name in ("trip_error", "trip"))
    service = (0.35 * pace.service, 1.5 * pace.service + 0.5)
    if not pace.trips.any() or len(ride) < 100:
        speed, noise = ((0.85, 1.15) if pace.trips.any() else (0.5, 1.6)), (0.0, 0.6)
    else:
        long = ride >= np.median(ride)
        ratios = 1 + (error * (ride + 2) / ride)[long]
        low, high = np.log(np.maximum(np.quantile(ratios, [0.16, 0.84]), 0.05))
        sigma = min((high - low) / 2, 1.2)
        speed, noise = (0.97 - 0.2 * sigma, 1.03 + 0.2 * sigma), (0.2 * sigma, 1.2 * sigma + 0.02)
        if pace.by_vehicle:  # Some of that spread is between vehicles, and is no noise.
            noise = 0.0, noise[1]
    return {
        "speed_factor": speed,
        "travel_noise": noise,
        "pickup_service": service,
        "dropoff_service": service,
    }


def supply_ranges(evidence: Evidence, derived: Collection[str]) -> dict[str, Range]:
    """Return the ranges of what the log does not show of its couriers."""
    if not isinstance(evidence.workforce.supply, Spells):
        return {"courier_factor": (0.4, 2.5) if "shifts" in derived else (1.0, 1.0)}
    return {
        "shift_lead": (0.0, 60.0),
        "shift_tail": (0.0, 60.0),
        "shift_fill": (0.0, 0.8),
        "break_minutes": (60.0, 240.0),
        "courier_factor": (1.0, 1.2),
        "dedicated_share": (0.0, 0.0),
    }
