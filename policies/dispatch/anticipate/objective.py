"""What a plan costs, derived from a scenario's pay."""

from typing import Literal

import numpy as np

from ....datasets.jit import Records
from ...search.weights import WEIGHT_FIELDS

NEVER_LOSE = 1e5  # minutes of a courier's time
TYPICAL_TRIP = 20.0  # minutes

Aim = Literal["auto", "cost", "service"]

OBJECTIVE = np.dtype(
    [
        *WEIGHT_FIELDS,
        ("shift", "f8"),  # per minute of a shift that an order uses up
        ("revenue", "f8"),  # 1 if a lost order's value counts too, else 0
        ("slowness", "f8"),  # the fewest minutes that a metre can take
        ("unit", "f8"),  # the worth of a minute
    ],
    align=True,
)


def aims_at_service(pay: Records, aim: Aim) -> bool:
    """Whether to minimise click-to-door. "auto" does if no decision changes what is paid."""
    priced = any(pay[name].any() for name in ("lateness", "rejection", "per_minute"))
    return aim == "service" or (aim == "auto" and not priced)


def price_service(weights: Records, time_price: float, shift_price: float) -> None:
    """Replace the pay in `weights` by minutes of click-to-door, every order served if it can be."""
    weights["per_order"] = weights["per_loaded_metre"] = weights["lateness"] = 0.0
    weights["per_minute"], weights["shift"] = time_price, shift_price
    weights["delay"], weights["unit"], weights["rejection"] = 1.0, 1.0, NEVER_LOSE


def price_cost(weights: Records, time_price: float, capacity_price: float, haste: float) -> None:
    """Add to the pay in `weights` prices on time, as shares of the pay for a minute's work."""
    dedicated, crowd = weights
    unit = (weights["per_minute"] + weights["per_order"] / TYPICAL_TRIP).max() or 1.0
    weights["per_minute"] += time_price * unit
    # Where the crowd costs more per order, a dedicated courier's minute is worth saving.
    dedicated["per_minute"] += capacity_price * max(crowd["per_order"] - dedicated["per_order"], 0)
    weights["delay"], weights["unit"], weights["revenue"] = haste * unit, unit, 1.0
    # A scenario that prices lateness but not losses does not mean that losing an order is free.
    if dedicated["lateness"] > 0 and not dedicated["rejection"]:
        weights["rejection"] = NEVER_LOSE * unit
