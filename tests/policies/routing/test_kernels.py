"""The routing kernels equal brute force on small routes, under each rule alone and in mixtures."""

import dataclasses
import functools
import math

import numpy as np
import pytest

from courierlab.policies.routing.insertion import best_insertion, insert, remove, route_cost
from courierlab.policies.routing.rebuilding import adopt, rebuild, scratch_for
from courierlab.policies.routing.schedule import first_mixed_pickup, schedule
from courierlab.policies.state import PICKUP
from reference import routing as plain
from support.random_routes import RULES, TRAVELS, as_rows, random_case, random_travel, stop_rows

CASES = 400
every_travel = pytest.mark.parametrize("kind", TRAVELS)


@functools.cache
def cases(kind):
    rng = np.random.default_rng(TRAVELS.index(kind))
    rule_sets = [{rule} for rule in RULES] * 10 + [{"holds", "soft deadlines"}] * 80
    rule_sets += [{r for r in RULES if rng.random() < 0.5} for _ in range(CASES - len(rule_sets))]
    return [random_case(rng, random_travel(rng, kind), rules) for rules in rule_sets]


def assert_same_route(courier, stops, vehicle, route):
    tail = route[1 : vehicle["stops"] + 1]
    times, cost = plain.walk(courier, stops)
    assert tail[["kind", "order"]].tolist() == [(stop.kind, stop.order) for stop in stops]
    assert tail["time"].tolist() == pytest.approx(times)
    assert route_cost(courier.travel, courier.costs, vehicle, route) == pytest.approx(cost)
    assert vehicle["in_hand"] == courier.aboard + sum(stop.kind == PICKUP for stop in stops)


@every_travel
def test_schedule_tells_legal_routes_from_illegal_ones(kind):
    verdicts = []
    for courier, stops, pair in cases(kind):
        way = [pair[0], *stops, pair[1]]
        vehicle, route = as_rows(courier, way)
        fits = schedule(courier.travel, vehicle, route) and vehicle["in_hand"] <= courier.max_orders
        fits &= courier.costs.mixed_bundles or not first_mixed_pickup(route, len(way))
        times, cost = plain.walk(courier, way)
        assert route["time"][1 : len(way) + 1].tolist() == pytest.approx(times)
        assert fits == (cost < math.inf)
        verdicts.append(fits)
    assert 0.2 < np.mean(verdicts) < 0.8


@every_travel
def test_insertion_finds_the_cheapest_of_all_places(kind):
    refused = 0
    for courier, stops, pair in cases(kind):
        vehicle, route = as_rows(courier, stops)
        rows = stop_rows(pair)
        search = functools.partial(
            best_insertion, courier.travel, courier.costs, vehicle, route, rows
        )
        extra, i, j = search(math.inf)
        expected = plain.inserted(courier, stops, pair)
        if expected is None:
            assert (extra, i, j) == (math.inf, -1, -1)
            refused += 1
            continue
        assert extra == pytest.approx(
            plain.cost_of(courier, expected) - plain.cost_of(courier, stops), abs=1e-7
        )
        assert search(extra + 1e-3) == (extra, i, j)
        assert search(extra - 1e-3) == (math.inf, -1, -1)
        assert insert(courier.travel, vehicle, route, rows, i, j)
        assert_same_route(courier, expected, vehicle, route)
    assert 0.05 < refused / CASES < 0.5


@pytest.mark.parametrize("kind", ["speeds", "durations"])
def test_insertion_passes_over_no_better_place_on_long_routes_in_long_periods(kind):
    """Here legs are reused and places ruled out, though detours can be the quicker way."""
    rng = np.random.default_rng(7)
    for _ in range(CASES):
        travel = random_travel(rng, kind)
        travel = travel._replace(starts=travel.starts * rng.choice([4.0, 8.0, 16.0]))
        rules = {"soft deadlines"} | {r for r in ("holds", "service", "risk") if rng.random() < 0.2}
        courier, stops, pair = random_case(rng, travel, rules)
        for number in range(10, 13):
            more = random_case(rng, travel, rules)[2]
            more = [dataclasses.replace(stop, order=number, restaurant=number) for stop in more]
            stops = plain.inserted(courier, stops, more)
        vehicle, route = as_rows(courier, stops)
        extra, _, _ = best_insertion(
            travel, courier.costs, vehicle, route, stop_rows(pair), math.inf
        )
        cheapest = plain.cost_of(courier, plain.inserted(courier, stops, pair))
        assert extra == pytest.approx(cheapest - plain.cost_of(courier, stops), abs=1e-7)


@every_travel
def test_rebuilding_is_cheapest_insertion_from_nothing(kind):
    better = 0
    for courier, stops, pair in cases(kind):
        vehicle, route = as_rows(courier, stops)
        rows, scratch = stop_rows(pair), scratch_for(route[None])
        before = vehicle.tobytes(), route.tobytes()
        build = functools.partial(
            rebuild, courier.travel, courier.costs, vehicle, route, rows, scratch
        )
        extra = build(math.inf)
        assert (vehicle.tobytes(), route.tobytes()) == before
        expected = plain.rebuilt(courier, stops, pair)
        if expected is None:
            assert extra == math.inf
            continue
        assert extra == pytest.approx(
            plain.cost_of(courier, expected) - plain.cost_of(courier, stops), abs=1e-7
        )
        assert build(extra - 1e-3) == math.inf
        assert build(extra + 1e-3) == extra
        inserting = best_insertion(courier.travel, courier.costs, vehicle, route, rows, math.inf)
        better += extra < inserting[0] - 1e-6
        adopt(vehicle, route, scratch)
        assert_same_route(courier, expected, vehicle, route)
    assert better > CASES / 10


@every_travel
def test_removal_leaves_the_route_without_the_order(kind):
    removed = 0
    for courier, stops, _ in cases(kind):
        for number in [stop.order for stop in stops if stop.kind == PICKUP][:1]:
            vehicle, route = as_rows(courier, stops)
            rest = [stop for stop in stops if stop.order != number]
            fits = remove(courier.travel, vehicle, route, number)
            assert fits == (plain.cost_of(courier, rest) < math.inf)
            if fits:
                assert_same_route(courier, rest, vehicle, route)
                removed += 1
    assert removed > CASES / 4


def test_a_full_array_is_refused_rather_than_overrun():
    courier, stops, pair = cases("euclidean")[0]
    vehicle, route = as_rows(courier, stops)
    with pytest.raises(IndexError, match="no room"):
        insert(courier.travel, vehicle, route[:-1], stop_rows(pair), 0, 0)
    small = scratch_for(route[None, :0])
    with pytest.raises(IndexError, match="no room"):
        rebuild(courier.travel, courier.costs, vehicle, route, stop_rows(pair), small, math.inf)
