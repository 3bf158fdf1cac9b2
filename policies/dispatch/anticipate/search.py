"""Improve a draft by taking a few related jobs out and putting them back, if that is cheaper."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....datasets.jit import Record, Records, inline, inner, pasted
from ...protocol import View
from ...routing.insertion import insert, remove, route_cost
from ...search.plane import apart
from ...state import STOP, VEHICLE
from .draft import Draft, charge
from .objective import Objective, costs_for
from .placing import cheapest

MOST_MOVED = 6
TROUBLE = 15  # times the attention that other jobs get
SMALL = 12  # jobs
GAIN = 1e-6  # the least that counts
LUCK = (4099, 4)  # the shape of the table of random numbers, with a row for each move

_PICK = np.dtype([("job", "i8"), ("was", "i8"), ("gap", "f8")])


class _Desk(NamedTuple):
    """Working space: the jobs of one move, and the vehicles that it has touched, as they were."""

    picks: Records
    estimates: NDArray[np.float64]
    touched: NDArray[np.int64]  # entry 0 counts the others
    vehicles: Records
    routes: Records
    costs: NDArray[np.float64]


@inline
def _save(draft: Draft, desk: _Desk, v: int) -> None:
    if draft.standings[v].saved < 0:
        desk.touched[0] += 1
        row = draft.standings[v].saved = desk.touched[0]
        desk.touched[row], desk.costs[row] = v, draft.standings[v].cost
        desk.vehicles[row] = draft.fleet.vehicles[v]
        for k in range(1, desk.vehicles[row].stops + 1):
            desk.routes[row, k] = draft.fleet.routes[v, k]


@inline
def _conclude(draft: Draft, desk: _Desk, keep: bool) -> None:
    for row in range(1, desk.touched[0] + 1):
        v = desk.touched[row]
        draft.standings[v].saved = -1
        if not keep:
            draft.fleet.vehicles[v], draft.standings[v].cost = desk.vehicles[row], desk.costs[row]
            for k in range(1, desk.vehicles[row].stops + 1):
                draft.fleet.routes[v, k] = desk.routes[row, k]
    desk.touched[0] = 0


@inner
def _place(
    view: View, objective: Objective, draft: Draft, desk: _Desk, j: int, most: float
) -> float:
    """Plan a job where it costs least, if that is under `most` and its loss. Return the cost."""
    job = draft.jobs[j]
    cost, v, i, k = cheapest(view, objective, draft, j, min(most, job.loss), desk.estimates)
    job.vehicle = v
    if v < 0:
        return job.loss
    vehicle = draft.fleet.vehicles[v]
    _save(draft, desk, v)
    insert(view.travel, vehicle, draft.fleet.routes[v], draft.pairs[j], i, k)
    draft.standings[v].cost += cost - charge(objective, job, vehicle)
    return cost


@inline
def _take_out(view: View, objective: Objective, draft: Draft, desk: _Desk, job: Record) -> float:
    """Unplan a job and return what that saves: -inf if the rest of its route no longer fits."""
    if job.vehicle < 0:
        return job.loss
    vehicle, route = draft.fleet.vehicles[job.vehicle], draft.fleet.routes[job.vehicle]
    standing = draft.standings[job.vehicle]
    _save(draft, desk, job.vehicle)
    if not remove(view.travel, vehicle, route, job.order):
        return -math.inf
    before = standing.cost
    standing.cost = route_cost(view.travel, costs_for(view, objective, vehicle), vehicle, route)
    return before - standing.cost + charge(objective, job, vehicle)


@inner
def _pick(
    slowness: float, jobs: Records, seed: Record, luck: NDArray[np.float64], picks: Records
) -> int:
    """Pick some jobs near the seed in place and time, itself included. Return how many."""
    size = min(int(1.5 + luck[1] * MOST_MOVED), MOST_MOVED)
    count, blur = 0, luck[3]
    for j, job in enumerate(jobs):
        gap = apart(job.pickup, seed.pickup) + luck[2] * apart(job.dropoff, seed.dropoff)
        gap = gap * slowness + 0.3 * abs(job.ready - seed.ready)
        blur += 0.6180339887  # The golden ratio spreads one random number over all the jobs.
        blur -= int(blur)
        gap *= (0.25 + blur) * (0.5 if job.vehicle == seed.vehicle >= 0 else 1.0)
        if count < size or gap < picks[count - 1].gap:
            k = min(count, size - 1)
            while k and picks[k - 1].gap > gap:
                picks[k] = picks[k - 1]
                k -= 1
            picks[k].job, picks[k].was, picks[k].gap = j, job.vehicle, gap
            count = min(count + 1, size)
    shuffle = int(luck[3] * 1e9)
    for k in range(count - 1, 0, -1):
        other, shuffle = shuffle % (k + 1), shuffle // (k + 1)
        picks[MOST_MOVED] = picks[k]
        picks[k] = picks[other]
        picks[other] = picks[MOST_MOVED]
    return count


@inline
def _move(view: View, objective: Objective, draft: Draft, desk: _Desk, picks: Records) -> None:
    """Take the picked jobs out, put them back in turn, and keep the result if it is cheaper."""
    spare = 0.0  # what the jobs still out may cost above their floors
    for pick in picks:
        job = draft.jobs[pick.job]
        spare += _take_out(view, objective, draft, desk, job) - job.floor
    for pick in picks:
        if spare > GAIN:
            spare += draft.jobs[pick.job].floor
            spare -= _place(view, objective, draft, desk, pick.job, spare)
    _conclude(draft, desk, spare > GAIN)
    if not spare > GAIN:
        for pick in picks:
            draft.jobs[pick.job].vehicle = pick.was


@inner
def _search(
    view: View,
    objective: Objective,
    draft: Draft,
    desk: _Desk,
    luck: NDArray[np.float64],
    effort: float,
) -> None:
    jobs, row = draft.jobs, int(view.now * 977) % len(luck)
    for j, job in enumerate(jobs):
        if job.vehicle < 0:
            _place(view, objective, draft, desk, j, math.inf)
            _conclude(draft, desk, len(jobs) > 0)
    # A small plan has few moves, each cheap, so it gets more than its share.
    owed, effort = luck[row, 0], effort * (1 + SMALL / max(len(jobs), 2))
    for job in jobs:
        owed += effort * (TROUBLE if job.troubled else 1)
        while owed >= 1:
            owed, row = owed - 1, (row + 1) % len(luck)
            count = _pick(objective.slowness, jobs, job, luck[row], desk.picks)
            _move(view, objective, draft, desk, desk.picks[:count])


@pasted
def improve(
    view: View, objective: Objective, draft: Draft, luck: NDArray[np.float64], effort: float
) -> None:
    """Plan the unplanned jobs, then try `effort` moves around each job."""
    rows, (size, width) = 2 * MOST_MOVED + 1, draft.fleet.routes.shape
    desk = _Desk(
        np.empty(MOST_MOVED + 1, _PICK), np.empty(size), np.zeros(rows, np.int64),
        np.empty(rows, VEHICLE), np.empty((rows, width), STOP), np.empty(rows),
    )  # fmt: skip
    _search(view, objective, draft, desk, luck, effort)
