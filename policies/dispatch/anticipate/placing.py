"""Find the cheapest place for a job, trying as few routes as possible."""

import math

import numpy as np
from numpy.typing import NDArray

from ....datasets.jit import Record, inline, inner
from ...protocol import View
from ...routing.insertion import best_insertion
from ...search.plan import Plan
from ...search.plane import apart
from ...search.weights import costs_of
from .jobs import fixed_cost

LONGEST_ROUTE = 64


@inline
def _least(view: View, summary: Record, a: complex, b: complex) -> float:
    """Return the fewest minutes that a vehicle can take between two places."""
    time = apart(a, b) * summary.slowness
    return np.ceil(time) if view.travel.whole_minutes else time


@inline
def _estimate(view: View, plan: Plan, j: int, v: int) -> float:
    """Return about the least that a job can add to a route, far sooner than trying it would."""
    job, pickup, dropoff = plan.jobs[j], plan.pairs[j, 0], plan.pairs[j, 1]
    vehicle, route, summary = plan.vehicles[v], plan.routes[v], plan.summaries[v]
    per_minute, objective = plan.weights[int(vehicle.crowd)].per_minute, plan.weights[0]
    trip, least = job.trip * vehicle.pace, math.inf
    shares = view.rules.mixed_bundles and vehicle.stops > 0 and vehicle.capacity > pickup.change
    for k in range(vehicle.stops + 1):
        stop = route[k]
        joins = stop.restaurant == pickup.restaurant
        if stop.aboard and not (shares or joins):
            continue
        away = _least(view, summary, stop.place, job.pickup)
        start = max(
            stop.time if joins else stop.time + stop.after + away + pickup.before, job.ready
        )
        end = start + pickup.after + trip + dropoff.before
        if end > dropoff.latest or start > vehicle.pickup_by:
            break
        cost = objective.delay * end + objective.lateness * max(end - dropoff.due, 0.0)
        if shares or joins or (k < vehicle.stops and route[k + 1].restaurant == pickup.restaurant):
            return min(cost, least)  # It may ride along with others at no extra travel.
        cost += per_minute * (away + trip)
        if k < vehicle.stops:
            following = route[k + 1]
            onward = _least(view, summary, job.dropoff, following.place)
            shift = end + dropoff.after + onward + following.before - following.time
            cost += per_minute * (onward - following.leg) + objective.delay * max(shift, 0.0)
        least = min(least, cost)
    return least


@inner
def estimate_all(
    view: View, plan: Plan, j: int, most: float, estimates: NDArray[np.float64]
) -> int:
    """Estimate a job's cost on each vehicle, or inf if clearly over `most`. Return the cheapest."""
    job, first, delay = plan.jobs[j], 0, plan.weights[0].delay
    horizon = min(job.ready + (most - job.floor) / delay, plan.pairs[j, 1].latest)
    for v, summary in enumerate(plan.summaries):
        estimates[v] = math.inf
        if summary.time + apart(summary.place, job.pickup) * summary.slowness <= horizon:
            fee = fixed_cost(plan.weights, job, plan.vehicles[v])
            estimates[v] = fee + _estimate(view, plan, j, v)
            if estimates[v] < estimates[first]:
                first = v
    return first


@inner
def quote(view: View, plan: Plan, j: int, v: int, most: float) -> tuple[float, int, int]:
    """Return a job's least cost on a vehicle and its two positions; inf if not below `most`."""
    vehicle, route = plan.vehicles[v], plan.routes[v]
    if vehicle.stops >= min(len(route) - 2, LONGEST_ROUTE):
        return math.inf, -1, -1
    costs, fee = costs_of(plan.weights, vehicle), fixed_cost(plan.weights, plan.jobs[j], vehicle)
    cost, i, k = best_insertion(view.travel, costs, vehicle, route, plan.pairs[j], most - fee)
    return cost + fee, i, k


@inner
def cheapest(
    view: View, plan: Plan, j: int, most: float, estimates: NDArray[np.float64]
) -> tuple[float, int, int, int]:
    """Return a job's least cost below `most`, its vehicle (-1 if none), and its two positions."""
    first = estimate_all(view, plan, j, most, estimates)
    best, chosen, best_i, best_k = most, -1, -1, -1
    for turn in range(len(estimates)):
        v = first if turn == 0 else 0 if turn == first else turn
        if estimates[v] < best:
            cost, i, k = quote(view, plan, j, v, best)
            if i >= 0:
                best, chosen, best_i, best_k = cost, v, i, k
    return best, chosen, best_i, best_k
