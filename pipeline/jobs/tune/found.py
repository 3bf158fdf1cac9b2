"""What a search has found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from ...experiments.sweeps import flatten, spell
from ...experiments.variants import PolicyVariant
from .space import Axis
from .trials import Goal, Trial


@dataclass(frozen=True)
class Found:
    """The outcome of a search. Its figures come from the days that chose the winner.

    Attributes:
        policy: The policy with the best settings, under its own name.
        winner: The best trial.
        history: All trials. Trial 0 is the policy as written.
        goal: The objective and limits.
        space: The range of each searched setting, by dotted key.
    """

    policy: PolicyVariant
    winner: Trial
    history: Sequence[Trial]
    goal: Goal
    space: Mapping[str, Axis]

    @property
    def best(self) -> dict[str, Any]:
        """The winning values by dotted key; empty if nothing beat the policy as written."""
        return dict(self.winner.changes)

    @property
    def simulations(self) -> int:
        """The runs that the search needed, whether computed or found in a store."""
        return sum(trial.simulations for trial in self.history)

    def setting(self, trial: Trial, key: str) -> Any:
        """Return the value that a trial gave a searched setting."""
        written = self.history[0].policy
        return trial.changes.get(key, flatten(written.values).get(key) if written else None)

    @property
    def trials(self) -> pl.DataFrame:
        """One row per trial. A stopped trial's objective is an estimate for all the days."""
        goal, columns = self.goal, []
        for key in self.space:
            values = [self.setting(trial, key) for trial in self.history]
            if {type(value) for value in values} - {int, float, type(None)}:
                values = [None if value is None else spell(value) for value in values]
            columns.append(pl.Series(f"search.{key}", values, strict=False))
        rows = [
            {
                "trial": trial.number,
                "state": trial.state,
                "days": len(trial.days),
                **{metric: trial.mean(metric) for metric in goal.limits},
                goal.metric: goal.adjusted(trial, self.winner),
                "within_limits": bool(trial.days) and not goal.violation(trial),
                "note": trial.note,
            }
            for trial in self.history
        ]
        return pl.DataFrame(rows).fill_nan(None).select("trial", *columns, pl.exclude("trial"))
