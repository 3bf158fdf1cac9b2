"""The guarantees study, with hardly any training."""

import polars as pl

from courierlab.pipeline.studies.alnaggar import guarantees


def test_the_study_shows_the_trade_off_of_all_four_rules(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(guarantees, "QUICK_PATHS", 1)
    monkeypatch.setattr(guarantees, "DAYS", 2)
    monkeypatch.setattr(guarantees, "TABLE_4", guarantees.TABLE_4[:2])
    assert cli("reproduce", "guarantees", "--serial", "--no-track", "--out", tmp_path).status == 0
    tables = map(pl.read_parquet, (tmp_path / "guarantees/tables").glob("*.parquet"))
    (pay,) = (table for table in tables if "earnings" in table.columns)
    assert pay.filter(by="paper")["earnings"].to_list() == [31.97, 26.08, 15.38, 15.54]
    ours = pay.filter(by="ours").rows_by_key("case", named=True, unique=True)
    busy, wage, base = (ours[rule] for rule in ("utilisation", "window-wage", "none"))
    assert busy["earnings"] > wage["earnings"] > base["earnings"]
    assert busy["profit"] < wage["profit"] < base["profit"]
