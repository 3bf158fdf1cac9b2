"""What the route, rider and freight planners return, and how it is stored and tracked."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl

from ...storage.files import Folder, Format
from ...storage.inputs import version
from ...tracking.tracker import Tracked

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Place = str | os.PathLike[str]

SUMMARY = "plan.json"


@dataclass(frozen=True)
class Plan:
    """A planner's result: the `summary` that `--json` prints, and tables by name."""

    summary: dict[str, Any]
    tables: dict[str, pl.DataFrame]


def open_folder(out: Place | None, kind: str) -> Folder | None:
    """Return where a plan will go. Raises InputError now, not after solving, if it cannot."""
    if out is None:
        return None
    folder = Folder(out)
    if folder.exists(SUMMARY):
        folder.read_json(SUMMARY, _format(kind))
    return folder


def publish(
    plan: Plan,
    kind: str,
    settings: Mapping[str, Any],
    units: Mapping[str, str],
    draw: Callable[[], "dict[str, Figure]"],
    folder: Folder | None,
    job: Tracked,
) -> None:
    """Track a plan. With a folder, also write its summary, tables, plots and a page of them."""
    job.params({**settings, "courierlab": version()})
    numbers = {key: value for key, value in plan.summary.items() if isinstance(value, int | float)}
    job.metrics(numbers)
    if folder is None:
        return
    from ...reporting.numbers import number
    from ...reporting.page import Section, render
    from ...reporting.plots import png

    form, figures = _format(kind), draw()
    facts = [(key.replace("_", " "), number(value)) for key, value in numbers.items()]
    sections = [
        Section("Summary", "", [pl.DataFrame(facts, ["figure", "value"], orient="row")]),
        *(Section(name.capitalize(), "", [made]) for name, made in figures.items()),
        *(Section(f"Table: {name}", "", [table], True) for name, table in plan.tables.items()),
    ]
    page = render(f"{kind.capitalize()} plan", sections, str(plan.summary["name"]))
    files = [*(f"{name}.parquet" for name in plan.tables), *(f"{name}.png" for name in figures)]
    with folder.lock():
        earlier = folder.read_json(SUMMARY, form).get("files", []) if folder.exists(SUMMARY) else []
        for stale in set(folder.names()).intersection(earlier).difference(files):
            folder.delete(stale)
        for name, table in plan.tables.items():
            folder.write_table(f"{name}.parquet", table, form, units)
        for name, made in figures.items():
            folder.write_bytes(f"{name}.png", png(made))
        folder.write_bytes("plan.html", page.encode())
        folder.write_json(SUMMARY, {**plan.summary, "settings": settings, "files": files}, form)
    job.artifact("plan.html", page)


def _format(kind: str) -> Format:
    return Format(f"{kind} plan", 1)
