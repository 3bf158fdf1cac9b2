"""Evaluating a freight plan on 1,000 scenarios, beside one fresh integer solve for each.

    python benchmarks/freight_evaluation.py [SET ...]

The plan for mean demand is the hard case: about half its options overflow in every scenario.
"""

import sys
import time

import numpy as np

from courierlab.datasets.freight.generator import FreightSet
from courierlab.datasets.randomness.streams import stream
from courierlab.policies.planners.freight.evaluation import allocate_by_solver, evaluate
from courierlab.policies.planners.freight.paths import feasible_paths
from courierlab.policies.planners.freight.sample_problem import solve_sample

SCENARIOS = 1000


def compare(network, reserved, demand):
    start = time.process_time()
    ours = evaluate(network, reserved, demand).cost
    middle = time.process_time()
    paths, options = feasible_paths(network, reserved), network.options
    theirs = [
        row @ paths["rate"][allocate_by_solver(paths, options["capacity"], row)] for row in demand
    ]
    fast, slow = middle - start, time.process_time() - middle
    difference = np.abs(ours / (options["cost"][reserved].sum() + np.array(theirs)) - 1).max()
    assert difference < 1e-9, difference
    return (
        f"{fast:.3f} s against {slow:.1f} s, {slow / fast:,.0f}x; costs differ by {difference:.0e}"
    )


for name in sys.argv[1:] or ["4A"]:
    network = FreightSet(set=name).network()
    samples = {
        "stochastic": network.sample(stream(1, "plan"), 10),
        "mean-demand": network.mean_demand[None],
    }
    for label, sample in samples.items():
        plan = solve_sample(network, sample, seconds=10, tolerance=0.002).reserved
        demand = network.sample(stream(1, "test"), SCENARIOS)
        print(f"{name}, {label} plan: {compare(network, plan, demand)}")
