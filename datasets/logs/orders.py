"""Turn the rows of an order log into orders."""

from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import polars as pl

from ..errors import count
from ..reading import Table, printable
from ..travel import MINUTES_PER_DAY as DAY
from . import clock
from .field_reader import Account, FieldReader, Floats
from .fields import LOGGED, ORDER_FIELDS, split_map
from .options import ImportOptions
from .places import Area, check_positions, find_area, position_columns

_WEEK = 7 * DAY
_AMOUNTS = ("size", "value")


class Orders(NamedTuple):
    """One row per order, with nulls where the log is silent."""

    frame: pl.DataFrame
    account: Account
    area: Area
    day_start: float  # minutes after midnight


def read_orders(
    table: Table, options: ImportOptions, skip_bad_rows: bool, notes: list[str]
) -> Orders:
    """Check every row and merge those of one order. Raises InputError."""
    reader = FieldReader(table, ORDER_FIELDS, split_map(options.map)[0], notes)
    _fill_item_rows(reader)
    placed = clock.read_moments(reader, "placed_at")
    area, pickup, dropoff = find_area(reader, options)
    check_positions(reader, "pickup", pickup, area)
    check_positions(reader, "dropoff", dropoff, area)
    gaps = _later_times(reader, placed)
    amounts = {field: reader.numbers(field) for field in _AMOUNTS}
    reader.flag_cell(amounts["size"] < 0, "size", "is negative")

    start = _day_start(reader, placed, options)
    days, minutes = clock.into_days(placed, placed.minutes % DAY < start)
    if days is None and table.files is not None:
        days = pl.Series(table.files).replace({f: PurePath(f).stem for f in set(table.files)})
    frame = pl.DataFrame(
        {
            "day": clock.ONLY_DAY if days is None else pl.Series(days, dtype=pl.String),
            "order_id": _ids(reader),
            "restaurant_id": reader.text("restaurant_id"),
            # Rounded, so that the spelling of a time leaves no trace in its last bits.
            "placed_at": np.round(minutes, 6),
            **{field: np.round(minutes + gap, 6) for field, gap in gaps.items()},
            **position_columns("pickup", pickup, area.degrees),
            **position_columns("dropoff", dropoff, area.degrees),
            **amounts,
            "courier_id": reader.text("courier_id"),
            "vehicle": reader.text("vehicle").str.to_lowercase(),
        }
    ).fill_nan(None)
    frame = _merge(reader, frame)
    account = reader.close(len(frame), skip_bad_rows)
    if account.merged:
        notes.append(f"Merged as further items of an order: {count(account.merged, 'row')}.")
    return Orders(frame.sort("day", "placed_at", "order_id"), account, area, start)


def _fill_item_rows(reader: FieldReader) -> None:
    """Fill in the rows that give only an order's id and a further item."""
    if "order_id" not in reader or "placed_at" not in reader:
        return
    order, placed = (
        pl.nth(reader.table.columns.index(reader.columns[f])) for f in ("order_id", "placed_at")
    )
    cells = reader.table.cells
    if cells[reader.columns["placed_at"]].has_nulls():
        shared = [cells.columns.index(c) for f, c in reader.columns.items() if f not in _AMOUNTS]
        further = placed.is_null() & order.is_not_null()
        reader.table.cells = cells.with_columns(
            pl.when(further).then(pl.nth(i).forward_fill().over(order)).otherwise(pl.nth(i))
            for i in set(shared)
        )


def _ids(reader: FieldReader) -> pl.Series:
    if "order_id" not in reader:
        reader.notes.append("There is no order id: each row is one order, numbered from 1.")
        return pl.Series(np.arange(1, len(reader.table) + 1)).cast(pl.String)
    ids = reader.text("order_id")
    reader.flag(ids.is_null().to_numpy(), f"{printable(reader.columns['order_id'])} is empty")
    return ids


def _day_start(reader: FieldReader, placed: clock.Moments, options: ImportOptions) -> float:
    if options.day_start is not None:
        return 60 * options.day_start
    usable = placed.minutes[~reader.bad]
    if not placed.dated and usable.max(initial=0) >= DAY:
        return 0.0
    start = clock.find_day_start(usable)
    if start:
        settle = reader.settle("day_start", "HOUR", fix="Add a day column if that is wrong")
        reader.notes.append(
            f"Service runs past midnight, so each day ends at {start // 60:02.0f}:00. {settle}"
        )
    return start


