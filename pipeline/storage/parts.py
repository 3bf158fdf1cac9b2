"""The files of a result folder, and changes to several of them that a crash cannot split.

A part is a set of runs: one file of the same name in the folder of each table. It exists once its
`runs` file does, which is written last. A rewrite stages its new files, then writes a journal,
and only then touches the old ones; whoever opens the folder next finishes or forgets it.
"""

import re
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl
from pyarrow import fs

from ...datasets.errors import InputError
from .columns import units
from .files import UNFINISHED, Folder
from .formats import Format

RESULTS = Format("results", 1)
JOURNAL = Format("journal", 1)

CURRENT, SUPERSEDED = "", "superseded/"
STAGING = ".staging"
_JOURNAL = f"{STAGING}/journal.json"
_PART = re.compile(r"part-[0-9a-f]{16}\.parquet")

Tables = Mapping[str, pl.DataFrame]


@dataclass(eq=False)
class Part:
    """Some runs, with the size in bytes of their file in each table."""

    subfolder: str  # CURRENT or SUPERSEDED
    name: str = field(default_factory=lambda: f"part-{uuid.uuid4().hex[:16]}.parquet")
    sizes: dict[str, int] = field(default_factory=dict)

    def file(self, table: str) -> str:
        """Return the name of a table's file within the folder."""
        return f"{self.subfolder}{table}/{self.name}"

    def files(self) -> list[str]:
        """Return the names of all its files, that of `runs` first."""
        return [self.file(table) for table in sorted(self.sizes, key=lambda t: t != "runs")]


def table_files(folder: Folder, table: str) -> list[str]:
    """Return the names of the current files of a table."""
    names = folder.listing(table, recursive=False)
    return sorted(name for name in names if _PART.fullmatch(name.rpartition("/")[2]))


def recover(folder: Folder) -> list[Part]:
    """Clear up after a killed command, and return the parts. The folder must be locked."""
    if folder.exists(_JOURNAL):
        _apply(folder, **folder.read_json(_JOURNAL, JOURNAL))
    for name in [*folder.listing(STAGING), *folder.listing(recursive=False)]:
        if name.startswith((STAGING, UNFINISHED)):
            folder.delete(name)
    parts: dict[tuple[str, str], Part] = {}
    for subfolder in (CURRENT, SUPERSEDED):
        selector = fs.FileSelector(folder.path(subfolder.rstrip("/")), allow_not_found=True)
        entries = folder.system.get_file_info(selector)
        for table in (e.base_name for e in entries if e.type == fs.FileType.Directory):
            files = folder.listing(subfolder + table, recursive=False)
            if table.startswith(".") or f"{table}/.lock" in files:  # another job's own folder
                continue
            for name, info in files.items():
                if _PART.fullmatch(info.base_name):
                    key = subfolder, info.base_name
                    part = parts.setdefault(key, Part(*key))
                    part.sizes[table] = info.size
                elif info.base_name.startswith(UNFINISHED):
                    folder.delete(name)
                elif table == "runs" and name.endswith(".parquet"):
                    raise InputError(
                        f"{folder.where(name)} is not courierlab's, and would be read with the "
                        "results. Move it, or choose another --out."
                    )
    for part in parts.values():
        if "runs" not in part.sizes:
            remove(folder, part)
    return [part for part in parts.values() if "runs" in part.sizes]


def read(folder: Folder, part: Part) -> dict[str, pl.DataFrame]:
    """Return all the tables of a part."""
    return {table: folder.read_table(part.file(table), RESULTS)[0] for table in part.sizes}


def write(folder: Folder, subfolder: str, tables: Tables, prefix: str = "") -> Part:
    """Write a new part."""
    part = Part(subfolder)
    for table in sorted(tables, key=lambda name: name == "runs"):
        frame = tables[table]
        part.sizes[table] = folder.write_table(
            prefix + part.file(table),
            frame,
            RESULTS,
            units(table, frame.columns),
            {"tables": sorted(tables)},
        )
    return part


def remove(folder: Folder, part: Part) -> None:
    """Delete a part."""
    for name in part.files():
        folder.delete(name)


def replace(folder: Folder, old: Sequence[Part], new: Sequence[tuple[str, Tables]]) -> list[Part]:
    """Put new parts, each in its subfolder, in place of old ones. No row is ever there twice."""
    parts = [write(folder, subfolder, tables, f"{STAGING}/") for subfolder, tables in new]
    journal = {
        "delete": [name for part in old for name in part.files()],
        "publish": [name for part in parts for name in reversed(part.files())],
    }
    folder.write_json(_JOURNAL, journal, JOURNAL)
    _apply(folder, **journal)
    return parts


def _apply(folder: Folder, delete: list[str], publish: list[str]) -> None:
    # A folder may come from someone else, and its journal must not reach outside it.
    own = re.compile(rf"({SUPERSEDED})?\w+/{_PART.pattern}")
    for name in filter(own.fullmatch, delete):
        folder.delete(name)
    for name in filter(own.fullmatch, publish):
        if folder.exists(f"{STAGING}/{name}"):
            folder.move(f"{STAGING}/{name}", name)
    folder.delete(_JOURNAL)
