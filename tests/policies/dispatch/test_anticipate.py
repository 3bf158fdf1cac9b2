"""`anticipate` against brute force, the published Grubhub figures, and the policies it replaces."""

import itertools

import numpy as np
import polars as pl
import pytest

from courierlab.datasets.day import make_couriers, make_day, make_orders
from courierlab.datasets.randomness.streams import DayKey
from courierlab.datasets.rules import Pay, Rates, Rules
from courierlab.datasets.sources import source_class
from courierlab.datasets.sources.mdrplib import read_instance
from courierlab.datasets.travel import uniform_travel
from courierlab.policies.catalogue import policy_class
from courierlab.policies.dispatch.anticipate.policy import Anticipate
from courierlab.policies.dispatch.rolling_horizon.policy import RollingHorizon
from courierlab.workers.run import run_day
from support.days import street

KEY = DayKey(1, "test")


def means(days, policy):
    runs = [run_day(day, policy, DayKey(1, day.name)).metrics for day in days]
    return pl.DataFrame(runs).mean().row(0, named=True)


def shortest_tours(starts, pickups, dropoffs):
    """Return the least distance over every split of the orders and every sequence of stops."""

    def tour(start, orders):
        sequences = set(itertools.permutations(orders * 2))
        paths = (
            [start, *((dropoffs if o in seq[:k] else pickups)[o] for k, o in enumerate(seq))]
            for seq in sequences
        )
        return min(np.abs(np.diff(path)).sum() for path in paths)

    return min(
        sum(
            tour(start, [o for o, c in enumerate(split) if c == v])
            for v, start in enumerate(starts)
        )
        for split in itertools.product(range(len(starts)), repeat=len(pickups))
    )


def test_orders_known_at_the_start_get_the_shortest_routes():
    found, best = [], []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        starts, pickups, dropoffs = (rng.uniform(0, 4000, (n, 2)) @ [1, 1j] for n in (2, 3, 3))
        day = make_day(
            "tiny",
            make_orders(placed=np.zeros(3), pickup=pickups, dropoff=dropoffs),
            make_couriers(on=[0, 0], off=500, start=starts),
            uniform_travel(300),
            pay=Pay(Rates(per_km=1), rejection=100),
        )
        found.append(1000 * means([day], Anticipate(effort=1, haste=1e-6))["distance_km"])
        best.append(shortest_tours(starts, pickups, dropoffs))
    assert np.isclose(found, best).sum() >= 19
    assert (np.array(found) >= np.array(best) - 1e-6).all()


def test_committing_late_lets_an_urgent_order_go_first():
    orders = {"placed": [0, 3], "ready": [40, 6], "pickup": [400, -200], "dropoff": [900, -400]}
    day = street(orders, rules=Rules(2, 4, mixed_bundles=False))
    late = means([day], Anticipate(reposition=False))
    assert late["click_to_door_mean"] == late["click_to_door_bound"]
    early = means([day], Anticipate(reposition=False, commit_late=False))
    assert early["click_to_door_mean"] > late["click_to_door_mean"] + 20


@pytest.mark.parametrize(("rejection", "delivered"), [(1.8, 1), (2.1, 2), (1.4, 0)])
def test_an_order_is_served_only_if_that_is_cheaper_than_losing_it(rejection, delivered):
    orders = {"placed": [0, 100], "pickup": [500, 1500], "dropoff": [1500, 3500]}
    day = street(orders, pay=Pay(Rates(per_km=1), rejection=rejection))
    assert means([day], Anticipate(time_price=0, haste=1e-6))["delivered"] == delivered


def test_the_half_days_beat_reyes(data):
    ours = means(map(read_instance, (data / "mdrplib").glob("0[or]50*")), Anticipate())
    assert ours["delivered_share"] == 1
    assert 30.67 < ours["click_to_door_mean"] <= 31.0  # the clairvoyant optimum is a floor


def test_the_full_days_come_close_to_no_waiting(data):
    days = [read_instance(folder) for folder in (data / "mdrplib").glob("?o100t100s2p100")]
    ours, theirs = means(days, Anticipate()), means(days, RollingHorizon())
    assert ours["click_to_door_mean"] <= 30.0
    assert ours["delivered_share"] >= 1 - 0.0027
    assert ours["cost_per_order"] <= 1.05 * theirs["cost_per_order"]


@pytest.mark.parametrize(
    ("source", "settings", "rival"),
    [
        ("mixed-force", {"rush_orders": 500, "quiet_orders": 50, "inhouse": 10}, "rollout"),
        ("local-shops", {"demand": "low"}, "drace"),
        ("grid", {"epochs": 60}, "matching"),
    ],
)
def test_it_earns_more_than_the_policy_published_for_a_scenario(source, settings, rival):
    day = source_class(source)(**settings).open().day(KEY)
    assert means([day], Anticipate())["profit"] > means([day], policy_class(rival)())["profit"]