def _later_times(reader: FieldReader, placed: clock.Moments) -> dict[str, Floats]:
    """Return the minutes from placement to each of an order's other times."""
    fields = ("ready_at", "due_at", "expires_at", *LOGGED)
    gaps = {field: np.round(clock.minutes_after(reader, field, placed), 7) for field in fields}

    def before(field: str, other: str, wrong: np.ndarray) -> None:
        quote = reader.quote
        reader.flag(wrong, lambda i: f"{quote(field, i)} is before {quote(other, i)}")

    for field in fields[:3]:
        before(field, "placed_at", gaps[field] < -1e-6)
        gaps[field] = np.maximum(gaps[field], 0)
    before("expires_at", "ready_at", gaps["expires_at"] < gaps["ready_at"])
    reader.flag_cell(gaps["ready_at"] > _WEEK, "ready_at", "is over a week after placement")
    silent = np.isnan(gaps["ready_at"])
    gaps["ready_at"] = np.where(silent, _preparation(reader, silent), gaps["ready_at"])

    # The order itself is sound, and real demand, even if its logged times cannot be.
    pickup, delivery = gaps["picked_up_at"], gaps["delivered_at"]
    wrong = (
        (np.fmin(pickup, delivery) < 0) | (delivery < pickup) | (np.fmax(pickup, delivery) > _WEEK)
    )
    if (rows := np.flatnonzero(wrong & ~reader.bad)).size:
        reader.notes.append(
            f"The logged pickup or delivery is out of sequence in {count(len(rows), 'row')}, first "
            f"at {reader.table.where(rows[0])}. Such orders are kept, without their logged times."
        )
    for field in LOGGED:
        gaps[field] = np.where(wrong, np.nan, gaps[field])
    return gaps


def _preparation(reader: FieldReader, needed: np.ndarray) -> Floats:
    minutes = np.full(len(needed), np.nan)
    chosen = "prep_minutes" in reader.given
    if "prep_minutes" not in reader or not needed.any():
        reader.columns.pop("prep_minutes", None)
        return minutes
    column = reader.columns["prep_minutes"]
    minutes = reader.table.as_numbers(column)
    if np.isnan(minutes).all():
        times = reader.table.as_times(column)
        minutes = times.seconds / 60
    if not chosen and (minutes > 180).sum() > np.isfinite(minutes).sum() / 2:
        reader.ignore("prep_minutes", "it would be over three hours for most orders")
        return np.full(len(needed), np.nan)
    reader.check("prep_minutes", minutes, "a number of minutes")
    wrong = needed & ((minutes < 0) | (minutes > _WEEK))
    reader.flag_cell(wrong, "prep_minutes", "is negative or over a week")
    return minutes


def _merge(reader: FieldReader, frame: pl.DataFrame) -> pl.DataFrame:
    """Return one row per sound order. All rows of an order stand or fall together."""
    ids = frame["order_id"]
    if ids.n_unique() == len(ids):
        return frame.filter(~reader.bad)
    key = ["order_id"]
    recurring = frame.group_by(key).agg(pl.col("day").n_unique() > 1)["day"]
    if "day" in reader or recurring.sum() > max(0.2 * len(recurring), 1):
        key = ["day", "order_id"]
        if recurring.any():
            reader.notes.append("Order ids recur from day to day, so each day has its own.")
        if frame.select(key).n_unique() == len(frame):
            return frame.filter(~reader.bad)
    frame = frame.with_row_index("row")
    sound = frame.filter(~reader.bad)
    sound = sound.filter(pl.len().over(key) > 1)
    for name in frame.drop("row", *key, *_AMOUNTS).columns:
        _flag_disagreements(reader, sound, key, name)
    fallen = pl.when(pl.col("bad")).then(pl.col("row")).min().over(key)
    other = frame.with_columns(bad=reader.bad).select(fallen).to_series()
    reader.flag(
        other.is_not_null().to_numpy(),
        lambda i: f"belongs to the same order as the bad row {reader.table.rows[other[i]]}",
    )
    frame = frame.filter(~reader.bad).drop("row")
    values = {name: pl.col(name).drop_nulls().first() for name in frame.drop(key).columns}
    for name in _AMOUNTS:
        if frame.select((pl.col(name).max() > pl.col(name).min()).over(key).any()).item():
            reader.notes.append(f"{name} differs between the rows of an order, so it is summed.")
            values[name] = pl.when(pl.col(name).count() > 0).then(pl.col(name).sum())
    return frame.group_by(key).agg(**values).select(frame.columns)


def _flag_disagreements(reader: FieldReader, rows: pl.DataFrame, key: list[str], name: str) -> None:
    value = pl.col(name)
    clashing = rows.filter((value.min() != value.max()).over(key))
    if clashing.is_empty():
        return
    low, high = (pl.col("row").get(at).over(key) for at in (value.arg_min(), value.arg_max()))
    other = pl.when(value == value.min().over(key)).then(high).otherwise(low)
    others = dict(clashing.select("row", other.alias("other")).iter_rows())
    column = printable(
        reader.columns.get(name) or reader.columns.get("placed_at" if name == "day" else "", name)
    )
    wrong = np.zeros(len(reader.table), bool)
    wrong[list(others)] = True
    reader.flag(
        wrong,
        lambda i: (
            f"duplicate {reader.quote('order_id', i)} disagrees with row "
            f"{reader.table.rows[others[i]]} on {column}"
        ),
    )
