"""Week after week, from the command line: append, validate, refit, and learn from a trial."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from courierlab.pipeline import Results, import_orders
from courierlab.pipeline.experiments.variants import open_scenario
from courierlab.pipeline.jobs.fit import rounds
from courierlab.pipeline.jobs.trial.finished import open_trial
from courierlab.pipeline.studies.foreign.city import draw_city
from courierlab.pipeline.studies.foreign.dispatchers import Batched
from courierlab.pipeline.studies.foreign.judging import switchback
from courierlab.pipeline.studies.foreign.simulator import Played

CITY = replace(draw_city("develop", 0), orders=200, load=1.3, interval=3.0)
QUIET = "--serial", "--no-track"
POLICY = (
    "from courierlab.policies.dispatch.nearest import Nearest\n\nclass Ours(Nearest):\n    pass\n"
)
EXPERIMENT = """
days = 2
baseline = "incumbent"
scenarios.twin = {source = "twin", path = "city"}
policies.incumbent.use = "incumbent"
"""
BUNDLING = f'use = "{Batched.__module__}:Batched"\nrule = "bundling"\n'


def week(city, number, rules=None):
    rules = rules or dict.fromkeys(range(7 * number, 7 * number + 7), "nearest")
    days = (Played(city, day, rule).tables()["orders"] for day, rule in rules.items())
    pl.concat(days).drop("ready_at", "assigned_at", "at_pickup_at").write_csv(
        name := f"{number}.csv"
    )
    return name


def test_twice_round_the_loop(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(rounds, "RUNS", 128)
    (tmp_path / "ours.py").write_text(POLICY)
    (tmp_path / "ask.toml").write_text(EXPERIMENT)

    def fit(*more):
        assert cli("fit", "city", "--effort", 0.5, *QUIET, *more).status in (0, 3)
        stored = json.loads((tmp_path / "city/twin.json").read_text())
        return stored, len(pl.read_parquet("city/twin-runs.parquet"))

    def validate():
        done = cli("validate", "city", "--json", "--serial")
        return done.status, [row["what"] for row in json.loads(done.out)["changes"] if row["moved"]]

    assert cli("import", week(CITY, 0), "--out", "city").status == 0
    told = "--incumbent", "ours.py:Ours", "--setting", "interval=3", "--known", "capacity=2"
    first, whole = fit(*told, "--no-report")
    assert cli("run", "ask.toml", "--out", "before", *QUIET, "--no-report").status == 0
    assert "has seen every day" in cli("validate", "city").err

    assert cli("import", week(replace(CITY, surge=1.1), 1), "--out", "city", "--append").status == 0
    assert validate() in ((0, []), (0, ["demand"]))
    second, again = fit("--no-report")
    assert (second["version"], second["incumbent"]) == (2, first["incumbent"])
    assert {world["capacity"] for world in second["worlds"]} == {2} and again < whole / 2

    assert fit("--no-report") == (second, again) and not (tmp_path / "city/twins/2.json").exists()

    slower = replace(CITY, slower_kitchens=4.0)
    assert cli("import", week(slower, 2), "--out", "city", "--append").status == 0
    assert validate() == (3, ["kitchens"])

    trial = switchback(slower, "bundling", range(21, 29), tmp_path / "schedule.csv")
    assert "has none of the days" in cli("fit", "city", "--trial", "schedule.csv").err
    assert cli("import", week(slower, 3, trial), "--out", "city", "--append").status == 0
    assert "Describe it as [policies.bundling]" in cli("fit", "city", "--trial", ".").err
    with (tmp_path / "city/twin.toml").open("a") as file:
        file.write(f"[policies.bundling]\n{BUNDLING}")
    third, _ = fit("--weeks", 1, "--trial", "schedule.csv")
    assert len(third["trial_days"]) == 8 and len(third["contents"]["orders"]["days"]) == 7 + 8
    assert max(third["held_out"]) < min(third["trial_days"])
    before, after = (np.median([w["prep_minutes"] for w in t["worlds"]]) for t in (second, third))
    assert 2 < after - before < 6.5
    assert "has seen every day" in cli("validate", "city").err
    page = (tmp_path / "city/twin.html").read_text()
    assert "What has changed since version 2" in page and "By the trial from 2026-03-23" in page

    asked = EXPERIMENT.replace("days = 2", "days = 6") + 'scenarios.same.source = "twin"\n'
    asked += 'scenarios.same.path = "city"\nscenarios.same.demand_scale = 1.0\n'
    (tmp_path / "ask.toml").write_text(f"{asked}[policies.renamed]\n{BUNDLING}")
    said = " ".join(cli("run", "ask.toml", "--out", "after", *QUIET).out.split())
    assert "takes in the live trial" in said
    after = Results.open("after")
    rows = after.summary.filter(policy="renamed").rows_by_key("scenario", named=True, unique=True)
    ours, plain = rows["twin"], rows["same"]  # A what-if is not the city that was tried.
    assert ours["ci_high"] - ours["ci_low"] < plain["ci_high"] - plain["ci_low"]
    found = third["trials"][0]["difference"]
    assert abs(ours["difference"] - found) < abs(plain["difference"] - found)
    stages = after.breakdown.filter(scenario="twin", by="stage")
    assert stages["difference"].sum() == pytest.approx(ours["difference"])

    def about(**settings):
        return open_scenario("twin", {"source": "twin", "path": "city", **settings}).twin

    assert about()["version"] == 3 and about(version=1)["worlds"] == first["worlds"]
    assert Results.open("before").manifest.scenarios[0].twin["version"] == 1
    (tmp_path / "ours.py").write_text(POLICY.replace("pass", "interval: float = 9"))
    assert "has been edited since" in about()["warnings"][-1]


def test_a_trial_counts_no_order_that_is_as_recent_as_those_still_under_way(tmp_path):
    rules = switchback(CITY, "bundling", range(4), tmp_path / "schedule.csv")
    orders = pl.concat(Played(CITY, day, rule).tables()["orders"] for day, rule in rules.items())
    taken = orders["placed_at"].max()
    (tmp_path / "twin.toml").write_text(
        f'[policies.incumbent]\nuse = "incumbent"\n[policies.bundling]\n{BUNDLING}'
    )

    def last_counted(name, log):
        import_orders(log, tmp_path / name)
        schedule = open_trial(tmp_path, tmp_path / name, tmp_path / "twin.toml").schedule
        return schedule.end[-1] - schedule.counted_until[-1]

    times = pl.col("picked_up_at", "delivered_at")
    cut = orders.drop("status", "assigned_at", "at_pickup_at")
    assert last_counted("whole", orders) == 0
    assert 30 < last_counted("cut", cut.with_columns(pl.when(times <= taken).then(times))) < 150
