"""Twins of logs that hold more, or less, than times, places and couriers."""

import numpy as np
import polars as pl
import pytest

from courierlab import pipeline
from courierlab.datasets.randomness.streams import DayKey
from courierlab.pipeline.experiments.variants import open_scenario
from courierlab.workers.simulation import simulate

QUICK = {"effort": 0.25, "serial": True, "track": False, "report": False}


def twin_days(folder, count=8):
    world = open_scenario("twin", {"source": "twin", "path": str(folder)}).opened
    return [world.day(DayKey(1, name)) for name in world.names(count)]


def test_logged_ready_times_shifts_and_offers_are_used(log, tmp_path):
    rng, minute = np.random.default_rng(1), pl.duration(minutes=1)
    waited = pl.col("picked_up_at") - pl.col("placed_at")
    rich = log.with_columns(
        ready_at=pl.col("placed_at") + pl.min_horizontal(waited, 6 * minute),
        offers=rng.geometric(0.7, len(log)),
    )
    shifts = (
        log.drop_nulls()
        .group_by("courier_id", day=pl.col("placed_at").dt.date())
        .agg(on=pl.col("placed_at").min().dt.truncate("1h"), off=pl.col("delivered_at").max())
    )
    rich.write_parquet(tmp_path / "orders.parquet")
    shifts.drop("day").write_parquet(tmp_path / "shifts.parquet")
    folder = tmp_path / "city"
    pipeline.import_orders(
        tmp_path / "orders.parquet", folder, couriers=tmp_path / "shifts.parquet"
    )
    worlds = pipeline.fit(folder, incumbent="nearest", **QUICK | {"effort": 0.5}).worlds
    offers = np.concatenate([simulate(day, "nearest").offers for day in twin_days(folder)])
    assert offers["accepted"].mean() == pytest.approx(0.7, abs=0.06)
    assert worlds["prep_minutes"].max() < 7 and "shift_lead" not in worlds.columns
    assert all((day.couriers["on"] % 60 == 0).all() for day in twin_days(folder))


def test_a_log_with_delivery_times_alone_gives_a_twin_with_warnings(log, tmp_path):
    log.drop("courier_id", "picked_up_at").write_parquet(tmp_path / "orders.parquet")
    pipeline.import_orders(tmp_path / "orders.parquet", tmp_path / "city")
    found = pipeline.fit(tmp_path / "city", incumbent="nearest", **QUICK)
    said = " ".join(found.warnings)
    assert "who carried" in said and "no pickup time" in said
    mean = found.validation.row(0, named=True)
    assert mean["twin"] == pytest.approx(mean["log"], rel=0.15)


def test_without_couriers_the_trips_to_the_door_still_tell_speed_and_noise(log, tmp_path):
    log.drop("courier_id").write_parquet(tmp_path / "orders.parquet")
    pipeline.import_orders(tmp_path / "orders.parquet", tmp_path / "city")
    found = pipeline.fit(tmp_path / "city", incumbent="rolling-horizon", **QUICK)
    settings = found.settings.rows_by_key("setting", named=True, unique=True)
    assert settings["speed_factor"]["state"] == settings["travel_noise"]["state"] == "narrowed"
    assert settings["travel_noise"]["median"] == pytest.approx(0.25, abs=0.06)
