"""Run a study, then store, track and draw what it finds."""

import importlib
import os
import re
from typing import Any

import polars as pl

from ...datasets.errors import InputError, suggest
from ..execution.executor import Executor
from ..reporting.numbers import number
from ..storage.files import Folder, Format
from ..storage.inputs import version
from ..storage.store import Store
from ..tracking.tracker import Tracked
from ..tracking.tracker import track as tracked
from .frame import Findings, Lab

STUDIES = {
    "reyes": "reyes",
    "zhao": "zhao.study",
    "stoia": "stoia.study",
    "guarantees": "alnaggar.guarantees",
    "banu": "banu.study",
    "heatmaps": "alnaggar.heatmaps",
    "xue": "xue",
    "freight": "alnaggar.freight",
    "leaderboard": "leaderboard",
}
FINDINGS = Format("findings", 1)
DEFAULT_OUT = "results/studies"

Place = str | os.PathLike[str] | None


def _module(name: str) -> Any:
    if name not in STUDIES:
        raise InputError(f"There is no study {name!r}. {suggest(name, STUDIES)}")
    return importlib.import_module(f".{STUDIES[name]}", __package__)


def title_of(name: str) -> str:
    """Return a line about a study. Raises InputError if there is no such study."""
    return (_module(name).__doc__ or name).strip().partition("\n")[0].rstrip(".")


def reproduce(
    study: str,
    out: Place = None,
    *,
    full: bool = False,
    data: Place = None,
    workers: int | None = None,
    address: str | None = None,
    serial: bool = False,
    track: bool = True,
) -> Findings:
    """Rerun a paper's experiments into `out/STUDY`, and return its figures beside ours.

    `data` is the folder of real data, by default `COURIERLAB_DATA`. Raises InputError if the study
    needs data that is not there.
    """
    with Executor(workers, address, serial) as executor:
        return conduct(study, executor, out, full, data, track)


def conduct(
    name: str, executor: Executor, out: Place, full: bool, data: Place, track: bool
) -> Findings:
    """Do what `reproduce` does, on an executor that several studies may share."""
    module, folder = _module(name), Folder(out or DEFAULT_OUT) / name
    root = os.fspath(data) if data else os.environ.get("COURIERLAB_DATA")
    with tracked("studies", name, folder, track) as job, Store(folder) as store:
        job.params({"study": name, "full": full, "courierlab": version()})
        lab = Lab(name, full, executor, store, job, root)
        findings: Findings = module.study(lab)
        store.keep_only(lab.used)
        _record(findings, name, full, folder, job)
    return findings


def claims_table(findings: Findings) -> pl.DataFrame:
    """Return the claims, written out."""
    rows = [(c.what, number(c.published), number(c.ours), c.reason) for c in findings.claims]
    columns = ("Figure", "Published", "Ours", "Reason for any difference")
    return pl.DataFrame(rows, dict.fromkeys(columns, pl.String), orient="row")


def _record(findings: Findings, name: str, full: bool, folder: Folder, job: Tracked) -> None:
    from ..reporting.page import Section, render

    claims = claims_table(findings)
    stored = claims.rename(
        dict(zip(claims.columns, ("what", "published", "ours", "reason"), strict=True))
    )
    folder.write_table("claims.parquet", stored, FINDINGS, about={"full": full})
    for old in folder.listing("tables"):
        folder.delete(old)
    for title, table in findings.tables.items():
        folder.write_table(
            f"tables/{_slug(title)}.parquet", table, FINDINGS, about={"title": title}
        )
    sections = [
        Section("Published and ours", "", [claims, *findings.notes]),
        *(Section(title, "", [table]) for title, table in findings.tables.items()),
        *(Section(title, "", [made]) for title, made in findings.figures.items()),
    ]
    size = "At the paper's size." if full else "The quick form; --full runs the paper's size."
    page = render(title_of(name), sections, size)
    folder.write_bytes("report.html", page.encode())
    job.artifact("report.html", page)
    job.artifact("claims.parquet", folder.read_bytes("claims.parquet"))
    job.metrics(
        {
            f"{side}/{_slug(claim.what)}": value
            for claim in findings.claims
            for side, value in (("published", claim.published), ("ours", claim.ours))
            if isinstance(value, int | float)
        }
    )


def _slug(title: str) -> str:
    return re.sub(r"[^\w.]+", "-", title.lower()).strip("-.")[:120]
