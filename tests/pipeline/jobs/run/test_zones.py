"""Zone scenarios behind the pipeline, and the study built on them."""

import polars as pl

from courierlab.pipeline.studies.reproducing import reproduce

EXPERIMENT = """
days = 2
baseline = "stay"
keep = "moves"
[scenarios.town]
source = "zones"
demand = 40
epochs = 6
[policies.stay]
use = "zone-stay"
horizon = 2
[policies.idle]
use = "idle.py:Idle"
"""
IDLE = """
from courierlab.policies.zones import ZoneDecision

class Idle:
    simulator = "zones"

    def decide(self, view):
        return ZoneDecision(0 * view.ready)
"""


def test_an_experiment_with_a_users_policy(cli, tmp_path):
    """The tables by zone and by epoch add up to the runs, and the orders are shared."""
    (tmp_path / "zones.toml").write_text(EXPERIMENT)
    (tmp_path / "idle.py").write_text(IDLE)
    out = tmp_path / "out"
    result = cli("run", tmp_path / "zones.toml", "--out", out, "--serial", "--no-track")
    assert result.status == 0 and "stay" in result.out
    runs, zones, epochs = (
        pl.read_parquet(f"{out}/{table}/**/*.parquet")
        .group_by("policy")
        .agg(pl.col("orders", "delivered").sum().cast(pl.Int64))
        .sort("policy")
        .rows()
        for table in ("runs", "zones", "zone_epochs")
    )
    assert runs == zones == epochs
    (_, orders, none), (_, same, some) = runs
    assert orders == same > some > none == 0


def test_the_study_fills_both_tables(tmp_path, monkeypatch):
    """Run on a token lookahead: every cell gets a figure of ours beside the published one."""
    monkeypatch.delenv("COURIERLAB_DATA", raising=False)
    found = reproduce("heatmaps", tmp_path, tiny=True, serial=True, track=False)
    table = found.tables["Table B.1, fixed fleet: fulfilled demand (%)"]
    assert table["imbalanced, theirs"].to_list() == [91.3, 83.44, 58.47, 49.1]
    assert [frame.drop_nulls().shape for frame in found.tables.values()] == [(4, 10)] * 4
    assert table["sensitivity, ours"][0] == table["imbalanced, ours"][0]
    assert len(found.figures) == 3
