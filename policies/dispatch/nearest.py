"""The simplest dispatcher, and the usual baseline."""

import math

import numpy as np
from pydantic import Field

from ...datasets.jit import Records, kernel
from ...datasets.settings import Settings
from ...datasets.travel import minutes
from ..decision import STEP, set_step
from ..protocol import View
from ..routing.trips import trip_times
from ..state import DROPOFF, PICKUP, STOP, VEHICLE


class Nearest(Settings):
    """Give each waiting order, oldest first, to the nearest idle courier who can deliver it."""

    interval: float = Field(1.0, ge=1 / 60, description="Minutes between decisions.")

    def decide(self, view: View) -> Records | None:
        return _assign(view) if len(view.waiting) else None


@kernel
def _assign(view: View) -> Records:
    idle, count = np.empty(len(view.on_duty), np.int64), 0
    for number in view.on_duty:
        if view.couriers[number].idle:
            idle[count] = number
            count += 1
    steps, used = np.empty(2 * len(view.waiting), STEP), 0
    vehicle, route, one = np.empty(1, VEHICLE), np.empty(3, STOP), np.empty(1, np.int64)
    for order in view.waiting:
        one[0], best, chosen = order, math.inf, -1
        place = view.orders[order].pickup
        for row in range(count):
            if idle[row] < 0:
                continue
            courier = view.couriers[idle[row]]
            away = minutes(view.travel, courier.free_place, place, view.now, courier.pace)
            if away < best and trip_times(view, idle[row], one, vehicle[0], route)[1] < math.inf:
                best, chosen = away, row
        if chosen >= 0:
            set_step(steps[used], PICKUP, idle[chosen], order)
            set_step(steps[used + 1], DROPOFF, idle[chosen], order)
            idle[chosen] = -1
            used += 2
    return steps[:used]
