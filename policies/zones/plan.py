"""Solve the lookahead, and turn its first step into whole drivers."""

from typing import Any, NamedTuple

import numpy as np

from ...datasets.zones.city import Counts, Floats
from ..shares import largest_remainders
from .model import Model
from .protocol import ZoneView

# The model is a well-scaled network with many ties: these settings more than halve the time.
GLOP_SETTINGS = (
    "use_dual_simplex:true perturb_costs_in_dual_simplex:true "
    "use_preprocessing:false use_scaling:false initial_basis:NONE"
)


class FirstStep(NamedTuple):
    """What to do now, and what the plan counts on an epoch from now."""

    matches: Counts  # [from zone, to zone]
    moves: Counts  # [from place, to place], without those who stay
    idle: Counts  # per place: not matched now
    arriving: Counts  # per place: free next epoch after a trip
    next_matches: Floats  # per place
    next_drivers: Floats  # per place


def solve(model: Model) -> Floats:
    """Return an optimal value for each arc."""
    from ortools.linear_solver.python import model_builder_helper as lp

    problem: Any = lp.ModelBuilderHelper()  # Its stubs misdeclare arrays.
    problem.fill_model_from_sparse_data(
        np.zeros(len(model.most)), model.most, model.reward, model.low, model.high, model.matrix
    )
    problem.set_maximize(True)
    for settings in (GLOP_SETTINGS, ""):  # The defaults are slower, and surer with hard numbers.
        solver = lp.ModelSolverHelper("glop")
        solver.set_solver_specific_parameters(settings)
        solver.solve(problem)
        if solver.status() == lp.SolveStatus.OPTIMAL:
            return np.maximum(solver.variable_values(), 0.0)
    raise RuntimeError("GLOP failed on the zone lookahead, which always has a solution.")


def make_plan(view: ZoneView, model: Model) -> FirstStep:
    """Solve the model and round each place's first step, which keeps drivers and orders."""
    layers, arcs = model.layers, model.arcs
    places = view.drivers.shape[1]
    amount = solve(model) * layers.share[arcs.layer]
    step = layers.step[arcs.layer]
    soon = step <= 1
    flows = np.zeros((2, places, 2, places))  # step, from, with an order, to
    index = (step, arcs.origin, (arcs.cohort >= 0).astype(int), arcs.destination)
    np.add.at(flows, tuple(part[soon] for part in index), amount[soon])

    now = np.array([largest_remainders(place.ravel()).reshape(2, places) for place in flows[0]])
    moves, matches = now[:, 0], now[:-1, 1, :-1]
    idle = moves.sum(axis=1)
    np.fill_diagonal(moves, 0)
    arriving = view.drivers[1].copy()
    arriving[:-1] += (matches * (view.rules.city.trip_epochs == 1)).sum(axis=0)
    following = flows[1].sum(axis=2)
    return FirstStep(matches, moves, idle, arriving, following[:, 1], following.sum(axis=1))
