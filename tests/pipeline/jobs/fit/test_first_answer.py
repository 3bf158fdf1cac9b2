"""What a log's results may claim: through which source, and on whose figures."""

import json
import tomllib

import polars as pl
import pytest

from courierlab import pipeline
from courierlab.datasets.errors import InputError
from courierlab.datasets.model.rules import Rates
from courierlab.datasets.randomness.streams import DayKey
from courierlab.pipeline.experiments.variants import open_scenario
from courierlab.pipeline.jobs.fit import rounds

HERE = {"serial": True, "track": False}
POLICIES = {"nearest": {"use": "nearest"}, "slow": {"use": "nearest", "interval": 12}}
COSTS = {
    "dedicated_pay": {"per_hour": 15},
    "crowd_pay": {"per_order": 5},
    "lateness_cost": 0,
    "rejection_cost": 30,
    "dedicated_share": 0.5,
}


def on(path, source="twin", **settings):
    scenario = {"source": source, "path": str(path), **settings}
    return {"days": 16, "scenarios": {"city": scenario}, "policies": POLICIES}


def verdict(results, metric="click_to_door_mean"):
    return (
        results.comparison.filter(policy="slow", metric=metric).select("verdict", "reason").row(0)
    )


def test_a_bare_log_is_answered_by_a_twin_that_run_fits_once(log, tmp_path, monkeypatch):
    monkeypatch.setattr(rounds, "RUNS", 128)
    pipeline.import_orders(log.head(700), city := tmp_path / "city")
    written = tomllib.loads((city / "experiment.toml").read_text())
    assert written["scenarios"]["city"] == {"source": "twin", "path": "."}
    first = pipeline.run(on(city, "tables", calibrate=True), tmp_path / "out", report=False, **HERE)
    stored = (city / "twin.json").stat().st_mtime_ns
    again = pipeline.run(on(city), tmp_path / "again", report=False, **HERE)
    assert (city / "twin.json").stat().st_mtime_ns == stored
    assert first.runs["click_to_door_mean"].equals(again.runs["click_to_door_mean"])
    pipeline.import_orders(log.head(800), city)
    assert open_scenario("city", on(city)["scenarios"]["city"]).twin["awaits_fit"]


@pytest.mark.parametrize("dropped", [[], ["picked_up_at", "delivered_at", "courier_id"]])
def test_a_log_too_thin_to_fit_varies_what_it_lacks(log, tmp_path, dropped):
    pipeline.import_orders(log.head(250).drop(dropped), city := tmp_path / "city")
    results = pipeline.run(on(city), tmp_path / "out", report=False, **HERE)
    worlds = pl.DataFrame(results.manifest.scenarios[0].twin["worlds"])
    assert worlds["prep_minutes"].max() > 2 * worlds["prep_minutes"].min()
    assert worlds["courier_factor"].n_unique() == 32 and not (city / "twin.json").exists()
    row = results.summary.row(by_predicate=pl.col("policy") == "slow", named=True)
    days = results.runs.pivot("policy", index="day", values="click_to_door_mean")
    assert row["ci_high"] - row["ci_low"] > 2 * (days["slow"] - days["nearest"]).std()


def test_a_log_with_ready_times_and_shifts_is_replayed_and_one_without_has_no_verdict(
    log, tmp_path
):
    ready = log.with_columns(ready_at=pl.col("placed_at") + pl.duration(minutes=12))
    shifts = pl.DataFrame({"courier_id": list("abcdefghijklmno"), "on": "08:00", "off": "23:59"})
    pipeline.import_orders(ready, tmp_path / "whole", couriers=shifts)
    pipeline.import_orders(ready, tmp_path / "bare")
    assert 'source = "tables"' in (tmp_path / "whole" / "experiment.toml").read_text()
    whole, bare = (
        verdict(pipeline.run(on(tmp_path / name, "tables"), tmp_path / "out", report=False, **HERE))
        for name in ("whole", "bare")
    )
    assert whole == ("worse", None)
    assert bare[0] == "cannot tell" and "no shifts" in bare[1]


def test_a_failed_twin_gives_rows_but_no_verdict(city, cli, tmp_path):
    twin = json.loads((city / "twin.json").read_text())
    (city / "twin.json").write_text(json.dumps(twin | {"passed": False, "verdict": "It fails."}))
    checks = [{"metric": "click_to_door_mean", "at_most": 1000}]
    results = pipeline.run(on(city) | {"checks": checks}, tmp_path / "out", **HERE)
    assert results.count == 32 and set(results.comparison["verdict"]) == {"baseline", "cannot tell"}
    assert (results.status, results.checks["outcome"].item()) == (3, "unproven")
    assert "wins" not in (tmp_path / "out" / "report.html").read_text()
    searched = {"slow": POLICIES["slow"] | {"search": {"interval": {"values": [1, 2]}}}}
    table = on(city) | {"days": 3, "policies": searched}
    tuned = pipeline.tune(table, tmp_path / "tuned", sampler="grid", **HERE)
    assert (tuned.status, tuned.won) == (3, False) and "It fails." in " ".join(tuned.summary)
    plan = pipeline.plan_fleet(on(city, **COSTS) | {"days": 2}, policy="nearest", largest=2, **HERE)
    assert (plan.summary["confirmed"], plan.summary["status"]) == (False, 3)


def test_a_sample_of_the_orders_sizes_no_fleet(log, tmp_path):
    pipeline.import_orders(log.gather_every(20), tmp_path / "city")
    with pytest.raises(InputError, match="sample of the platform's orders"):
        pipeline.plan_fleet(on(tmp_path / "city", **COSTS), policy="nearest", **HERE)


def test_example_rates_become_no_answer(city, tmp_path):
    for asked in ({"metric": "cost_total"}, {"checks": [{"metric": "profit", "at_least": 0}]}):
        with pytest.raises(InputError, match=r"crowd_pay.*lateness_cost"):
            pipeline.run(on(city) | asked, tmp_path / "out", **HERE)
    with pytest.raises(InputError, match="Give rejection_cost"):
        pipeline.plan_fleet(on(city, **COSTS | {"rejection_cost": None}), policy="nearest", **HERE)
    results = pipeline.run(on(city), tmp_path / "out", **HERE)
    assert verdict(results, "cost_total")[0] == "cannot tell"
    page = (tmp_path / "out" / "report.html").read_text()
    assert "Courier hours" in page and "Cost per delivery" not in page and "Wages" not in page


def test_one_real_rate_replaces_all_of_a_groups_examples(city):
    day = open_scenario("city", on(city, **COSTS)["scenarios"]["city"]).opened.day(DayKey(1, "1"))
    assert (day.pay.dedicated, day.pay.crowd) == (Rates(per_hour=15), Rates(per_order=5))


def test_an_assumed_promise_is_not_judged(log, tmp_path):
    pipeline.import_orders(few := log.head(250).drop("due_at"), tmp_path / "city")
    asked = on(tmp_path / "city") | {"metric": "late_share", "days": 2}
    with pytest.raises(InputError, match="--due"):
        pipeline.run(asked, tmp_path / "out", **HERE)
    pipeline.import_orders(few, tmp_path / "city", due=40)
    assert pipeline.run(asked, tmp_path / "out", report=False, **HERE).status == 0
