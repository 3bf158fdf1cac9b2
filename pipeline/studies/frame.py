"""What a study is given, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import polars as pl

from ...datasets.errors import InputError
from ..execution.evaluation import Evaluation, Run, crossed, evaluate_runs
from ..execution.executor import Executor
from ..experiments.variants import PolicyVariant, ScenarioVariant
from ..storage.files import Folder
from ..storage.inputs import localise
from ..storage.store import Store
from ..tracking.tracker import Tracked

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Claim(NamedTuple):
    """A published figure, ours, and the reason for any difference."""

    what: str
    published: float | str | None
    ours: float | str | None
    reason: str = ""


@dataclass(frozen=True)
class Findings:
    """The outcome of a study."""

    claims: Sequence[Claim]
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    figures: Mapping[str, "Figure"] = field(default_factory=dict)
    notes: Sequence[str] = ()


class MissingData(InputError):
    """A study needs files that belong to their publishers and do not come with courierlab."""


@dataclass
class Lab:
    """A study's means: cores, a store that makes it resumable, tracking, and the real data."""

    name: str
    full: bool  # the paper's size, not the quick form
    executor: Executor
    store: Store
    job: Tracked
    data_root: str | None
    used: set[str] = field(default_factory=set)  # ids of the runs asked for

    @property
    def folder(self) -> Folder:
        """The study's output folder. It is locked already."""
        return self.store.folder

    def data(self, name: str) -> Path:
        """Return a file or folder of the real data. Raises MissingData if it is absent."""
        try:
            if self.data_root and (path := Path(localise(name, self.data_root))).exists():
                return path
        except InputError:
            pass
        raise MissingData(
            f"Study {self.name} needs {name}"
            + (f", which is not in {self.data_root}. " if self.data_root else ". ")
            + "Give the folder that holds it with --data or COURIERLAB_DATA."
        )

    def has_data(self, name: str) -> bool:
        """Whether `data` would find it."""
        try:
            return bool(self.data(name))
        except MissingData:
            return False

    def evaluate(
        self,
        scenarios: Sequence[ScenarioVariant],
        policies: Sequence[PolicyVariant],
        days: int | Sequence[str] = 1,
        crowds: int | Sequence[int] = 1,
        **options: Any,
    ) -> Evaluation:
        """Run every combination, as `evaluate_runs` does."""
        return self.evaluate_runs(crossed(scenarios, policies, days, crowds), **options)

    def evaluate_runs(self, runs: Sequence[Run], **options: Any) -> Evaluation:
        """Do the runs that are not stored yet. Raises RunsFailed if any fails."""
        options = {"seed": 1, "keep": "runs", "progress": self.name} | options
        self.used.update(run.identity(options["seed"], options["keep"]) for run in runs)
        return evaluate_runs(self.executor, runs, store=self.store, **options).complete()
