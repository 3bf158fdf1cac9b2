"""The routes being worked on in one decision, and the moves that change them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ....datasets.jit import Record, Records, inline, inner, kernel
from ...protocol import View
from ...routing.insertion import insert, remove
from ...routing.schedule import schedule
from ...search.fleet import Fleet, fleet_steps, open_fleet
from ...search.quadtree import lower, new_tree
from ...state import ASSIGNED, PICKUP, STOP
from .bounds import OUTLOOK, shrinkage, survey
from .prices import Prices
from .waiting import Waiting, set_waits

NOBODY, CRAMPED = -1, -2

JOB = np.dtype([("order", "i8"), ("vehicle", "i8"), ("deadline", "f8")])
"""An order that may be placed, and the vehicle that has it or had it last, or NOBODY."""


class Plan(NamedTuple):
    """Routes with no pickup held, since waits are settled last."""

    vehicles: Records
    routes: Records
    outlooks: Records
    nodes: Records  # of the quadtree
    stack: Records
    pair: Records  # the two stops of the order being placed
    slowness: float  # the least of any vehicle


def with_room(decide: Callable[..., Records | None], *arguments: Any) -> Records:
    """Call a kernel with more room in each route, its last argument, until it does not give up.

    Room for every order in every route would take gigabytes in a large city.
    """
    room = 6
    while (steps := decide(*arguments, room)) is None:
        room *= 4
    return steps


@kernel
def open_plan(view: View, prices: Prices, room: int) -> Plan:
    """Copy the couriers on duty, with room for at least `room` more orders in each route.

    The quadtree is left for the caller to `fill`, before it places the first job.
    """
    vehicles, routes = open_fleet(view, room)
    outlooks, slowness = np.empty(len(vehicles), OUTLOOK), shrinkage(view) / prices.top_speed
    least = math.inf
    for v, vehicle in enumerate(vehicles):
        route = routes[v]
        for k in range(1, vehicle.stops + 1):
            if route[k].kind == PICKUP:
                route[k].hold = -math.inf
        if vehicle.stops:
            schedule(view.travel, vehicle, route)
        outlooks[v].slowness, outlooks[v].leaf = slowness * vehicle.pace, -1
        least = min(least, outlooks[v].slowness)
        survey(view, prices, vehicle, route, outlooks[v])
    nodes, stack = new_tree(len(vehicles))
    return Plan(vehicles, routes, outlooks, nodes, stack, np.empty(2, STOP), least)


@inner
def refresh(view: View, prices: Prices, plan: Plan, v: int) -> None:
    """Bring the bounds up to date after a vehicle's route has changed."""
    survey(view, prices, plan.vehicles[v], plan.routes[v], plan.outlooks[v])
    lower(plan.nodes, plan.outlooks[v])


@inline
def _before(a: Record, b: Record) -> bool:
    return a.deadline < b.deadline or (a.deadline == b.deadline and a.order < b.order)


@kernel
def list_jobs(view: View, plan: Plan, horizon: float) -> Records:
    """Return the waiting orders, and those not set off for and ready soon, by deadline.

    An order that bad luck has already carried past a hard limit stays where it is: its own
    courier may still deliver it, but no new plan could.
    """
    vehicle_of = np.empty(len(view.couriers), np.int64)
    for number in view.open_orders:
        if view.orders[number].status == ASSIGNED:
            vehicle_of[view.orders[number].courier] = NOBODY
    for v, vehicle in enumerate(plan.vehicles):
        vehicle_of[vehicle.courier] = v
    jobs, count = np.empty(len(view.open_orders) + 1, JOB), 0
    job = jobs[-1]
    for number in view.open_orders:
        order = view.orders[number]
        job.order, job.vehicle, job.deadline = number, NOBODY, min(order.due, order.expires)
        if order.status > ASSIGNED:
            continue
        if order.status == ASSIGNED:
            job.vehicle = vehicle_of[order.courier]
            doomed = order.pickup_at > order.pickup_by or order.dropoff_at > order.expires
            if job.vehicle == NOBODY or doomed or order.ready - view.now > horizon:
                continue
        row = count  # Orders come oldest first, so they are nearly sorted already.
        while row > 0 and _before(job, jobs[row - 1]):
            jobs[row] = jobs[row - 1]
            row -= 1
        jobs[row] = job
        count += 1
    return jobs[:count]


@inner
def take_out(view: View, prices: Prices, plan: Plan, job: Record) -> bool:
    """Remove a job from its route, unless the rest would then break a limit.

    That can happen where a detour through a fast region is the quicker way.
    """
    vehicle, route, pair = plan.vehicles[job.vehicle], plan.routes[job.vehicle], plan.pair
    i = j = 0
    for k in range(1, vehicle.stops + 1):
        if route[k].order == job.order:
            i, j = j, k
    pair[0], pair[1] = route[i], route[j]
    removed = remove(view.travel, vehicle, route, job.order)
    if not removed:
        insert(view.travel, vehicle, route, pair, i - 1, j - 2)
        route[i].latest, route[j].latest = pair[0].latest, pair[1].latest
        schedule(view.travel, vehicle, route)
    refresh(view, prices, plan, job.vehicle)
    return removed


@inline
def _differs(view: View, vehicle: Record, route: Records) -> bool:
    if vehicle.stops != view.couriers[vehicle.courier].stops:
        return True
    for k in range(1, vehicle.stops + 1):
        old, new = view.routes[vehicle.courier, k], route[k]
        if old.order != new.order or old.kind != new.kind or old.hold != new.hold:
            return True
    return False


@kernel
def close_plan(view: View, waiting: Waiting, plan: Plan) -> Records:
    """Settle the waits and return the decision, which leaves out routes that came back the same."""
    limits = np.empty(plan.routes.shape[1])
    for v, vehicle in enumerate(plan.vehicles):
        if vehicle.stops:
            set_waits(view, waiting, vehicle, plan.routes[v], limits)
        vehicle.changed = _differs(view, vehicle, plan.routes[v])
    return fleet_steps(Fleet(plan.vehicles, plan.routes), 0)
