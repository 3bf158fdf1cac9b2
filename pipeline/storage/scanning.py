"""Reading a table of a result folder without holding all of it."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import polars as pl
from polars.io.plugins import register_io_source

from . import parts
from .files import Folder, as_parquet
from .parts import RESULTS, stack

FILES_AT_ONCE = 8

Query = Callable[[pl.LazyFrame], pl.LazyFrame]


class Reader:
    """The tables of a result folder. The files of each are listed once."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._scans: dict[str, pl.LazyFrame | None] = {}

    def scan(self, table: str) -> pl.LazyFrame | None:
        """Return a table, unread, or None if the folder has no such table."""
        if table not in self._scans:
            self._scans[table] = self._open(table)
        return self._scans[table]

    def totals(self, table: str, by: Sequence[str], where: pl.Expr) -> pl.DataFrame:
        """Sum the counts in some of a table's rows, over all that share the columns `by`."""
        rows = self._summable(table, by, where)
        if rows is None:
            return pl.DataFrame()
        return summed(by, rows).sort(by).collect(engine="streaming")

    def _open(self, table: str) -> pl.LazyFrame | None:
        return scan(self.folder, table)

    def _summable(self, table: str, by: Sequence[str], where: pl.Expr) -> pl.LazyFrame | None:
        rows = self.scan(table)
        return None if rows is None else rows.filter(where)


def summed(by: Sequence[str], rows: pl.LazyFrame) -> pl.LazyFrame:
    """Sum each column of counts. The sums of some rows can be summed again with those of others."""
    return rows.group_by(by).agg(pl.selectors.numeric().exclude("crowd", *by).sum())


def extract(folder: Folder, names: Sequence[str], query: Query) -> bytes:
    """Return what a query makes of some files of a table, as the content of one Parquet file."""
    return as_parquet(query(_scan_files(folder, names)).collect(engine="streaming"))


def layout(folder: Folder, name: str) -> tuple[pl.Schema, int]:
    """Return the columns that a file has once it is read, and the version it is stored in."""
    schema, version = folder.describe_table(name, RESULTS)
    upgraded = version < RESULTS.version
    return folder.read_table(name, RESULTS)[0].schema if upgraded else schema, version


def scan(folder: Folder, table: str) -> pl.LazyFrame | None:
    """Return a table of a result folder, or None if it has no such table."""
    names = list(parts.table_files(folder, table))
    return _scan_files(folder, names) if names else None


def _scan_files(folder: Folder, names: Sequence[str]) -> pl.LazyFrame:
    layouts = folder.each(lambda name: layout(folder, name), names)
    if folder.local and all(each == (layouts[0][0], RESULTS.version) for each in layouts):
        paths = [folder.path(name) for name in names]
        return pl.scan_parquet(paths, glob=False, hive_partitioning=False)
    empty = stack(pl.DataFrame(schema=schema) for schema, _ in layouts)
    stored = {name: schema for name, (schema, _) in zip(names, layouts, strict=True)}

    def files(columns: Any, wanted: Any, limit: int | None, _: Any) -> Iterator[pl.DataFrame]:
        columns = columns or empty.columns
        tested = [] if wanted is None else wanted.meta.root_names()
        needed = list(dict.fromkeys([*columns, *tested]))

        def read(name: str) -> pl.DataFrame:
            present = [column for column in needed if column in stored[name]]
            rows = folder.read_table(name, RESULTS, present or stored[name].names()[:1])[0]
            rows = stack([empty.select(needed), rows])
            return (rows if wanted is None else rows.filter(wanted)).select(columns)

        for first in range(0, len(names), FILES_AT_ONCE):
            for rows in folder.each(read, names[first : first + FILES_AT_ONCE]):
                yield rows if limit is None else rows.head(limit)
                if limit is not None and (limit := limit - rows.height) <= 0:
                    return

    return register_io_source(files, schema=empty.schema)
