"""What a study is given, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
from matplotlib.figure import Figure

from ...datasets.errors import InputError
from ..execution.evaluation import Evaluation, Run
from ..execution.executor import Executor
from ..jobs.setup import Job
from ..storage.files import Folder
from ..storage.inputs import localise


class Claim(NamedTuple):
    """A published figure, ours, and the reason for any difference."""

    what: str
    published: float | str | None
    ours: float | str | None
    reason: str = ""


@dataclass(frozen=True)
class Findings:
    """The outcome of a study.

    Attributes:
        claims: Each published figure, ours, and the reason for any difference.
        tables: Tables by title.
        figures: Plots by title.
        notes: What to know when reading them, in sentences.
    """

    claims: Sequence[Claim]
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    figures: Mapping[str, Figure] = field(default_factory=dict)
    notes: Sequence[str] = ()


class MissingData(InputError):
    """A study needs files that belong to their publishers and do not come with courierlab."""


class StudyJob(Job[Folder]):
    """A job with the real data, in which every run must succeed. `full` is the paper's size."""

    def __init__(
        self, name: str, folder: Folder, executor: Executor, track: bool, full: bool, data: str
    ) -> None:
        super().__init__("studies", name, folder, executor, track, store=folder)
        self.full, self.data_root = full, data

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

    def evaluate_runs(self, runs: Sequence[Run], **options: Any) -> Evaluation:
        """Do the runs that are not stored yet. Raises RunsFailed if any fails."""
        return super().evaluate_runs(runs, **{"progress": self.name} | options).complete()
