"""Compiling counts against no time limit. Time here passes only when a test says so."""

import time
from types import SimpleNamespace

import numba
import pytest
from numba.extending import overload

from courierlab.datasets.freight.generator import FreightSet
from courierlab.datasets.randomness.streams import stream
from courierlab.policies.planners import clock
from courierlab.policies.planners.freight import evaluation
from courierlab.policies.planners.freight.sample_problem import solve_sample
from courierlab.policies.planners.routes.budget import Budget

DAY = 86_400.0


@pytest.fixture
def wall(monkeypatch):
    """The wall clock that the planners' clock reads."""
    fake = SimpleNamespace(seconds=time.monotonic())
    fake.monotonic = lambda: fake.seconds
    monkeypatch.setattr(clock, "time", fake)
    monkeypatch.setattr(time, "monotonic", fake.monotonic)
    monkeypatch.setattr(clock._compiling, "seconds", 0.0)
    return fake


def compile_for(wall, seconds):
    """Really compile a function and one that it calls, and have that take `seconds`."""

    def slow():
        pass

    @overload(slow)
    def _():
        wall.seconds += seconds
        return lambda: 1

    before = wall.seconds
    assert numba.njit(lambda: slow())() == 1
    assert wall.seconds >= before + seconds


def test_a_route_search_spends_its_budget_on_searching_alone(wall):
    budget = Budget(seconds=10.0, iterations=None)
    wall.seconds += 2
    compile_for(wall, DAY)
    wall.seconds += 3
    assert budget.spent == pytest.approx(0.5)


def test_a_freight_solve_that_must_compile_finds_the_plan_of_one_that_need_not(wall, monkeypatch):
    network = FreightSet(set="1A").network()
    demand = network.sample(stream(1, "demand", "sample", 0), 3)
    warm = solve_sample(network, demand, DAY, 0.0)
    allocate, waits = evaluation.allocate, [2 * DAY]

    def cold_allocate(*arguments):
        if waits:
            compile_for(wall, waits.pop())
        return allocate(*arguments)

    monkeypatch.setattr(evaluation, "allocate", cold_allocate)
    cold = solve_sample(network, demand, DAY, 0.0)
    assert cold.solved and not waits
    assert (cold.reserved.tolist(), *cold[1:]) == (warm.reserved.tolist(), *warm[1:])
