"""Judge the winner of a search on the held-out days."""

from collections.abc import Mapping

import polars as pl

from ....datasets.errors import count
from ...analysis.statistics import compare
from ...reporting.numbers import amount, change, interval
from ...storage.columns import describe
from ..holdout import Split
from .trials import Goal

DEFAULTS, TUNED = "defaults", "tuned"


def judged(runs: pl.DataFrame, goal: Goal) -> pl.DataFrame:
    """Return tuned against defaults, on the objective, the limits and the delivered share."""
    wanted = dict.fromkeys([goal.metric, *goal.limits, "delivered_share"])
    metrics = [metric for metric in wanted if metric in runs.columns]
    return compare(runs, DEFAULTS, metrics).filter(pl.col("policy") == TUNED)


def misses(comparison: pl.DataFrame, goal: Goal) -> list[str]:
    """Return the limits that the winner's mean over the scenarios misses on the held-out days."""
    means: Mapping[str, float | None] = dict(
        comparison.group_by("metric").agg(pl.col("mean").mean()).iter_rows()
    )
    return [
        f"On the held-out days {metric} is {'unknown' if mean is None else f'{mean:.4g}'}; "
        f"it should be {limit}."
        for metric, limit in goal.limits.items()
        if (mean := means.get(metric)) is None or limit.excess(mean, mean) > 0
    ]


def verdicts(comparison: pl.DataFrame, goal: Goal, splits: Mapping[str, Split]) -> list[str]:
    """Return a sentence for each scenario, and a warning if tuning has cost deliveries."""
    sentences = []
    for row in comparison.iter_rows(named=True):
        unit, low, high = describe(row["metric"]).unit, row["ci_low"], row["ci_high"]
        if row["metric"] == goal.metric:
            if row["p_adjusted"] is None:
                outcome = "With one observation there is no telling whether that is noise."
            elif row["p_adjusted"] >= 0.05:
                outcome = "That is within noise."
            else:
                better = goal.sign * row["difference"] < 0
                outcome = f"The tuned settings are {'better' if better else 'worse'}."
            seen = count(row["n"], "held-out day")
            if splits[row["scenario"]].same_day:
                seen = f"{count(row['n'], 'fresh crowd')} of the one day, which the search saw"
            spread = "" if low is None else f", 95% interval {interval(low, high, unit)}"
            sentences.append(
                f"{row['scenario']}, {seen}: {goal.metric} is {amount(row['mean'], unit)} tuned "
                f"and {amount(row['baseline_mean'], unit)} with the defaults "
                f"({change(row['difference'], unit)}{spread}). {outcome}"
            )
        elif row["metric"] == "delivered_share" and (row["difference"] or 0) < 0:
            sentences.append(
                f"It delivers fewer orders ({change(row['difference'], unit)}), which can flatter "
                'other metrics. To rule that out, add --limit "delivered_share>=X".'
            )
    return sentences
