"""The Parquet record of runs: append, resume, set stale rows aside, and merge small files."""

import contextlib
import os
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Self

import polars as pl

from ...datasets.errors import InputError
from . import parts
from .columns import ID, KEYS, in_order
from .files import Folder
from .parts import CURRENT, RESULTS, SUPERSEDED, Part, Tables

BUFFER_BYTES = 32 << 20
SMALL_BYTES = 4 << 20  # a part below this is merged with others
MAX_SMALL_PARTS = 32

KEY_TYPES: dict[str, Any] = {**dict.fromkeys(KEYS, pl.String), "crowd": pl.Int64, ID: pl.String}
FAILURES: dict[str, Any] = KEY_TYPES | dict.fromkeys(("kind", "message", "traceback"), pl.String)


def scan(folder: Folder, table: str) -> pl.LazyFrame | None:
    """Return a table of a result folder, or None if it has no such table."""
    names = parts.table_files(folder, table)
    if not names:
        return None
    layouts = [folder.describe_table(name, RESULTS) for name in names]
    if any(layout != (layouts[0][0], RESULTS.version) for layout in layouts):
        return stack(folder.read_table(name, RESULTS)[0] for name in names).lazy()
    paths = [folder.path(name) for name in names]
    if folder.local:
        return pl.scan_parquet(paths, glob=False, hive_partitioning=False)
    from pyarrow import dataset

    return pl.scan_pyarrow_dataset(dataset.dataset(paths, filesystem=folder.system))


def stack(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Join frames end to end, with nulls where one lacks a column."""
    return pl.concat(frames, how="diagonal_relaxed")


class Store:
    """Writes runs to a folder, which it locks for the length of a `with` block.

    All current files of a table have the same columns, so that any reader can take them together.
    """

    def __init__(self, folder: Folder | str | os.PathLike[str]) -> None:
        self.folder = folder if isinstance(folder, Folder) else Folder(folder)
        self.ids: set[str] = set()  # of the current runs
        self._parts: list[Part] = []
        self._schemas: dict[str, pl.Schema] = {}
        self._buffer: list[Tables] = []
        self._buffered = 0.0
        self._held = contextlib.ExitStack()

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as held:
            held.enter_context(self.folder.lock())
            self._parts = [part for part in parts.recover(self.folder) if self._whole(part)]
            self._survey()
            self._held = held.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._held:
            if kind is None:
                self.compact()
            else:  # Save what can be saved, without hiding the first error behind another.
                with contextlib.suppress(OSError, InputError):
                    self.flush()

    def add(self, tables: Tables) -> None:
        """Take the rows of some runs. They are safe only after the next `flush`."""
        self._buffer.append(tables)
        self._buffered += sum(frame.estimated_size() for frame in tables.values())
        self.ids.update(tables["runs"][ID].to_list())
        if self._buffered > BUFFER_BYTES:
            self.flush()

    def flush(self) -> None:
        """Write the rows that are waiting."""
        waiting, self._buffer, self._buffered = self._buffer, [], 0
        if waiting:
            tables = _merged(waiting)
            self._widen({table: frame.schema for table, frame in tables.items()})
            self._parts.append(parts.write(self.folder, CURRENT, self._conformed(tables)))
            if len(self._small()) > MAX_SMALL_PARTS:
                self.compact()

    def compact(self) -> None:
        """Merge small parts."""
        self.flush()
        while len(small := self._small()) > 1:
            group, size = [], 0
            while small and size < 2 * SMALL_BYTES:
                group.append(small.pop())
                size += sum(group[-1].sizes.values())
            tables = _merged([parts.read(self.folder, part) for part in group])
            ordered = {t: frame.sort(KEYS, maintain_order=True) for t, frame in tables.items()}
            self._replace(group, [(CURRENT, self._conformed(ordered))])

    def keep_only(self, wanted: Collection[str]) -> int:
        """Make current the stored runs with these ids and no others. Return how many left.

        The others move to `superseded/`, and come back if they are ever wanted again.
        """
        self.flush()
        before, placed, moved = self.ids, set[str](), False
        for part in sorted(self._parts, key=lambda part: part.subfolder):
            ids = self._ids(part)
            staying = [run for run in ids if run in wanted and run not in placed]
            placed.update(staying)
            if len(staying) != (len(ids) if part.subfolder == CURRENT else 0):
                tables, stays = parts.read(self.folder, part), pl.col(ID).is_in(staying)
                halves = [
                    (subfolder, {table: frame.filter(rows) for table, frame in tables.items()})
                    for subfolder, rows in ((CURRENT, stays), (SUPERSEDED, ~stays))
                ]
                self._replace([part], [half for half in halves if half[1]["runs"].height])
                moved = True
        if moved:
            self._survey()
        return len(before - self.ids)

    def _current(self) -> list[Part]:
        return [part for part in self._parts if part.subfolder == CURRENT]

    def _small(self) -> list[Part]:
        return [part for part in self._current() if sum(part.sizes.values()) < SMALL_BYTES]

    def _ids(self, part: Part) -> list[str]:
        return self.folder.read_table(part.file("runs"), RESULTS, [ID])[0][ID].to_list()

    def _whole(self, part: Part) -> bool:
        """Drop a part that someone has deleted a file of, so that its runs are done again."""
        about = self.folder.read_table(part.file("runs"), RESULTS, ["crowd"])[1]
        if not (whole := set(about["tables"]) <= set(part.sizes)):
            parts.remove(self.folder, part)
        return whole

    def _replace(self, old: list[Part], new: list[tuple[str, Tables]]) -> None:
        written = parts.replace(self.folder, old, new)
        self._parts = [part for part in self._parts if part not in old] + written

    def _survey(self) -> None:
        """Read the ids and columns, and rewrite files of other columns or an earlier format."""
        self.ids = {run for part in self._current() for run in self._ids(part)}
        layouts = {
            (part, table): self.folder.describe_table(part.file(table), RESULTS)
            for part in self._current()
            for table in part.sizes
        }
        self._schemas = {}
        for (part, table), (schema, version) in layouts.items():
            if version < RESULTS.version:
                schema = self.folder.read_table(part.file(table), RESULTS)[0].schema
            self._schemas[table] = self._union(table, schema)
        self._rewrite(
            part
            for (part, table), layout in layouts.items()
            if layout != (self._schemas[table], RESULTS.version)
        )

    def _widen(self, schemas: Mapping[str, pl.Schema]) -> None:
        wider = {table: self._union(table, schema) for table, schema in schemas.items()}
        changed = {table for table in wider if wider[table] != self._schemas.get(table)}
        self._schemas |= wider
        self._rewrite(part for part in self._current() if changed & set(part.sizes))

    def _rewrite(self, chosen: Iterable[Part]) -> None:
        for part in dict.fromkeys(chosen):
            self._replace([part], [(CURRENT, self._conformed(parts.read(self.folder, part)))])

    def _union(self, table: str, schema: pl.Schema) -> pl.Schema:
        both = stack(pl.DataFrame(schema=s) for s in (self._schemas.get(table, schema), schema))
        return (both.select(in_order(both.columns)) if table == "runs" else both).schema

    def _conformed(self, tables: Tables) -> Tables:
        return {t: stack([pl.DataFrame(schema=self._schemas[t]), f]) for t, f in tables.items()}


def _merged(several: list[Tables]) -> dict[str, pl.DataFrame]:
    names = dict.fromkeys(name for tables in several for name in tables)
    return {name: stack(tables[name] for tables in several if name in tables) for name in names}
