"""The plan being improved: all couriers' routes, and the orders that are still free to move."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....datasets.jit import Record, Records, inline, inner, pasted
from ....datasets.travel import metres, minutes
from ...protocol import View
from ...routing.insertion import route_cost
from ...routing.schedule import drop_order, schedule
from ...search.fleet import Fleet, open_fleet, set_pair
from ...search.plane import apart
from ...state import ASSIGNED, STOP, WAITING
from .objective import Objective, costs_for

ROOM = 4  # orders that one decision can add to the longest route
TURNAROUND = 8.0  # minutes of an order apart from its trip and the way back

# Route costs count delay from midnight, so `floor` and `loss` include it too.
JOB = np.dtype(
    [
        ("pickup", "c16"),
        ("dropoff", "c16"),
        ("ready", "f8"),  # not before now
        ("trip", "f8"),  # the fewest minutes from pickup to drop-off
        ("floor", "f8"),  # about the least that it can cost
        ("loss", "f8"),  # of leaving it unplanned
        ("dedicated", "f8"),  # the pay for it, on top of the route's cost, of such a courier
        ("crowd", "f8"),
        ("order", "i8"),
        ("vehicle", "i8"),  # -1 while unplanned
        ("troubled", "?"),  # new, or planned later than it need be
    ],
    align=True,
)

STANDING = np.dtype(
    [
        ("place", "c16"),  # of stop 0
        ("time", "f8"),
        ("slowness", "f8"),  # the fewest minutes that a metre takes it
        ("cost", "f8"),  # of its route
        ("saved", "i8"),  # its row in the undo log, or -1
    ]
)


class Draft(NamedTuple):
    """The routes, and the jobs: orders that no courier has set off for."""

    fleet: Fleet
    standings: Records  # per vehicle
    jobs: Records
    pairs: Records  # STOP[job, 2]


@inline
def charge(objective: Objective, job: Record, vehicle: Record) -> float:
    """Return what a job costs on a vehicle apart from its route: pay, and shift time used up.

    A job takes its trip and the way back. What falls after the off-time is no loss to later orders.
    """
    used = min(max(vehicle.off - job.ready, 0.0), 2 * job.trip + TURNAROUND)
    return (job.crowd if vehicle.crowd else job.dedicated) + objective.shift * used


@inline
def _describe(view: View, objective: Objective, number: int, job: Record) -> None:
    order, travel = view.orders[number], view.travel
    job.order, job.pickup, job.dropoff = number, order.pickup, order.dropoff
    job.ready = max(order.ready, view.now)
    job.trip = apart(order.pickup, order.dropoff) * objective.slowness
    if travel.whole_minutes:
        job.trip = np.ceil(job.trip)
    length = metres(travel, order.pickup, order.dropoff)
    job.dedicated = objective.per_order[0] + objective.per_loaded_metre[0] * length
    job.crowd = objective.per_order[1] + objective.per_loaded_metre[1] * length
    start = job.ready + (view.rules.pickup_service + view.rules.dropoff_service) / 2
    direct = start + minutes(travel, job.pickup, job.dropoff, job.ready, 1.0)
    job.loss = objective.rejection + objective.revenue * order.value + objective.delay * direct
    least = min(job.dedicated, job.crowd) + objective.delay * (start + job.trip)
    job.floor = min(least, job.loss)
    job.troubled = direct <= order.expires and not order.dropoff_at <= direct + 0.5


@inner
def _fill(view: View, objective: Objective, draft: Draft, vehicle_of: NDArray[np.int64]) -> int:
    """Describe the vehicles and the jobs. Return the number of jobs."""
    for v, vehicle in enumerate(draft.fleet.vehicles):
        route, standing = draft.fleet.routes[v], draft.standings[v]
        for k in range(1, vehicle.stops + 1):
            vehicle.changed |= route[k].hold > -math.inf or route[k].order < 0
            route[k].hold = -math.inf
        if vehicle.changed:
            drop_order(vehicle, route, -1)
            # Where a detour is the quicker way, the route may fit only with its moves.
            vehicle.changed = schedule(view.travel, vehicle, route) and vehicle.stops > 0
            if vehicle.stops and not vehicle.changed:
                vehicle.max_orders = vehicle.stops = 0
                continue
        vehicle_of[vehicle.courier], standing.cost = v, 0.0
        if vehicle.stops:
            costs = costs_for(view, objective, vehicle)
            standing.cost = route_cost(view.travel, costs, vehicle, route)
        standing.place, standing.time, standing.saved = route[0].place, route[0].time, -1
        standing.slowness = objective.slowness * vehicle.pace
    count = 0
    for number in view.open_orders:
        order = view.orders[number]
        v = vehicle_of[order.courier] if order.status == ASSIGNED else -1
        if order.status == WAITING or v >= 0:
            _describe(view, objective, number, draft.jobs[count])
            set_pair(draft.pairs[count], order, number, view.rules)
            draft.jobs[count].vehicle = v
            count += 1
    return count


@pasted
def open_draft(view: View, objective: Objective) -> Draft:
    """Return the present routes without their holds and moves, and the orders that can move."""
    fleet, most = open_fleet(view, ROOM), len(view.open_orders)
    standings = np.zeros(len(view.on_duty), STANDING)
    draft = Draft(fleet, standings, np.empty(most, JOB), np.empty((most, 2), STOP))
    count = _fill(view, objective, draft, np.full(len(view.couriers), -1))
    return Draft(fleet, standings, draft.jobs[:count], draft.pairs[:count])
