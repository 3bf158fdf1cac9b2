"""Send couriers with nothing to do to where the next orders are likely and cover is thin.

The latest orders stand for those to come. A courier covers one of them by 1 / (1 + x³), where x is
its time to the restaurant over a reach that grows with the order's preparation time. Couriers move
so as to lower the mean of 1 / cover over those orders. Supply then follows the square root of
demand, which leaves quiet districts a courier too.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ....datasets.jit import Record, Records, inline, inner
from ....datasets.travel import minutes
from ...decision import set_step
from ...protocol import View
from ...search.fleet import Fleet
from ...search.plane import apart
from ...state import RELOCATE

POINTS = 112
EAST, NORTH, SHARPNESS, COVER, GAIN = range(5)  # the rows of the table of points
REACH, REACH_PER_PREPARATION = 1.5, 0.23  # minutes
BASE_COVER = 0.2  # the cover of a place with no courier near
WAIT_WEIGHT = 0.5  # of a busy courier's minutes until it is free, against minutes of travel
MOVE_COST = 0.025  # per minute of a move, in average couriers' worth
REVIEW = 5  # minutes between looks at a courier who stays idle
LONGEST_MOVE = 20.0
LEAST_SHIFT_LEFT = 10.0

Single = np.floating  # single precision doubles what one vector instruction does
Table = NDArray[np.float32]


@inline
def _cover(points: Table, p: int, east: Single, north: Single, wait: Single) -> Single:
    x = wait + np.sqrt((points[EAST, p] - east) ** 2 + (points[NORTH, p] - north) ** 2)
    x *= points[SHARPNESS, p]
    return np.float32(1) / (np.float32(1) + x * x * x)


@inner
def _add(points: Table, place: complex, wait: float, sign: float) -> None:
    """Add a courier's cover. Here and in `_worth`, places are in minutes of travel."""
    east, north, after = np.float32(place.real), np.float32(place.imag), np.float32(wait)
    for p in range(points.shape[1]):
        points[COVER, p] += np.float32(sign) * _cover(points, p, east, north, after)


@inner
def _worth(points: Table, place: complex) -> float:
    """Return the mean fall in 1 / cover from one more courier at a place."""
    east, north = np.float32(place.real), np.float32(place.imag)
    for p in range(points.shape[1]):
        own = _cover(points, p, east, north, np.float32(0))
        points[GAIN, p] = own / (points[COVER, p] * (points[COVER, p] + own))
    total = 0.0
    for p in range(points.shape[1]):  # apart from the loop above, so that that one is vectorised
        total += points[GAIN, p]
    return total / points.shape[1]


@inline
def _is_due(view: View, until: float, vehicle: Record) -> bool:
    """Whether a courier is about to stand idle, or has done so since its last review."""
    courier = view.couriers[vehicle.courier]
    if vehicle.stops or courier.free_at >= until or courier.off < until + LEAST_SHIFT_LEFT:
        return False
    if not math.isnan(courier.end.real) or not math.isnan(courier.target.real):
        return False
    since = 2 * view.now - until  # the last decision
    fresh = not courier.idle or view.routes[vehicle.courier, 0].after > 0 or courier.on > since
    return fresh or (view.now + vehicle.courier) // REVIEW > (since + vehicle.courier) // REVIEW


@inline
def _survey(view: View, fleet: Fleet, points: Table) -> None:
    slowness = 1 / view.travel.speed
    for p, order in enumerate(view.orders[len(view.orders) - points.shape[1] :]):
        points[EAST, p] = order.pickup.real * slowness
        points[NORTH, p] = order.pickup.imag * slowness
        points[SHARPNESS, p] = 1 / (REACH + REACH_PER_PREPARATION * (order.ready - order.placed))
        points[COVER, p] = BASE_COVER
    for v, vehicle in enumerate(fleet.vehicles):
        last, target = fleet.routes[v, vehicle.stops], view.couriers[vehicle.courier].target
        place = last.place if vehicle.stops or math.isnan(target.real) else target
        if vehicle.off >= view.now + LEAST_SHIFT_LEFT:
            _add(points, place * slowness, WAIT_WEIGHT * (last.time + last.after - view.now), 1.0)


@inline
def _first_hop(
    view: View, recent: Records, here: complex, goal: complex, free: float, pace: float
) -> complex:
    """Return the nearest restaurant on the way to a goal: without diversion, a move is binding."""
    whole = minutes(view.travel, here, goal, free, pace)
    shortest, hop = whole - 1, goal
    for order in recent:
        first = minutes(view.travel, here, order.pickup, free, pace)
        if 2 <= first < shortest:
            if first + minutes(view.travel, order.pickup, goal, free + first, pace) <= whole + 1:
                shortest, hop = first, order.pickup
    return hop


@inner
def reposition(view: View, until: float, fleet: Fleet, points: Table, steps: Records) -> int:
    """Write the moves, each to the restaurant of a recent order. Return how many."""
    used, surveyed, slowness = 0, False, 1 / view.travel.speed
    recent = view.orders[len(view.orders) - points.shape[1] :]
    for v, vehicle in enumerate(fleet.vehicles):
        if not len(recent) or not _is_due(view, until, vehicle):
            continue
        if not surveyed:
            _survey(view, fleet, points)
            surveyed = True
        here, free = fleet.routes[v, 0].place, fleet.routes[v, 0].time + fleet.routes[v, 0].after
        _add(points, here * slowness, WAIT_WEIGHT * (free - view.now), -1.0)
        best, goal = _worth(points, here * slowness) * len(fleet.vehicles), here
        longest = min(LONGEST_MOVE, vehicle.off - free - 5)
        # Half of the restaurants at a time: the busy ones are in both halves.
        for order in recent[int(view.now) % 2 :: 2]:
            if apart(here, order.pickup) * slowness < longest:
                trip = minutes(view.travel, here, order.pickup, free, vehicle.pace)
                worth = _worth(points, order.pickup * slowness) * len(fleet.vehicles)
                worth -= MOVE_COST * trip
                if worth > best and trip < longest:
                    best, goal = worth, order.pickup
        _add(points, goal * slowness, WAIT_WEIGHT * (free - view.now), 1.0)
        if goal != here:
            if not view.rules.diversion:
                goal = _first_hop(view, recent, here, goal, free, vehicle.pace)
            set_step(steps[used], RELOCATE, vehicle.courier, -1)
            steps[used].place = goal
            used += 1
    return used
