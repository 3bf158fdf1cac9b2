"""The second promise: results, imported data and models stored by a release open whole.

`make_stored.py` wrote each folder of `stored/` with the release that it is named for. The files
themselves, read without courierlab, are the reference.
"""

import json
import re
import shutil
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from courierlab.datasets.randomness.streams import DayKey
from courierlab.pipeline import (
    Results,
    calibrate,
    export,
    fit,
    import_orders,
    read_trial,
    replay,
    report,
    run,
    train,
)
from courierlab.pipeline.experiments.variants import open_scenario
from support.experiments import QUICK

STORED = Path(__file__).with_name("stored")
RELEASES = sorted(path.name for path in STORED.iterdir())
SINCE_TWINS = RELEASES[1:]
FOLDERS = ("points", "learned", "zones")
TIMINGS = ("seconds", "decision_seconds_median", "decision_seconds_p99")


@pytest.fixture(autouse=True, params=RELEASES)
def release(request, tmp_path, monkeypatch):
    """Work in a copy of one release's files, and give the original."""
    monkeypatch.chdir(shutil.copytree(STORED / request.param, tmp_path / "copy"))
    return STORED / request.param


def tables(folder):
    """Read the tables of runs in a result folder with Polars alone."""
    names = {part.parent.name for part in Path(folder).glob("*/*.parquet")}
    return {name: pl.read_parquet(Path(folder, name, "*.parquet")) for name in names}


def assert_holds(present, stored, but=()):
    """Every stored column is there with its type and values. There may be further columns."""
    stored = stored.drop(but, strict=False)
    exact = [name for name, kind in stored.schema.items() if not kind.is_float()]
    present, stored = (
        frame.select(stored.columns).sort(exact, maintain_order=True) for frame in (present, stored)
    )
    assert_frame_equal(present, stored, rel_tol=1e-9, abs_tol=1e-9)


@pytest.mark.parametrize("folder", FOLDERS)
def test_results_open_with_every_row_and_column(folder, release):
    results, stored = Results.open(folder), tables(release / folder)
    assert len(stored) >= 4 and results.status == 0
    for name, rows in stored.items():
        assert rows.height > 0
        assert_holds(results.scan(name).collect(), rows)
    for file in (release / folder).glob("*.parquet"):
        assert_holds(getattr(results, file.stem), pl.read_parquet(file))


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_report_gives_the_stored_comparison(folder, release):
    written = Path(folder, "comparison.parquet")
    stored = pl.read_parquet(written)
    written.unlink()
    report(folder, track=False)
    assert_holds(pl.read_parquet(written), stored)
    page = Path(folder, "report.html").read_text()
    assert all(name in page for name in {*stored["scenario"], *stored["policy"]})


@pytest.mark.parametrize("scenario", ["instance", "imported", "town"])
def test_a_replay_shows_the_stored_orders_under_both_policies(scenario):
    orders = tables("points")["orders"].filter(scenario=scenario)
    day = orders["day"].max()
    page = Path(replay("points", scenario=scenario, day=day)).read_text()
    shown = set(re.findall(r'"(\w+)"', page))
    assert shown >= {"often", "seldom", *orders.filter(day=day)["order_id"]}


def test_an_export_gives_the_files_that_the_release_gave(release):
    def texts(folder):
        return {file.relative_to(folder): file.read_text() for file in folder.rglob("*.txt")}

    export("points", "again", scenario="instance")
    assert len(texts(Path("again"))) == 6
    assert texts(Path("again")) == texts(release / "exported")


def test_an_import_holds_every_order_of_its_log():
    log, results = pl.read_csv("log.csv", try_parse_dates=True), Results.open("points")
    for (date,), rows in log.group_by(pl.col("placed_at").dt.date()):
        day = results.day("imported", str(date))
        assert list(day.order_ids) == rows["order_id"].to_list()
        for field in ("placed", "ready"):
            minutes = [60 * time.hour + time.minute for time in rows[f"{field}_at"]]
            assert day.orders[field].tolist() == minutes
        assert len(day.couriers) == rows["courier_id"].n_unique()
    assert calibrate("imported").restaurants.height == log["pickup_lat"].n_unique()


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_stored_experiment_file_gives_every_stored_column_again(folder, release):
    """With `learned`, this shows that the stored model decides as it did."""
    assert run(f"{folder}.toml", "again", **QUICK).status == 0
    again = tables("again")
    for name, rows in tables(release / folder).items():
        assert_holds(again[name], rows, but=("job", "run_id", *TIMINGS))


