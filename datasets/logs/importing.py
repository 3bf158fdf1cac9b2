"""From files to a checked and complete log."""

import glob
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ..errors import InputError, count
from ..reading import Table, printable, read_table
from ..reading.files import join_tables
from ..reading.limits import check_bytes
from .clock import ONLY_DAY
from .deriving import complete_orders, derive_shifts
from .field_reader import Account
from .fields import COURIER_FIELDS, ORDER_FIELDS, Fields, all_names, split_map
from .log import Log
from .options import ImportOptions
from .orders import read_orders
from .shifts import read_shifts

LogFiles = tuple[Table, Table | None]


class Imported(NamedTuple):
    """A log, what became of each row of "orders" and "couriers", and all that was assumed."""

    log: Log
    accounts: dict[str, Account]
    assumptions: list[str]


def expand(pattern: str) -> list[Path]:
    """Return the file or folder of a name, or the files that a glob matches. Raises InputError."""
    if Path(pattern).exists():
        return [Path(pattern)]
    if paths := sorted(map(Path, glob.glob(pattern))):  # noqa: PTH207 (the pattern is absolute)
        return paths
    raise InputError(f"There is no file or folder {pattern}. Check the path.")


def table_in(folder: Path, stem: str) -> Path | None:
    """Return a folder's file of a name, whatever its ending. Raises InputError if it has two."""
    found = sorted(p for p in folder.iterdir() if p.name.lower().partition(".")[0] == stem)
    if len(found) > 1:
        raise InputError(
            f"{folder} has {' and '.join(p.name for p in found)}. Name the one to use."
        )
    return found[0] if found else None


def open_tables(
    orders: Sequence[Path], couriers: Path | None, options: ImportOptions, option: str
) -> LogFiles:
    """Read the files of a log. A folder stands for its orders and couriers files."""
    if folder := next(filter(Path.is_dir, orders), None):
        if len(orders) > 1:
            raise InputError(f"{folder} is one of several paths. Give one folder, or only files.")
        if (found := table_in(folder, "orders")) is None:
            raise InputError(f"{folder} has no orders.parquet, orders.csv or the like.")
        orders, couriers = [found], couriers or table_in(folder, "couriers")
    check_bytes("The list of files", sum(p.stat().st_size for p in orders[1:] if p.exists()))

    def read(path: Path, fields: Fields) -> Table:
        expect = [*all_names(fields), *options.map.values()]
        own = options if fields is ORDER_FIELDS else options.model_copy(update={"sheet": None})
        return read_table(path, own, expect=expect, option=option, lenient=True)

    return (
        join_tables([read(path, ORDER_FIELDS) for path in orders]),
        None if couriers is None else read(couriers, COURIER_FIELDS),
    )


def import_tables(
    tables: LogFiles, options: ImportOptions, skip_bad_rows: bool = False
) -> Imported:
    """Check and complete a log. Raises InputError at bad rows, unless they are to be skipped."""
    notes: list[str] = []
    read = read_orders(tables[0], options, skip_bad_rows, notes)
    orders, accounts = complete_orders(read.frame, options, notes), {"orders": read.account}
    if tables[1] is None:
        shifts = derive_shifts(orders, options, notes)
    else:
        shifts, accounts["couriers"] = read_shifts(
            tables[1],
            split_map(options.map)[1],
            notes,
            area=read.area,
            day_start=read.day_start,
            crowd=True,
            skip_bad_rows=skip_bad_rows,
        )
        orders = _align_days(orders, shifts, tables[1].name, notes)
    if missing := shifts[:, 4].null_count():
        notes.append(f"No start place for {count(missing, 'shift')}: a restaurant is taken.")
    return Imported(Log(orders.drop("vehicle"), shifts), accounts, list(dict.fromkeys(notes)))


def _align_days(
    orders: pl.DataFrame, shifts: pl.DataFrame, name: str, notes: list[str]
) -> pl.DataFrame:
    days, staffed = set(orders["day"].unique()), set(shifts["day"].unique())
    if None in staffed:
        if len(days) > 1:
            notes.append(f"{name} has no dates, so its shifts are worked on every day.")
        return orders
    if days == {ONLY_DAY} and len(staffed) == 1:
        return orders.with_columns(day=pl.lit(staffed.pop()))
    if not days & staffed:
        raise InputError(
            f"{name} has no shift on any day of the orders: its days start with "
            f"{min(staffed)!r}, and theirs with {min(days)!r}."
        )
    if unstaffed := sorted(days - staffed):
        first = printable(unstaffed[0])
        notes.append(f"No shift on {count(len(unstaffed), 'day')} with orders, such as {first}.")
    if spare := int(shifts["day"].is_in(list(staffed - days)).sum()):
        notes.append(f"Stored, though on a day without orders: {count(spare, 'shift')}.")
    return orders
