"""Keep days out of the search, and judge the winner on them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from ....datasets.errors import InputError, count
from ...analysis.statistics import compare
from ...execution.evaluation import Run, crossed
from ...experiments.variants import PolicyVariant, ScenarioVariant
from ...reporting.numbers import amount, change, interval
from ...storage.columns import describe
from .trials import Goal

DEFAULTS, TUNED = "defaults", "tuned"


@dataclass(frozen=True)
class Split:
    """A scenario's days to tune on, and the days and crowds to judge on."""

    scenario: ScenarioVariant
    tuning: Sequence[str]
    days: Sequence[str]
    crowds: Sequence[int]

    @classmethod
    def of(cls, scenario: ScenarioVariant, days: int, crowds: int, holdout: int | None) -> "Split":
        """Hold out fresh days, or the last third of those found, or fresh crowds of a lone day.

        Generated days are none of those that `run` scores. Raises InputError if none can be spared.
        """
        world, names = scenario.world, scenario.world.names(days, "tune")
        if holdout == 0:
            return cls(scenario, names, [], [])
        if world.generated:
            return cls(scenario, names, world.names(holdout or days, "tuned"), range(crowds))
        if len(names) == 1 and crowds > 1:
            return cls(scenario, names, names, range(crowds, crowds + (holdout or crowds)))
        kept = len(names) - (holdout or math.ceil(len(names) / 3))
        if kept < 1:
            raise InputError(
                f"{scenario.where} has {count(len(names), 'day')}, too few to tune on some and "
                f"judge on {count(len(names) - kept, 'other')}. Add days, or lower --holdout; "
                "0 tunes without a fair verdict."
            )
        return cls(scenario, names[:kept], names[kept:], range(crowds))

    def runs(self, policies: Sequence[PolicyVariant]) -> list[Run]:
        """Return the runs that judge."""
        return crossed([self.scenario], policies, self.days, self.crowds)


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


def verdicts(comparison: pl.DataFrame, goal: Goal, splits: Sequence[Split]) -> list[str]:
    """Return a sentence for each scenario, and a warning if tuning has cost deliveries."""
    lone = {split.scenario.name for split in splits if split.days == split.tuning}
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
            if row["scenario"] in lone:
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
