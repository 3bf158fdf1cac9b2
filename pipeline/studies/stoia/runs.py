"""The instances and policies of Stoia, Laganà and Ohlmann, and their runs."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...experiments.variants import PolicyVariant, ScenarioVariant, load_policy, open_scenario
from ..job import StudyJob
from . import published as theirs

RESTAURANTS = "iowa-city/restaurants.txt"
MAIN = "nm high"
POLICIES: dict[str, dict[str, Any]] = {
    "drace": {"use": "drace"},
    "alns": {"use": "alns"},
    "drace, no waiting": {"use": "drace", "wait_share": 0.0},
    "drace, their λ": {"use": "drace", "expiry_weight": theirs.EXPIRY_WEIGHT},
    "drace, λ = 0": {"use": "drace", "expiry_weight": 0.0},
    "drace, waits past due times": {"use": "drace", "wait_limit": "hard"},
    "alns, every position": {"use": "alns", "positions": 1000},
    "alns, every move accepted": {"use": "alns", "temperature": 1e9, "keep_best": False},
}


class Bench:
    """Gives the runs of a policy on an instance such as "nm high", computing them when asked."""

    def __init__(self, job: StudyJob) -> None:
        self.job, self.instances = job, job.sized([MAIN, "nm low", "mto low"], list(theirs.TABLE_3))
        self.days, self.main_days = job.repeats(1, 3, 100), job.paired_days(2, 10, 100)
        self._runs: dict[str, pl.DataFrame] = {}

    def scenario(self, instance: str, **changes: Any) -> ScenarioVariant:
        """Open an instance, with changes to the settings of `local-shops`."""
        family, demand = instance.split()
        table = {"source": "local-shops", "family": family, "demand": demand, **changes}
        if self.job.has_data(RESTAURANTS):
            table["restaurants"] = str(self.job.data(RESTAURANTS))
        return open_scenario(", ".join([instance, *changes]), table)

    def policy(self, name: str) -> PolicyVariant:
        """Return one of `POLICIES`. In the tiny form it decides seldom and searches little."""
        hasty = {"interval": 15} | ({"iterations": 2} if name.startswith("alns") else {})
        return load_policy(name, POLICIES[name] | self.job.sized(hasty, {}))

    def runs(self, instance: str, policy: str, days: int = 0, **changes: Any) -> pl.DataFrame:
        """Return the runs of some days; by default, as many as the instance has."""
        days = days or (self.main_days if instance == MAIN else self.days)
        if (key := repr((instance, policy, days, changes))) not in self._runs:
            done = self.job.evaluate(
                [self.scenario(instance, **changes)], [self.policy(policy)], days
            )
            self._runs[key] = done.runs.with_columns(
                cost_routing=pl.col("cost_travel") + pl.col("cost_orders"),
                crowd_percent=100 * pl.col("crowd_share"),
            )
        return self._runs[key]


def mean(runs: pl.DataFrame, metric: str) -> float | None:
    """Return a metric's mean, if any run has it."""
    return runs.select(pl.col(metric).fill_nan(None).mean()).item()


def savings(ours: pl.DataFrame, other: pl.DataFrame, metric: str) -> NDArray[np.float64]:
    """Return the percent by which ours is lower, on each day on which the other has any."""
    both = ours.join(other, on="day").select(metric, before=f"{metric}_right")
    percent = (100 * (1 - both[metric] / both["before"])).to_numpy()
    return percent[np.isfinite(percent)]
