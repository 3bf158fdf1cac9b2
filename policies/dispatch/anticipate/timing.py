"""Turn a plan into a decision that commits to as little as is safe."""

import math
from typing import NamedTuple

from ....datasets.compiler.jit import Rows, inline, inner
from ...decision import set_step
from ...protocol import View
from ...routing.insertion import route_cost
from ...routing.schedule import drop_order, joins, schedule
from ...search.fleet import copy_stops
from ...search.plan import Plan
from ...search.weights import costs_of
from ...state import CLEAR, MOVE, PICKUP, TOLERANCE

FAR = 5.0
"""A courier this many minutes from its restaurant goes there unbound even while it could wait."""

CAUTION = 0.6  # the most of a trip's length by which uneven travel brings its start forward


class Timing(NamedTuple):
    """How late to commit."""

    until: float  # the next decision
    holds: bool  # wait, while that costs nothing, rather than set off
    reserve: float  # wait at a cost too, while the route keeps this many minutes of slack
    unbound: bool  # set off for a restaurant without being bound to its order


@inline
def _next_departure(route: Rows, stops: int, k: int, until: float) -> int:
    """Return the first stop from k on that the courier sets off for before `until`, or 0."""
    while k <= stops and joins(route[k - 1], route[k]):
        k += 1
    return k if k <= stops and route[k - 1].time + route[k - 1].after < until else 0


@inline
def _hold(view: View, plan: Plan, timing: Timing, v: int) -> None:
    """Hold the first departure that can wait until the next decision.

    Where trips have been seen to vary, it must be able to wait for a margin longer.
    """
    vehicle, route, summary = plan.vehicles[v], plan.routes[v], plan.summaries[v]
    costs = costs_of(plan.weights, vehicle)
    # Waiting to combine would lower the utilisation of a courier who is short of it.
    reserve = math.inf if summary.minute_credit > 0 else timing.reserve
    if plan.weights[int(vehicle.crowd)].standing and view.couriers[vehicle.courier].in_hand:
        reserve = math.inf  # It would be paid for the wait.
    k = _next_departure(route, vehicle.stops, 1, timing.until)
    cost = route_cost(view.travel, costs, vehicle, route) if k else 0.0
    while k:
        stop = route[k]
        margin = min(costs.risk.recovery * costs.risk.spread, CAUTION * stop.leg)
        stop.hold = timing.until + margin
        if schedule(view.travel, vehicle, route):
            free = route_cost(view.travel, costs, vehicle, route) <= cost + 1e-9
            if free or reserve <= min(stop.slack, stop.grace) < math.inf:
                stop.hold = timing.until
                if margin == 0.0 or schedule(view.travel, vehicle, route):
                    return
        stop.hold = -math.inf
        schedule(view.travel, vehicle, route)
        k = _next_departure(route, vehicle.stops, k + 1, timing.until)


@inner
def _just_in_time(view: View, plan: Plan, until: float, v: int) -> None:
    """Hold later departures for new orders until the food is due, so that no offer has a wait."""
    vehicle, route = plan.vehicles[v], plan.routes[v]
    for k in range(1, vehicle.stops + 1):
        previous, stop = route[k - 1], route[k]
        if stop.kind != PICKUP or view.orders[stop.order].courier == vehicle.courier:
            continue
        hold, time = stop.hold, stop.time
        leaves, latest = max(previous.time + previous.after, hold), time - stop.before - stop.leg
        if until <= leaves < latest and not joins(previous, stop):
            stop.hold = latest
            if not schedule(view.travel, vehicle, route) or stop.time > time + TOLERANCE:
                stop.hold = hold
                schedule(view.travel, vehicle, route)


@inner
def _withhold(view: View, plan: Plan, until: float, v: int) -> None:
    """Drop from a route the new orders that its courier need not leave for before `until`.

    Nothing is dropped if the rest would not fit, as can happen where a detour is the quicker way.
    """
    vehicle, route, stops = plan.vehicles[v], plan.routes[v], plan.vehicles[v].stops
    copy_stops(route, plan.spare, stops)
    for k in range(1, stops + 1):
        previous, stop = plan.spare[k - 1], plan.spare[k]
        if stop.kind == PICKUP and view.orders[stop.order].courier != vehicle.courier:
            leaves = max(previous.time + previous.after, stop.hold)
            if (previous.time if joins(previous, stop) else leaves) >= until:
                drop_order(vehicle, route, stop.order)
    if vehicle.stops < stops and not schedule(view.travel, vehicle, route):
        vehicle.stops = stops
        copy_stops(plan.spare, route, stops)


@inner
def release(view: View, timing: Timing, plan: Plan, steps: Rows) -> int:
    """Write the steps of the vehicles with a new route or a departure ahead. Return how many."""
    used = 0
    for v, vehicle in enumerate(plan.vehicles):
        route = plan.routes[v]
        if not vehicle.changed and not _next_departure(route, vehicle.stops, 1, timing.until):
            continue
        if timing.holds:
            _hold(view, plan, timing, v)
        own = plan.weights[int(vehicle.crowd)]
        stops, defers = vehicle.stops, own.defers
        if timing.holds and own.response.chooses:
            _just_in_time(view, plan, timing.until, v)
        if defers:
            _withhold(view, plan, timing.until, v)
        set_step(steps[used], CLEAR, vehicle.courier, -1)
        used += 1
        for k in range(1, vehicle.stops + 1):
            previous, stop = route[k - 1], route[k]
            leaves = max(previous.time + previous.after, stop.hold) < timing.until
            leaves |= stop.hold == timing.until and stop.leg >= FAR
            if timing.unbound and leaves and stop.kind == PICKUP and stop.leg > 0:
                set_step(steps[used], MOVE, vehicle.courier, -1)
                steps[used].place = stop.place
                used += 1
            set_step(steps[used], stop.kind, vehicle.courier, stop.order)
            steps[used].hold = stop.hold
            used += 1
        if defers:  # The courier is still spoken for, and so is not moved elsewhere.
            vehicle.stops = stops
            copy_stops(plan.spare, route, stops)
    return used
