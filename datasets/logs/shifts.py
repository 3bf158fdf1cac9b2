"""Turn the rows of a couriers table into shifts."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from ..errors import InputError, count
from ..reading import Table
from ..travel import MINUTES_PER_DAY as DAY
from . import clock
from .field_reader import Account, FieldReader
from .fields import COURIER_FIELDS
from .places import Area, axes, check_positions, position_columns, read_positions

LIMITS = ("capacity", "max_orders", "pace")
_LONGEST_WRAPPED = 16 * 60.0


def read_shifts(
    table: Table,
    given: Mapping[str, str],
    notes: list[str],
    *,
    area: Area | None = None,
    day_start: float = 0.0,
    crowd: bool = False,
    skip_bad_rows: bool = False,
) -> tuple[pl.DataFrame, Account]:
    """Return one row per shift; a null day means every day. Raises InputError.

    `crowd` is what couriers are if the table does not say.
    """
    reader = FieldReader(table, COURIER_FIELDS, given, notes)
    reader.need("on", "off")
    first = clock.read_moments(reader, "on")
    length = np.round(clock.minutes_after(reader, "off", first, required=True), 7)
    if not (first.dated and first.written.kind == "dated"):
        length = length + DAY * (length < 0)
        wrapped = (first.minutes % DAY + length > DAY) & (length > _LONGEST_WRAPPED)
        if first.written.kind == "number":
            wrapped &= reader.numbers("off") < first.written.seconds / 60
        length = np.where(wrapped, length - DAY, length)
    quote = reader.quote
    reader.flag(length < 0, lambda i: f"{quote('off', i)} is before {quote('on', i)}")
    reader.flag_cell(length > 15 * DAY, "off", "is over 15 days after the shift starts")
    starts = first.minutes % DAY
    by_night = (starts < day_start) & (starts + length < day_start + clock.NIGHT / 2)
    days, on = clock.into_days(first, by_night)

    limits = {field: reader.numbers(field) for field in LIMITS}
    for field, values in limits.items():
        reader.flag_cell(values <= 0, field, "must be above 0")
    frame = pl.DataFrame(
        {
            "day": pl.Series([None] * len(table) if days is None else days, dtype=pl.String),
            "courier_id": reader.text("courier_id"),
            "on": np.round(on, 6),
            "off": np.round(on + length, 6),
            **_places(reader, area),
            "crowd": _crowd(reader, crowd),
            "vehicle": reader.text("vehicle").str.to_lowercase(),
            **limits,
        }
    ).fill_nan(None)
    frame = _distinct(reader, frame)
    account = reader.close(len(frame), skip_bad_rows)
    if account.merged:
        notes.append(f"Merged as exact repeats of a shift: {count(account.merged, 'row')}.")
    if idle := int((frame["on"] == frame["off"]).sum()):
        notes.append(f"Kept, though of no length: {count(idle, 'shift')}.")
    return frame.sort("day", "on", "courier_id"), account


def _places(reader: FieldReader, area: Area | None) -> dict[str, np.ndarray]:
    unit, columns = area.unit if area else None, {}
    planar = {fields[0].endswith("_x") for p in ("start", "end") if (fields := axes(reader, p))}
    kinds = {not flat or unit == "degrees" for flat in planar} | ({area.degrees} if area else set())
    if len(kinds) > 1:
        raise InputError(
            f"{reader.table.name}: give all places of orders and couriers as latitude and "
            "longitude, or all as x and y."
        )
    for place in ("start", "end"):
        positions = read_positions(reader, place, unit, required=False)
        if area is not None:
            check_positions(reader, place, positions, area)
        columns |= position_columns(place, positions, True in kinds)
    return columns


def _crowd(reader: FieldReader, default: bool) -> np.ndarray:
    flags = np.full(len(reader.table), np.nan)
    if "crowd" in reader:
        flags = reader.table.as_flags(reader.columns["crowd"])
        reader.check("crowd", flags, "true or false")
    if default and np.isnan(flags).any():
        reader.notes.append(
            "Couriers are taken to be a crowd, unknown to the policy until they log on. "
            "For scheduled shifts, add a column crowd that is false."
        )
    return np.where(np.isnan(flags), default, flags == 1)


def _distinct(reader: FieldReader, frame: pl.DataFrame) -> pl.DataFrame:
    """Merge a named courier's exact repeats, and mark shifts of one courier that overlap."""
    fields = frame.columns
    frame = frame.with_row_index("row").filter(~reader.bad)
    named = frame.filter(pl.col("courier_id").is_not_null())
    if named["courier_id"].n_unique() < len(named):
        key = ["day", "courier_id"]
        ordered = named.sort("on", "off").unique(fields, keep="first", maintain_order=True)
        early = pl.col("on") < pl.col("off").cum_max().shift(1)
        late = pl.col("off") > pl.col("on").shift(-1)
        clashing = ordered.filter((early | late).over(key))
        rows = named.join(clashing, on=fields, how="semi", nulls_equal=True)["row"]
        wrong = np.zeros(len(reader.table), bool)
        wrong[rows.to_numpy()] = True
        reader.flag_cell(wrong, "courier_id", "is a duplicate: its shifts overlap and disagree")
        named = ordered.filter(~pl.col("row").is_in(rows.implode()))
    label = pl.format("c{}", pl.col("row") + 1)
    unnamed = frame.filter(pl.col("courier_id").is_null()).with_columns(courier_id=label)
    return pl.concat([named, unnamed]).drop("row")
