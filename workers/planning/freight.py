"""The tasks of a freight plan: solve one sample, or cost some plans on one shard of scenarios."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...datasets.freight.network import Network
from ...datasets.randomness.streams import stream
from ...policies.planners.freight.evaluation import evaluate
from ...policies.planners.freight.local_search import Reservations
from ...policies.planners.freight.sample_problem import Candidate, solve_sample
from ...policies.planners.freight.settings import Sampling

SHARD = 250  # scenarios; fixed, so that results do not depend on the number of workers


class Shard(NamedTuple):
    """Scenarios from `start` on, of a purpose that shares none with any other."""

    purpose: str
    start: int
    plans: list[Reservations]


def solve_replication(job: tuple[Network, Sampling], number: int | None) -> Candidate:
    """Solve the replication with a number, or the mean-demand model for None."""
    network, sampling = job
    if number is None:
        # One scenario is cheap to solve exactly, and a near-optimal plan would blur the comparison.
        return solve_sample(network, network.mean_demand[None], sampling.seconds, 0.0)
    demand = network.sample(stream(sampling.seed, "demand", "sample", number), sampling.sample)
    return solve_sample(network, demand, sampling.seconds, sampling.tolerance)


def evaluate_shard(job: tuple[Network, Sampling], shard: Shard) -> NDArray[np.float64]:
    """Return [plan, field of `Outcomes`, scenario]. All plans meet the same scenarios."""
    network, sampling = job
    random = stream(sampling.seed, "demand", shard.purpose, shard.start)
    demand = network.sample(random, min(SHARD, sampling.scenarios - shard.start))
    return np.array(
        [evaluate(network, plan, demand, seconds=sampling.seconds) for plan in shard.plans]
    )
