"""Take one job from every route, and deal them all out again by an optimal assignment.

Each route gets at most one back, so the costs are independent and the plan cannot get worse. This
finds the long chains of swaps that moves of a few jobs miss.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ....datasets.jit import Records, inner, pasted
from ...protocol import View
from ...routing.insertion import insert, remove, route_cost
from ...search.assignment import COLUMN, OPTION, assign
from ...state import STOP
from .draft import Draft
from .objective import Objective, costs_for
from .placing import estimate_all, quote

CHOICES = 6  # routes that a job may go to, besides its own
MARGIN = 8.0  # minutes' worth by which those may be dearer


@inner
def _take_one_each(
    view: View,
    objective: Objective,
    draft: Draft,
    luck: float,
    taken: NDArray[np.int64],
    spare: Records,
) -> int:
    """List the unplanned jobs, and one job taken out of each route. Return how many."""
    count, size = 0, len(draft.jobs)
    first, backwards = int(2 * luck * size), luck >= 0.5
    for turn in range(size):
        j = (first - turn if backwards else first + turn) % size
        job, v = draft.jobs[j], draft.jobs[j].vehicle
        if v >= 0:
            vehicle, route, standing = (
                draft.fleet.vehicles[v],
                draft.fleet.routes[v],
                draft.standings[v],
            )
            if standing.saved >= 0:
                continue
            stops = vehicle.stops
            for k in range(1, stops + 1):
                spare[k] = route[k]
            if not remove(view.travel, vehicle, route, job.order):
                vehicle.stops, vehicle.in_hand = stops, vehicle.in_hand + 1
                for k in range(1, stops + 1):
                    route[k] = spare[k]
                continue
            standing.saved = j
            standing.cost = route_cost(
                view.travel, costs_for(view, objective, vehicle), vehicle, route
            )
        taken[count] = j
        count += 1
    for standing in draft.standings:
        standing.saved = -1
    return count


@inner
def _list_options(
    view: View,
    objective: Objective,
    draft: Draft,
    j: int,
    options: Records,
    estimates: NDArray[np.float64],
) -> None:
    """Fill in a job's own route and its most promising others. The last option is left as it is."""
    job, own = draft.jobs[j], draft.jobs[j].vehicle
    for k in range(CHOICES + 1):
        options[k].cost = math.inf
    most = job.loss
    if own >= 0:
        options[CHOICES].column = own
        # A tie leaves it where it is.
        stay = quote(view, objective, draft, j, own, math.inf)[0] - 1e-6 * objective.unit
        options[CHOICES].cost, most = stay, min(most, stay + MARGIN * objective.unit)
    estimate_all(view, objective, draft, j, most, estimates)
    for v, estimate in enumerate(estimates):
        if estimate < min(most, options[CHOICES - 1].cost) and v != own:
            k = CHOICES - 1
            while k and options[k - 1].cost > estimate:
                options[k] = options[k - 1]
                k -= 1
            options[k].column, options[k].cost = v, estimate
    for k in range(CHOICES):
        if options[k].cost < math.inf:
            options[k].cost = quote(view, objective, draft, j, options[k].column, most)[0]


@inner
def _deal(
    view: View,
    objective: Objective,
    draft: Draft,
    taken: NDArray[np.int64],
    options: Records,
    columns: Records,
    reached: NDArray[np.int64],
    estimates: NDArray[np.float64],
) -> None:
    size = len(draft.standings)
    for row, j in enumerate(taken):
        _list_options(view, objective, draft, j, options[row], estimates)
        options[row, -1].column, options[row, -1].cost = size + row, draft.jobs[j].loss
        draft.jobs[j].vehicle = -1
    assign(options, columns, reached)
    for v in range(size):
        if columns[v].row >= 0:
            j, vehicle, route = (
                taken[int(columns[v].row)],
                draft.fleet.vehicles[v],
                draft.fleet.routes[v],
            )
            _, i, k = quote(view, objective, draft, j, v, math.inf)
            insert(view.travel, vehicle, route, draft.pairs[j], i, k)
            draft.standings[v].cost = route_cost(
                view.travel, costs_for(view, objective, vehicle), vehicle, route
            )
            draft.jobs[j].vehicle = v


@pasted
def exchange(view: View, objective: Objective, draft: Draft, luck: float) -> None:
    """Make one exchange. `luck`, in [0, 1), decides which job each route gives up."""
    taken, size = np.empty(len(draft.jobs), np.int64), len(draft.standings)
    spare = np.empty(draft.fleet.routes.shape[1], STOP)
    count = _take_one_each(view, objective, draft, luck, taken, spare)
    options, columns = np.empty((count, CHOICES + 2), OPTION), np.empty(size + count, COLUMN)
    reached = np.empty(len(columns), np.int64)
    _deal(view, objective, draft, taken[:count], options, columns, reached, np.empty(size))
