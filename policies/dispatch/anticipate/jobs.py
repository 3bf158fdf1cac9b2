"""Open the plan of a decision, and work out what each job can cost."""

import math

import numpy as np

from ....datasets.jit import Record, Records, inline, inner, pasted
from ....datasets.travel import minutes
from ...protocol import View
from ...routing.schedule import drop_order, schedule
from ...search.fleet import Fleet, open_fleet
from ...search.plan import JOB_FIELDS, Plan, list_jobs, new_plan
from ...search.plane import apart
from ...search.weights import fee

ROOM = 4  # orders that one decision can add to the longest route
TURNAROUND = 8.0  # minutes of an order apart from its trip and the way back

# Route costs count delay from midnight, so `floor` and `loss` include it too.
JOB = np.dtype(
    [
        *JOB_FIELDS,
        ("pickup", "c16"),
        ("dropoff", "c16"),
        ("ready", "f8"),  # not before now
        ("trip", "f8"),  # the fewest minutes from pickup to drop-off
        ("floor", "f8"),  # about the least that it can cost
        ("loss", "f8"),  # of leaving it unplanned
        ("dedicated", "f8"),  # the pay for it, on top of the route's cost, of such a courier
        ("crowd", "f8"),
        ("delayed", "?"),  # new, or planned later than it need be
    ],
    align=True,
)


@inline
def fixed_cost(weights: Records, job: Record, vehicle: Record) -> float:
    """Return what a job costs on a vehicle apart from its route: pay, and shift time used up.

    A job takes its trip and the way back. What falls after the off-time is no loss to later orders.
    """
    used = min(max(vehicle.off - job.ready, 0.0), 2 * job.trip + TURNAROUND)
    return (job.crowd if vehicle.crowd else job.dedicated) + weights[0].shift * used


@inner
def _describe(view: View, plan: Plan) -> None:
    travel, objective = view.travel, plan.weights[0]
    for j, job in enumerate(plan.jobs):
        order = view.orders[job.order]
        job.pickup, job.dropoff, job.ready = order.pickup, order.dropoff, max(order.ready, view.now)
        job.trip = apart(order.pickup, order.dropoff) * objective.slowness
        if travel.whole_minutes:
            job.trip = np.ceil(job.trip)
        job.dedicated = fee(travel, plan.weights[0], plan.pairs[j])
        job.crowd = fee(travel, plan.weights[1], plan.pairs[j])
        start = job.ready + (view.rules.pickup_service + view.rules.dropoff_service) / 2
        direct = start + minutes(travel, job.pickup, job.dropoff, job.ready, 1.0)
        job.loss = objective.rejection + objective.revenue * order.value + objective.delay * direct
        least = min(job.dedicated, job.crowd) + objective.delay * (start + job.trip)
        job.floor = min(least, job.loss)
        job.delayed = direct <= order.expires and not order.dropoff_at <= direct + 0.5
    for v, vehicle in enumerate(plan.vehicles):
        if not vehicle.max_orders:  # Left out of the plan, so nothing bounds it.
            plan.summaries[v].time = plan.summaries[v].slowness = 0.0


@inner
def _drop_holds_and_moves(view: View, fleet: Fleet) -> None:
    for v, vehicle in enumerate(fleet.vehicles):
        route = fleet.routes[v]
        for k in range(1, vehicle.stops + 1):
            vehicle.changed |= route[k].hold > -math.inf or route[k].order < 0
            route[k].hold = -math.inf
        if vehicle.changed:
            drop_order(vehicle, route, -1)
            # Where a detour is the quicker way, the route may fit only with its moves.
            vehicle.changed = schedule(view.travel, vehicle, route) and vehicle.stops > 0
            if vehicle.stops and not vehicle.changed:
                vehicle.max_orders = vehicle.stops = 0


@pasted
def open_plan(view: View, weights: Records) -> Plan:
    """Return the present routes without their holds and moves, and the orders that can move."""
    fleet, jobs = open_fleet(view, ROOM), np.empty(len(view.open_orders), JOB)
    _drop_holds_and_moves(view, fleet)
    count = list_jobs(view, fleet, np.empty(len(view.couriers), np.int64), jobs)
    plan = new_plan(view, weights, fleet, jobs[:count], weights[0].slowness)
    _describe(view, plan)
    return plan
