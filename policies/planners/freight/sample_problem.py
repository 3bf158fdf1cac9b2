"""Solve the path model over a sample of scenarios: one replication, or the mean-demand plan."""

import math
from typing import NamedTuple

import numpy as np

from ....datasets.freight.network import Network
from .. import clock
from .cuts import add_cuts
from .evaluation import evaluate
from .local_search import Reservations, improve, round_plan
from .model import Floats, path_model
from .paths import feasible_paths

RELAXED_ROUNDS = 3
COSTING_SHARE = 0.1  # of the time limit, which costing a plan may take even once that has passed
MAX_PATH_VARIABLES = 300_000  # Beyond this HiGHS does not finish even the root in minutes.


class Candidate(NamedTuple):
    """A plan, its mean cost on the sample, and what no plan can beat there.

    The cost is exact unless time ran out, and is then never too low.
    """

    reserved: Reservations
    objective: float
    bound: float
    solved: bool  # to within the tolerance


def solve_sample(network: Network, demand: Floats, seconds: float, tolerance: float) -> Candidate:
    """Return the best plan found for `demand`, [scenario, shipment], with a proven bound.

    It stops when they are within a relative `tolerance`, or after about `seconds`. The pooled
    relaxation, tightened by cuts, usually gets there; the model with path variables for every
    scenario is solved only if it does not.
    """
    deadline = clock.now() + seconds
    paths = feasible_paths(network)
    plan, cost, bound = np.zeros(len(network.options), bool), math.inf, 0.0

    def keep_if_best(reserved: Reservations) -> float:
        nonlocal plan, cost
        allowed = max(time_left(), COSTING_SHARE * seconds)
        found = float(evaluate(network, reserved, demand, seconds=allowed).cost.mean())
        if found < cost:
            plan, cost = reserved, found
        return found

    def consider(reserved: Reservations) -> None:
        found = keep_if_best(reserved)
        if bound < found * (1 - tolerance):
            until = clock.now() + time_left() / 3
            better = improve(network, paths, reserved, found, demand, until)
            if not np.array_equal(better, reserved):
                keep_if_best(better)

    def solved() -> bool:
        return bound >= cost * (1 - tolerance - 1e-7)

    def time_left() -> float:
        return deadline - clock.now()

    model = path_model(network, paths, demand, pooled=True)
    rounded = plan
    for _ in range(RELAXED_ROUNDS):
        result = model.program.solve(time_left(), relaxed=True)
        if result.values is None or not result.finished:
            break
        bound, rounded = result.objective, round_plan(network, result.values[model.reserve])
        if not add_cuts(model, network, paths, result.values):
            break
    consider(rounded)

    pooled = True
    while not solved() and time_left() > 0:
        result = model.program.solve(time_left(), tolerance / 2, below=cost * (1 - tolerance))
        bound = max(bound, result.bound)
        if result.values is not None:
            consider(result.values[model.reserve] > 0.5)
        if solved() or not pooled or result.values is None or not result.finished:
            break
        if not add_cuts(model, network, paths, result.values):
            if len(paths) * len(demand) > MAX_PATH_VARIABLES:
                break
            model, pooled = path_model(network, paths, demand, pooled=False), False
    return Candidate(plan, cost, min(bound, cost), solved())
