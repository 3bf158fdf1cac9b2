"""Read a table by field, and keep account of every row that cannot be used."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..errors import InputError
from ..reading import Table, printable
from ..reading.format import advice
from ..reading.times import Times
from .fields import Fields, match_columns, missing

Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]
_ROWS_SHOWN = 5


class Account(NamedTuple):
    """What became of a table: `rows` is `kept + merged + rejected`."""

    file: str
    rows: int
    kept: int
    merged: int  # further rows of an order or shift that is kept
    rejected: int
    columns: dict[str, str]  # by field
    unused: list[str]
    rejects: pl.DataFrame  # file, row, reason, and the row's own cells


class FieldReader:
    """A table's columns by field. A cell that cannot be read marks its row as bad."""

    def __init__(
        self, table: Table, fields: Fields, given: Mapping[str, str], notes: list[str]
    ) -> None:
        if not len(table):
            raise InputError(f"{table.name} has a header and no rows.")
        self.table, self.given, self.notes = table, given, notes
        self.columns = match_columns(table, fields, given)
        self.bad: Mask = np.zeros(len(table), bool)
        self._cells = table.cells
        self._reasons: NDArray[Any] = np.full(len(table), "", object)
        notes += table.notes
        self.flag(table.overlong, "has more fields than the header; is a quote missing?")
        self.flag(table.totals(), "holds totals")

    def __contains__(self, field: str) -> bool:
        return field in self.columns

    def need(self, *fields: str) -> None:
        """Raise InputError unless each field has a column."""
        if absent := [field for field in fields if field not in self]:
            raise missing(self.table, self.columns, absent)

    def flag(self, wrong: Mask, reason: str | Callable[[int], str]) -> None:
        """Mark rows as bad. Each keeps its first reason."""
        for index in np.flatnonzero(wrong & ~self.bad).tolist():
            self._reasons[index] = reason if isinstance(reason, str) else reason(index)
        self.bad |= wrong

    def flag_cell(self, wrong: Mask, field: str, problem: str) -> None:
        """Mark rows as bad for what one of their cells holds."""
        self.flag(wrong, lambda i: f"{self.quote(field, i)} {problem}")

    def quote(self, field: str, index: int) -> str:
        """Return a cell as a message shows it."""
        return self.table.quote(self.columns[field], index)

    def settle(self, name: str, *values: str, fix: str) -> str:
        """Return the sentence that names an option."""
        return advice(self.table.option, name, list(values), fix)

    def ignore(self, field: str, why: str) -> None:
        """Leave out a column that was recognised by its name alone."""
        column = printable(self.columns.pop(field))
        self.notes.append(f"{self.table.name}: {column} is not used as {field}, since {why}.")

    def text(self, field: str) -> pl.Series:
        """Return a field as strings, all null if it has no column."""
        if field not in self:
            return pl.repeat(None, len(self.table), dtype=pl.String, eager=True)
        return self.table.as_text(self.columns[field])

    def numbers(self, field: str, *, required: bool = False, grouped: bool = True) -> Floats:
        """Return a field as numbers, NaN where there is none."""
        if field not in self:
            return np.full(len(self.table), np.nan)
        values = self.table.as_numbers(self.columns[field], grouped)
        self.check(field, values, "a number", required)
        return values

    def times(self, field: str, *, required: bool = False) -> Times | None:
        """Return a field as times, if it has any."""
        if field not in self:
            return None
        times = self.table.as_times(self.columns[field])
        kind = {"dated": "a date and time", "clock": "a time of day", "number": "a number"}
        self.check(field, times.seconds, kind[times.kind], required)
        return times if required or np.isfinite(times.seconds).any() else None

    def check(self, field: str, values: Floats, kind: str, required: bool = False) -> None:
        """Mark the rows whose cell gave no value, or drop a column that is no such field at all."""
        gaps = np.isnan(values)
        if not gaps.any():
            return
        empty = self.table.empty(self.columns[field])
        if gaps.all() and not empty.all() and not required and field not in self.given:
            if not self.text(field).str.contains(r"\d").any():
                return self.ignore(field, f"no cell is {kind}")
        self.flag_cell(gaps & ~empty, field, f"is not {kind}")
        if required:
            self.flag(gaps, f"{printable(self.columns[field])} is empty")

    def close(self, kept: int, skip_bad_rows: bool) -> Account:
        """Return the account. Raises InputError at bad rows unless they are to be skipped."""
        table, bad = self.table, np.flatnonzero(self.bad)
        if len(bad) and not (skip_bad_rows and kept):
            raise self.refusal()
        files = [table.name] * len(bad) if table.files is None else list(table.files[bad])
        rejects = pl.DataFrame(
            {"file": files, "row": table.rows[bad], "reason": list(self._reasons[bad])},
            {"file": pl.String, "row": pl.Int64, "reason": pl.String},
        )
        own = table.take(bad)
        own.cells = self._cells[bad]
        for name in own.columns:
            label = f"{name} (original)" if name in ("file", "row", "reason") else name
            rejects = rejects.with_columns(own.as_text(name).alias(label))
        unused = [name for name in table.columns if name not in self.columns.values()]
        merged = len(table) - len(bad) - kept
        name = table.name if table.files is None else f"{len(set(table.files))} files"
        return Account(name, len(table), kept, merged, len(bad), self.columns, unused, rejects)

    def refusal(self) -> InputError:
        """Return the error that lists the first bad rows."""
        table, bad = self.table, np.flatnonzero(self.bad)
        lines = [str(table.error(i, str(self._reasons[i]))) for i in bad[:_ROWS_SHOWN]]
        if len(bad) > _ROWS_SHOWN:
            lines.append(f"In all, {len(bad):,} of {len(table):,} rows are bad.")
        rows = "the row" if len(bad) == 1 else "the rows"
        if self.bad.all():
            lines.append("No row is usable. Check which column is mapped to which field.")
        elif table.option is None:
            lines.append(f"Fix {rows}.")
        elif table.option.startswith("-"):
            lines.append(f"Fix {rows} or pass --skip-bad-rows.")
        else:
            lines.append(f"Fix {rows}, or use `courierlab import --skip-bad-rows` first.")
        return InputError("\n".join(lines))
