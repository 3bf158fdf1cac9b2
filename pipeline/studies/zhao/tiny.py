"""Table 4 of Zhao, Alfandari and Archetti (2024): policies against the optimum on tiny days."""

from typing import Any

import numpy as np
import polars as pl

from ....workers.tiny import solve_tiny
from ..claims import REPLICATION, SENSITIVITY, Claim, level
from ..job import Findings, StudyJob
from . import published as paper
from .runs import policies

ALL_DAYS = 840
OTHER_PLACES = "Figure 3's places are not given, and ours differ."
# Each variant's changes to the rollout policies, and whether routes end at the depot.
VARIANTS = {
    "as stated": ({}, False),
    "200 samples": ({"samples": 200}, False),
    "200 samples, back to the depot": ({"samples": 200}, True),
}


def tiny_cases(job: StudyJob) -> Findings:
    """Play the four policies on the tiny days, as stated and in two variants."""
    cases = list(paper.TABLE_4)[: job.sized(1, len(paper.TABLE_4))]
    rows = []
    for variant in VARIANTS:
        days = job.sized(2, ALL_DAYS if variant == "as stated" else ALL_DAYS // 14, ALL_DAYS)
        rows += job.kept((variant, cases, days), lambda v=variant, n=days: _rows(job, v, cases, n))
    table = pl.DataFrame(rows, infer_schema_length=None)
    gaps = table.group_by("variant", "policy", maintain_order=True).agg(
        pl.col("their gap", "our gap").mean()
    )
    foresight = table.select(pl.col("gap of (12)").cast(pl.Float64).mean()).item()
    claims = [
        level("Tiny days on which a policy beats the clairvoyant", 0, int(table["beaten"].sum())),
        *(
            level(
                f"Table 4, {variant}: mean gap of {name} (%)", theirs, ours, OTHER_PLACES,
                REPLICATION if variant == "as stated" else SENSITIVITY, within=1,
            )
            for variant, name, theirs, ours in gaps.iter_rows()
        ),
        Claim("Mean gap of recursion (12) to the clairvoyant (%)", None, foresight),
    ]  # fmt: skip
    note = f"{len(VARIANTS) - 1} variants of the tiny days were tried."
    return Findings(claims, {"Table 4 (per cent)": table.drop("beaten")}, notes=[note])


def _rows(
    job: StudyJob, variant: str, cases: list[tuple[str, bool]], days: int
) -> list[dict[str, Any]]:
    changes, depot = VARIANTS[variant]
    # A tiny day is over in seven minutes, so every decision needs futures of its own.
    built = {
        policy.name: policy.changed(
            {"way_home": depot} | ({"redraw": 0, **changes} if "MC" in policy.name else {})
        ).build()
        for policy in policies(*paper.POLICY_NAMES)
    }
    rows, results = [], job.executor.map(solve_tiny, [(*c, depot, days) for c in cases], built)
    for (layout, crowd), (best, costs, optimal) in zip(cases, results, strict=True):
        for name, (gap, share) in zip(costs, paper.TABLE_4[layout, crowd], strict=True):
            rows.append({
                "variant": variant, "layout": layout, "drivers": "mixed" if crowd else "in-house",
                "policy": name, "days": days, "their gap": gap,
                "our gap": float(100 * (costs[name].mean() / best.mean() - 1)),
                "gap of (12)": optimal and float(100 * (optimal / best.mean() - 1)),
                "their optimal": share, "our optimal": float(100 * np.mean(costs[name] == best)),
                "beaten": int(np.count_nonzero(costs[name] < best)),
            })  # fmt: skip
    return rows