@pytest.mark.parametrize("release", SINCE_TWINS, indirect=True)
def test_a_stored_twin_gives_the_days_that_it_gave(release):
    """The same orders and wages. The luck of declines, late food and traffic is not stored."""
    assert run("twinned.toml", "again", **QUICK).status == 0
    again, given = tables("again"), {"world", "hour", "x", "y", "orders", "cost_wages"}
    for name, rows in tables(release / "twinned").items():
        assert set(rows.columns) <= set(again[name].columns)
        assert_holds(again[name], rows.select("day", "policy", *given & set(rows.columns)))


@pytest.mark.parametrize("release", ["0.2.0"], indirect=True)
def test_a_stored_twin_opens_though_its_incumbent_has_a_retired_objective(release):
    twin = json.loads((file := Path("fitted/twin.json")).read_text())
    file.write_text(json.dumps(twin | {"incumbent": {"use": "anticipate", "objective": "auto"}}))
    scenario = open_scenario("town", {"source": "twin", "path": "fitted", "lateness_cost": 1})
    assert scenario.opened.day(DayKey(1, "0001")).incumbent["named"]().objective == "cost"


@pytest.mark.parametrize("release", SINCE_TWINS, indirect=True)
def test_a_stored_plan_is_set_beside_a_log(release):
    """The log ignores the schedule, so it shows none of the large difference that was predicted."""
    planned = json.loads(Path("trial/plan.json").read_text())
    found = read_trial("fitted", "trial/schedule.csv")
    assert found.predicted["true_difference"] == planned["true_difference"]
    assert found.ci_low < 0 < found.ci_high < planned["ci_low"]
    assert not found.predicted["agrees"]


def test_the_stored_model_changes_decisions():
    """Otherwise a model read as all zeros would pass the test above."""
    orders = tables("learned")["orders"].sort("day", "order_id")
    myopic, learned = (orders.filter(policy=name)["courier_id"] for name in ("myopic", "learned"))
    assert myopic.ne_missing(learned).mean() > 0.1


@pytest.mark.parametrize("release", RELEASES[:1], indirect=True)
def test_the_stored_table_trains_on_from_where_it_stopped(release):
    settings = {"policy": "learned", "round_size": 2, "serial": True, "track": False}
    stored = pl.read_parquet("values.parquet")
    curve = train("learned.toml", "values.parquet", iterations=12, check_days=2, **settings)
    assert curve["paths"].to_list() == [0, 8, 12]
    keys = ["level", "period", "standing", "area"]
    both = stored.join(pl.read_parquet("values.parquet"), keys, suffix="_now")
    untouched = both.filter(pl.col("visits") == pl.col("visits_now"))
    assert both.height == stored.height > untouched.height > 0
    assert (both["visits_now"] >= both["visits"]).all()
    assert (untouched["value"] == untouched["value_now"]).all()


@pytest.mark.parametrize("release", RELEASES[2:], indirect=True)
def test_the_stored_model_trains_on_as_if_it_had_never_stopped(release):
    settings = {"policy": "learned", "round_size": 2, "serial": True, "track": False}
    for file in ("values.parquet", "unbroken.parquet"):
        train("learned.toml", file, iterations=12, **settings)
    assert_frame_equal(pl.read_parquet("values.parquet"), pl.read_parquet("unbroken.parquet"))


@pytest.mark.parametrize("release", RELEASES[2:], indirect=True)
def test_a_stored_twin_is_kept_when_its_log_grows_and_is_fitted_again(release):
    later = pl.read_csv("longer.csv").tail(50)
    later = later.with_columns(
        pl.col("^.*_at$").str.replace("03-19", "03-20"), order_id="n" + pl.col("order_id")
    )
    import_orders(later, "fitted", append=True)
    found = fit("fitted", effort=0.25, **QUICK)
    assert found.version == 2
    assert Path("fitted/twins/1.json").read_text() == (release / "fitted/twin.json").read_text()


@pytest.mark.parametrize("release", ["0.2.0"], indirect=True)
def test_the_stored_model_trains_on_with_all_that_it_had_seen_and_gains_the_load(release):
    settings = {"policy": "learned", "round_size": 2, "serial": True, "track": False}
    curve = train("learned.toml", "values.parquet", iterations=12, **settings)
    assert curve["paths"].to_list() == [0, 8, 12]
    train("learned.toml", "unbroken.parquet", iterations=12, **settings)
    stored, resumed, unbroken = (
        pl.read_parquet(file)["counts"]
        for file in (release / "values.parquet", "values.parquet", "unbroken.parquet")
    )
    assert len(stored) < len(resumed) == len(unbroken)
    # Each surface counts every order once: here that of the drop-off, and the last of the load.
    old, new = slice(-63 - 64, -63), slice(-27, None)
    assert unbroken[old].sum() == pytest.approx(unbroken[new].sum())
    assert resumed[old].sum() > 1.2 * resumed[new].sum() > 0
