"""What the planners return, and how it is stored and tracked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl
from matplotlib.figure import Figure

from ...reporting.numbers import number
from ...reporting.page import Section, render
from ...reporting.plots import png
from ...storage.files import Folder, Format, PathLike
from ...storage.inputs import version
from ..setup import Job

SUMMARY = "plan.json"


@dataclass(frozen=True)
class Plan:
    """A planner's result.

    Attributes:
        summary: The figures that `--json` prints, by name.
        tables: The tables by name. Each planner says which it has.
    """

    summary: dict[str, Any]
    tables: dict[str, pl.DataFrame]


def open_folder(out: PathLike | None, kind: str) -> Folder | None:
    """Return where a plan will go. Raises InputError now, not after solving, if it cannot."""
    if out is None:
        return None
    folder = Folder(out)
    stored_summary(folder, kind)
    return folder


def stored_summary(folder: Folder, kind: str) -> dict[str, Any] | None:
    """Return what a folder's plan says, if it has one. Raises InputError for another kind."""
    return folder.read_json(SUMMARY, _format(kind)) if folder.exists(SUMMARY) else None


def publish(
    job: Job[Folder | None],
    plan: Plan,
    kind: str,
    settings: Mapping[str, Any],
    units: Mapping[str, str],
    draw: Callable[[], dict[str, Figure]],
    content: Callable[[], list[Section]] | None = None,
) -> None:
    """Track a plan. With a folder, also write its summary, tables, plots and a page.

    The page shows those as they are, unless its `content` is given.
    """
    job.tracker.params({**settings, "courierlab": version()})
    numbers = {key: value for key, value in plan.summary.items() if isinstance(value, int | float)}
    job.tracker.metrics(numbers)
    if (folder := job.folder) is None:
        return
    form, figures = _format(kind), draw()
    facts = [(key.replace("_", " "), number(value)) for key, value in numbers.items()]
    sections = [
        Section("Summary", "", [pl.DataFrame(facts, ["figure", "value"], orient="row")]),
        *(Section(name.capitalize(), "", [made]) for name, made in figures.items()),
        *(Section(f"Table: {name}", "", [table], True) for name, table in plan.tables.items()),
    ]
    page = render(
        f"{kind.capitalize()} plan", content() if content else sections, str(plan.summary["name"])
    )
    files = [*(f"{name}.parquet" for name in plan.tables), *(f"{name}.png" for name in figures)]
    with folder.lock():
        earlier = (stored_summary(folder, kind) or {}).get("files", [])
        for stale in set(folder.names()).intersection(earlier).difference(files):
            folder.delete(stale)
        for name, table in plan.tables.items():
            folder.write_table(f"{name}.parquet", table, form, units)
        for name, made in figures.items():
            folder.write_bytes(f"{name}.png", png(made))
        job.save("plan.html", page)
        folder.write_json(SUMMARY, {**plan.summary, "settings": settings, "files": files}, form)


def _format(kind: str) -> Format:
    return Format(f"{kind} plan", 1)
