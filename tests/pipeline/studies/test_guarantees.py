"""The guarantees study, in its tiny form."""

import polars as pl
import pytest

from courierlab.pipeline import run
from support.experiments import QUICK

EPOCHS, KM_PER_UNIT = 168, 3


def base_case_from_its_moves(folder):
    """Run Table 5.5's base case apart, and work out its row by the thesis's fees."""
    scenario = {"source": "grid", "fees": True, "guarantee": "none", "guarantee_window": 1440}
    policies = {"myopic": {"use": "matching", "bonus": 20}}
    experiment = {"days": 2, "keep": "moves", "scenarios": {"grid": scenario}, "policies": policies}
    results, rows = run(experiment, folder, **QUICK), []
    for name in results.runs["day"]:
        orders, moves = (results.scan(t).filter(day=name).collect() for t in ("orders", "moves"))
        day, served = results.day("grid", name), orders.filter(status="delivered")["order_id"]
        values = dict(zip(day.order_ids, day.orders["value"], strict=True))
        approach, loaded = (
            moves.filter(purpose=purpose)["metres"].sum() / 1000
            for purpose in ("pickup", "dropoff")
        )
        minutes = (moves["arrived_at"] - moves["departed_at"]).sum()
        fees = 2.5 * len(served) + 0.49 * loaded + 0.28 * minutes
        rows.append(
            {
                "served %": 100 * len(served) / len(day.orders),
                "distance": approach / KM_PER_UNIT / EPOCHS,
                "profit": (sum(values[order] for order in served) - fees) / EPOCHS,
            }
        )
    return pl.DataFrame(rows).mean().row(0, named=True)


def test_the_study_shows_the_trade_off_of_all_four_rules(cli, tmp_path):
    options = "--tiny", "--serial", "--no-track", "--out", tmp_path
    assert cli("reproduce", "guarantees", *options).status == 0
    tables = map(pl.read_parquet, (tmp_path / "guarantees/tables").glob("*.parquet"))
    (pay,) = (table for table in tables if "earnings" in table.columns)
    ours = pay.filter(by="ours").rows_by_key("case", named=True, unique=True)
    busy, wage, base = (ours[rule] for rule in ("utilisation", "window-wage", "none"))
    assert busy["earnings"] > wage["earnings"] > base["earnings"]
    assert busy["profit"] < wage["profit"] < base["profit"]
    expected = base_case_from_its_moves(tmp_path / "apart")
    assert {column: base[column] for column in expected} == pytest.approx(expected)
