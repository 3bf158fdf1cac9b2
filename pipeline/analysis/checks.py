"""Acceptance checks: what an experiment must show, for a team's own CI."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import polars as pl
from pydantic import Field, model_validator

from ...datasets.settings import Settings
from ..storage.columns import describe

BOUNDS = ("no_worse_by", "better_by", "at_most", "at_least")
OUTCOMES: dict[str, Any] = {
    **dict.fromkeys(("scenario", "policy", "metric", "check", "outcome"), pl.String),
    **dict.fromkeys(("value", "ci_low", "ci_high"), pl.Float64),
}


class Check(Settings):
    """One `[[checks]]` table, with exactly one bound."""

    metric: str = Field(description="A column of the runs table.")
    policy: str | None = Field(None, description="By default, every policy but the baseline.")
    scenario: str | None = Field(None, description="By default, every scenario.")
    no_worse_by: float | None = Field(None, ge=0, description="Margin behind the baseline.")
    better_by: float | None = Field(None, ge=0, description="Margin ahead of the baseline.")
    at_most: float | None = Field(None, description="Upper limit on the policy's own mean.")
    at_least: float | None = Field(None, description="Lower limit on the policy's own mean.")
    on: Literal["interval", "mean"] = Field(
        "interval", description="Whether the whole interval must meet the bound, or just the mean."
    )

    @model_validator(mode="after")
    def _one_bound(self) -> Self:
        if sum(getattr(self, bound) is not None for bound in BOUNDS) != 1:
            raise ValueError(f"give exactly one of {', '.join(BOUNDS)}")
        return self

    @property
    def relative(self) -> bool:
        """Whether the bound is on the difference from the baseline."""
        return self.no_worse_by is not None or self.better_by is not None

    def policies(self, names: Sequence[str], baseline: str) -> list[str]:
        """Return the policies that the check applies to."""
        named = _matching(names, self.policy)
        others = [name for name in named if name != baseline]
        return others if self.relative or (others and self.policy is None) else named

    def outcome(self, value: float | None, low: float | None, high: float | None) -> str:
        """Return "passed", "failed", or "unproven" if the data can show neither."""
        if self.on == "mean":
            low = high = value
        if low is None or high is None:
            return "unproven"
        if self.relative:
            upper = describe(self.metric).better == "lower"
            slack = (self.no_worse_by or 0.0) - (self.better_by or 0.0)
            limit = slack if upper else -slack
        else:
            upper = self.at_most is not None
            limit = self.at_most or self.at_least or 0.0
        best, worst = (low - limit, high - limit) if upper else (limit - high, limit - low)
        return "passed" if worst <= 0 else "failed" if best > 0 else "unproven"

    def __str__(self) -> str:
        bound = next(bound for bound in BOUNDS if getattr(self, bound) is not None)
        wording = {
            "no_worse_by": "no worse than the baseline by",
            "better_by": "better than the baseline by",
        }
        return f"{wording.get(bound, bound.replace('_', ' '))} {getattr(self, bound):g}"


def _matching(names: Sequence[str], chosen: str | None) -> list[str]:
    """A table's name stands for all its swept variants."""
    return [n for n in names if chosen is None or n == chosen or n.startswith(f"{chosen}[")]


def judge(
    checks: Sequence[Check],
    scenarios: Sequence[str],
    policies: Sequence[str],
    baseline: str,
    comparison: pl.DataFrame,
    means: pl.DataFrame,
) -> pl.DataFrame:
    """Return the outcome of each check for each scenario and policy that it applies to."""

    def by_key(frame: pl.DataFrame, value: str) -> Mapping[Any, Any]:
        rows = frame.select("scenario", "policy", "metric", value, "ci_low", "ci_high").rows()
        return {row[:3]: row[3:] for row in rows}

    differences, levels, rows = by_key(comparison, "difference"), by_key(means, "mean"), []
    for check in checks:
        for scenario in _matching(scenarios, check.scenario):
            for policy in check.policies(policies, baseline):
                key = scenario, policy, check.metric
                found = (differences if check.relative else levels).get(key, (None, None, None))
                rows.append((*key, str(check), check.outcome(*found), *found))
    return pl.DataFrame(rows, OUTCOMES, orient="row")
