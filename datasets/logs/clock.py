"""Put a log's times on one clock, and cut it into days."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..day import MAX_MINUTES
from ..errors import InputError
from ..reading.times import Times
from ..travel import MINUTES_PER_DAY as DAY
from .field_reader import FieldReader, Floats
from .fields import LOGGED

ONLY_DAY = "day-1"
NIGHT = 360.0  # A lull this long is a night, wherever on the clock it falls.
_DECADE = 3653 * DAY


class Moments(NamedTuple):
    """A table's first time: when each order is placed, or each shift starts."""

    field: str
    written: Times
    minutes: Floats  # since 1970 if `dated`, else since midnight
    dated: bool
    labels: NDArray[Any] | None  # of days, where the table names them


def read_moments(reader: FieldReader, field: str) -> Moments:
    """Read a table's first time, together with its day or date column."""
    if field not in reader and "date" in reader:
        found = reader.table.as_times(reader.columns["date"])
        if found.kind == "dated" and np.nan_to_num(found.seconds % 86_400).any():
            reader.columns[field] = reader.columns.pop("date")
    reader.need(field)
    times = reader.times(field, required=True)
    assert times is not None
    if np.isnan(times.seconds).all():
        raise reader.refusal()
    minutes, dated = times.seconds / 60, times.kind == "dated"
    if dated:
        times = _one_offset_a_day(reader, field, times)
        minutes = times.seconds / 60
        if len(minutes) > 3 and not np.nan_to_num(minutes % DAY).any():
            raise InputError(
                f"{reader.table.name}: {reader.quote(field, 0)} is a date without a time. "
                f"Map this column to date, and the time of day to {field}."
            )
        reader.columns.pop("date", None)
    elif "date" in reader and "day" not in reader:
        if (dates := _dates(reader, "date")) is not None:
            minutes, dated = dates + minutes, True
        else:
            reader.columns["day"] = reader.columns.pop("date")
    if dated:
        stray = np.abs(minutes - np.nanquantile(minutes, 0.5, method="higher")) > _DECADE
        reader.flag_cell(stray, field, "is more than ten years from the other rows")
        if "day" in reader and "day" not in reader.given:
            del reader.columns["day"]
    else:
        far = np.abs(minutes) > MAX_MINUTES / 2
        reader.flag_cell(far, field, "is more than 15 days from midnight")
    return Moments(field, times, minutes, dated, _labels(reader))


def _dates(reader: FieldReader, field: str) -> Floats | None:
    """Return the midnights of a column of dates, or None if it holds labels."""
    spelled = reader.text(field).str.contains(r"\d\D+\d|^(19|20)\d{6}$")
    if spelled.sum() <= spelled.count() / 2:
        return None
    times = reader.table.as_times(reader.columns[field])
    if times.kind != "dated":
        return None
    reader.check(field, times.seconds, "a date", required=True)
    return np.floor(times.seconds / 86_400) * DAY


def _labels(reader: FieldReader) -> NDArray[Any] | None:
    if "day" not in reader or reader.text("day").is_null().all():
        return None
    if (dates := _dates(reader, "day")) is not None:
        return date_names(dates)
    labels = reader.text("day")
    reader.flag(labels.is_null().to_numpy(), "day is empty")
    return labels.fill_null("").to_numpy()


def date_names(midnights: Floats) -> NDArray[Any]:
    """Return ISO dates."""
    days = pl.Series(np.nan_to_num(midnights) // DAY).cast(pl.Int32)
    return days.cast(pl.Date).cast(pl.String).to_numpy()


def _one_offset_a_day(reader: FieldReader, field: str, times: Times) -> Times:
    """Use each date's commonest UTC offset throughout it, so that elapsed times are true."""
    zoned = np.isfinite(times.offsets + times.seconds)
    if not zoned.any():
        return times
    if not times.offsets[zoned].any() and reader.table.format.timezone is None:
        settle = reader.settle("timezone", "AREA/CITY", fix="Write local times if that is wrong")
        reader.notes.append(f"{field} is in UTC, so hours and dates are too. {settle}")
    frame = pl.DataFrame({"date": times.seconds // 86_400, "offset": times.offsets}).fill_nan(None)
    usual = frame.select(pl.col("offset").drop_nulls().mode().min().over("date"))["offset"]
    offsets = np.where(zoned, usual.to_numpy(), np.nan)
    return Times(times.seconds + np.nan_to_num(offsets - times.offsets), "dated", offsets)


def minutes_after(
    reader: FieldReader, field: str, first: Moments, *, required: bool = False
) -> Floats:
    """Return the minutes from a row's first time to another of its times; NaN where it has none.

    A clock time more than 12 hours before the first has wrapped past midnight, and one more than
    18 hours after it is of the evening before.
    """
    times, base = reader.times(field, required=required), first.written
    if times is None:
        return np.full(len(first.minutes), np.nan)
    if times.kind == "dated" and first.dated:
        if np.isnan(times.offsets).all() != np.isnan(base.offsets).all():
            if (times.offsets == 0).any() or (base.offsets == 0).any():
                settle = reader.settle("timezone", "AREA/CITY", fix="Write both in local time")
                raise InputError(
                    f"{reader.table.name}: one of {first.field} and {field} is in UTC and the "
                    f"other has no zone. {settle}"
                )
        return (times.seconds - np.nan_to_num(times.offsets - base.offsets)) / 60 - first.minutes
    if times.kind == "number" and base.kind != "number":
        if field in LOGGED and field not in reader.given:
            reader.ignore(field, "it holds plain numbers, not times")
            return np.full(len(first.minutes), np.nan)
        cell = reader.quote(field, int(np.argmax(np.isfinite(times.seconds))))
        raise InputError(
            f"{reader.table.name}: {cell} is a plain number, but {first.field} is a time. Write "
            f"both alike, or map {field} to nothing. Minutes to prepare belong in prep_minutes."
        )
    if times.kind == base.kind == "number":
        gap = (times.seconds - base.seconds) / 60
        return gap + DAY * ((gap < -DAY / 2) & (base.seconds < 86_400))
    later = times.seconds % 86_400 if times.kind == "dated" else times.seconds
    gap: Any = later / 60 - first.minutes % DAY
    gap = np.where(later >= 86_400, gap % DAY + DAY * (gap == DAY), gap)
    gap = gap + DAY * (gap < -DAY / 2)
    return gap if required else gap - DAY * (gap > 0.75 * DAY)


def find_day_start(placed: Floats) -> float:
    """Return midnight, unless service runs through it and there is a night at another hour."""
    clock = np.unique(placed % DAY)
    if len(clock) < 2:
        return 0.0
    lulls = np.flatnonzero(np.diff(clock) >= NIGHT)
    if not len(lulls) or clock[0] + DAY - clock[-1] > NIGHT / 2:
        return 0.0
    return 60.0 * float(np.ceil(clock[lulls[0]] / 60 + 1))


def into_days(first: Moments, earlier: NDArray[np.bool_]) -> tuple[NDArray[Any] | None, Floats]:
    """Return each row's day, if the table tells, and its minutes after that day's midnight.

    `earlier` marks the rows that belong to the day before their date.
    """
    if first.dated and first.labels is None:
        midnights = (first.minutes // DAY - earlier) * DAY
        return date_names(midnights), first.minutes - midnights
    if first.dated:
        return first.labels, first.minutes % DAY + DAY * earlier
    wraps = earlier & (first.minutes >= 0) & (first.minutes < DAY)
    return first.labels, first.minutes + DAY * wraps
