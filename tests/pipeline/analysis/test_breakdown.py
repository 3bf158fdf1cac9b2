"""Where a difference comes from and who bears it, against the orders themselves."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from courierlab.datasets.randomness.streams import DayKey
from courierlab.pipeline import Results, import_orders, run
from courierlab.pipeline.analysis.breakdown import Groups, Pairs, by_group
from courierlab.pipeline.analysis.verdict import SOUND
from courierlab.pipeline.reporting.experiment_page import experiment_page
from courierlab.pipeline.reporting.standings import answers
from courierlab.policies.catalogue import policy_class
from courierlab.policies.decision import Decision
from courierlab.workers.run import run_day
from courierlab.workers.stages import METRICS as STAGES
from support.days import random_day, street, with_slots_and_stores
from support.experiments import QUICK, small
from support.logs import NOON

TESTS = Path(__file__).parents[2]
USE = f"{TESTS / 'support' / 'harming.py'}:Harming"
TOWN = {"source": "city", "orders_per_day": 150, "supply": 2}
KEY = DayKey(1, "test")


@pytest.mark.parametrize("name", ["nearest", "rolling-horizon"])
def test_the_stages_sum_to_the_whole(name):
    days = [random_day(seed) for seed in range(80)]
    days += [with_slots_and_stores(day, seed) for seed, day in enumerate(days[:30])]
    rows = pl.DataFrame([run_day(day, policy_class(name)(), KEY).metrics for day in days])
    rows = rows.fill_nan(None).drop_nulls("click_to_door_mean")
    parts = rows.select(*STAGES).to_numpy()
    assert parts.sum(axis=1) == pytest.approx(rows["click_to_door_mean"].to_numpy())
    assert parts.min() >= 0 and rows["declined_offers"].sum() and rows["delivered_share"].min() < 1
    assert (rows["stage_other_stops"].max() > 0.1) == (name != "nearest")


def test_the_stages_of_a_bundle_worked_by_hand():
    class Both:
        interval = 1

        def decide(self, view):
            return Decision().assign(0, 0, 1) if view.now >= 3 and len(view.waiting) else None

    orders = {"placed": [0, 0], "ready": 10, "pickup": 500, "dropoff": [1500, 0]}
    day = street(orders, {"off": 99})
    day = replace(day, rules=day.rules._replace(pickup_service=0, dropoff_service=0))
    found = run_day(day, Both(), KEY).metrics
    # The second order goes 1,000 m out and 1,500 m back, where 500 m would have done.
    expected = [3, 5, 2, 20 / 2, (10 + 5) / 2]
    assert [found[stage] for stage in STAGES] == pytest.approx(expected)


@pytest.fixture(scope="module")
def harmed(tmp_path_factory):
    policies = {
        "base": {},
        "late": {"luck": 1, "restaurant": 2, "minutes": 15},
        "refusing": {"luck": 2, "hour": 18, "refuses": True},
    }
    policies = {name: {"use": USE, **own} for name, own in policies.items()}
    experiment = {"days": 14, "keep": "orders", "scenarios": {"town": TOWN}, "policies": policies}
    return run(experiment, tmp_path_factory.mktemp("harmed"), **QUICK)


def test_the_parts_sum_to_the_differences(harmed):
    parts = pl.read_parquet(harmed.folder.where("breakdown.parquet")).filter(policy="late")
    whole = dict(harmed.comparison.filter(policy="late").select("metric", "difference").rows())
    assert parts.filter(by="stage")["difference"].sum() == pytest.approx(
        whole["click_to_door_mean"]
    )
    assert parts.filter(by="cost")["difference"].sum() == pytest.approx(whole["cost_total"])


def test_groups_and_shares_are_those_of_the_orders(harmed):
    orders = harmed.scan("orders").collect()
    orders = orders.with_columns(wait=pl.col("delivered_at") - pl.col("placed_at"))
    daily = orders.pivot("policy", index=["restaurant_id", "day"], values="wait",
                         aggregate_function="mean")  # fmt: skip
    gaps = daily.group_by(group="restaurant_id").agg(
        difference=(pl.col("late") - pl.col("base")).mean()
    )
    found = harmed.breakdown.filter(policy="late", by="restaurant").select("group", "difference")
    assert_frame_equal(found, gaps, check_row_order=False)
    pairs = orders.pivot("policy", index=["order_id", "day"], values="wait")
    slower = pairs.group_by("day").agg(share=(pl.col("late") - pl.col("base") > 10.0005).mean())
    share = harmed.pairing.filter(policy="late", change="slower_10")["share"].item()
    assert share == pytest.approx(slower["share"].mean()) and share > 0.01


def test_planted_harms_are_named(harmed):
    rows = harmed.breakdown
    assert rows.filter(policy="late", by="restaurant", verdict="worse")["group"].to_list() == ["r3"]
    lost = rows.filter(policy="refusing", by="hour", served_verdict="worse")
    assert lost.select("group", "mean").rows() == [("18", None)]
    page = experiment_page(harmed)
    assert "Who gains and who loses" in page and "rerun" not in page


def test_noise_among_many_groups_is_seldom_flagged():
    rng, days, size, flagged = np.random.default_rng(1), 12, 60, 0
    side, pair, group = np.indices((2, days, size)).reshape(3, -1)
    keys = {"side": side.astype(str), "pair": pair, "day": pair.astype(str), "by": "restaurant"}
    for _ in range(100):
        orders = np.tile(rng.poisson(3, days * size), 2)
        counts = dict.fromkeys(("demand", "delivered", "timed"), orders)
        counts["click_to_door_sum"] = 20 * orders + rng.gamma(orders, 10)
        groups = Groups(pl.DataFrame(keys | {"group": group.astype(str)} | counts), days)
        rows = by_group(groups, "1", "0", Pairs(*[np.arange(days)] * 2, None), SOUND, 0.05)
        flagged += any(row["ci_low"] > 0 or row["ci_high"] < 0 for row in rows)
    assert flagged <= 5


def test_scenarios_are_taken_apart_though_their_customers_differ(tmp_path):
    scenarios = {
        "today": TOWN,
        "near": TOWN | {"delivery_radius": 3000},
        "few": TOWN | {"supply": 1},
    }
    experiment = small(days=12, crowds=1, scenarios=scenarios, baseline_scenario="today")
    results = run(experiment | {"policies": {"p": {"use": "nearest"}}}, tmp_path, **QUICK)
    rows = pl.read_parquet(tmp_path / "scenario_breakdown.parquet")
    trips = rows.filter(scenario="near", by="trip", served_verdict="worse")
    assert trips["group"].to_list() == ["3 to 5 km"]
    whole = results.scenario_comparison.filter(scenario="few", metric="click_to_door_mean")
    stages = rows.filter(scenario="few", by="stage")["difference"]
    assert stages.sum() == pytest.approx(whole["difference"].item())
    assert results.scenario_pairing.height == 8
    assert "trips of 3 to 5 km" in " ".join(answers(results)[0].notes)


def test_a_log_is_split_by_weekday_and_by_a_column_of_its_own(tmp_path):
    placed = [NOON + timedelta(days=day, minutes=9 * n) for day in range(14) for n in range(12)]
    log = pl.DataFrame({"placed_at": placed, "ready_at": placed, "pickup_x": 0, "pickup_y": 0})
    log = log.with_columns(
        dropoff_x=500 + 7 * pl.int_range(pl.len()),
        dropoff_y=0,
        plan=pl.Series(["=a", "b", None] * 56),
    )
    shifts = pl.DataFrame({"courier_id": ["a", "b"], "on": "11:00", "off": "16:00"})
    scenario = {"source": "tables", "path": tmp_path / "log"}
    for mapping in ({}, {"segment": "plan"}):  # The second job must not resume from the first.
        import_orders(log, tmp_path / "log", couriers=shifts, map=mapping)
        rows = run(
            small(crowds=1, scenarios={"log": scenario}), tmp_path / "out", **QUICK
        ).breakdown
    segments = rows.filter(by="segment").select("group", "demand").rows()
    assert sorted(segments) == [("(none)", 4), ("=a", 4), ("b", 4)]
    assert rows.filter(by="weekday")["n"].to_list() == [2] * 7


def test_released_results_open_and_say_what_a_rerun_would_add():
    results = Results.open(TESTS / "promises/stored/0.2.0/points")
    assert set(results.breakdown["by"]) == {"cost"} and not results.pairing.height
    assert "What a rerun would add" in experiment_page(results)
