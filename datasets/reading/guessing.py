"""Columns whose unit only their values can tell. Each guess is checked, and noted."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..errors import InputError
from .names import LENGTH_WORDS, METRES, SECONDS, TIME_WORDS, unit_in
from .table import Table
from .times import from_hhmm, may_be_hhmm
from .writing import printable

Floats = NDArray[np.float64]
PARTS_OF_A_DEGREE = {"degrees": 1.0, "microdegrees": 1e6, "e7": 1e7}
_ISO = r"^PT(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?$"
_AMOUNT = r"(?i)^(?:\(?[a-z]+\)?\s*)?(\d+(?:[.,]\d+)?)\s*[a-z]*\.?$"


def times_of_day(table: Table, *columns: str) -> list[Floats]:
    """Return minutes after midnight, for columns that part one day into periods.

    Plain numbers are in the unit that their column names. Otherwise they are hours if none is over
    24, and minutes if they fit into a day. Raises InputError at a cell that is no time.
    """
    found = [table.minutes(column) for column in columns]
    plain = [np.isfinite(table.as_numbers(column)) for column in columns]
    numbers = np.concatenate([values[mask] for values, mask in zip(found, plain, strict=True)])
    if not numbers.any():
        return found
    padded = any(table.as_text(column).str.contains(r"^0\d{3}$").any() for column in columns)
    top, unit = numbers.max(), "minutes"
    if may_be_hhmm(numbers) and (padded or (top > 1440 and np.all(plain))):
        unit = "hhmm"
    elif top <= 1 and (numbers % 1).any():
        unit = "days"
    elif top <= 24 and is_dotted_clock(table, columns):
        unit = "hh.mm"
    elif top <= 24:
        unit = "hours"
    elif 2880 < top <= 86_400 and np.all(plain):
        unit = "seconds"
    named = [unit_in(column, TIME_WORDS) for column in columns]
    doubtful = unit != "minutes" or (may_be_hhmm(numbers) and (numbers % 15).any())
    if doubtful and not all(named):
        table.note(
            f"{table.name}: the plain numbers of {' and '.join(map(printable, columns))} are read "
            f"as {unit}, so {top:g} is {clock(_in_minutes(top, unit))}. Write times as 07:30 if "
            "that is wrong."
        )
    return [
        np.where(mask, _in_minutes(values, own or unit), values)
        for values, mask, own in zip(found, plain, named, strict=True)
    ]


def is_dotted_clock(table: Table, columns: Sequence[str]) -> bool:
    """Whether numbers are clock times with a dot for the colon, so that 10.30 is half past ten."""
    cells = pl.concat(table.as_text(column) for column in columns).drop_nulls()
    minutes = cells.str.extract(r"^\d\d?(?:[.,]|$)(\d*)$").str.pad_end(2, "0")
    quarters = minutes.is_in(["00", "15", "30", "45"]).fill_null(False)
    return bool(quarters.all() and (minutes != "00").any())


def _in_minutes(values: Floats, unit: str) -> Floats:
    if unit == "hh.mm":
        return from_hhmm(np.round(100 * values))
    return np.round(from_hhmm(values) if unit == "hhmm" else values * SECONDS[unit] / 60, 6)


def clock(minute: float | Floats) -> str:
    """Return minutes after midnight as 08:30."""
    hours, minutes = divmod(round(float(minute)) % 1440, 60)
    return f"{hours:02d}:{minutes:02d}"


def durations(table: Table, column: str) -> tuple[Floats, str | None]:
    """Return lengths of time, NaN where a cell is none, and their unit if the file states it.

    A cell is a number, a number with its unit ("26 min"), "0:26:00" or "PT26M".
    """
    named = unit_in(column, TIME_WORDS)
    if np.isfinite(values := table.as_numbers(column)).any():
        return values, named
    cells = table.as_text(column)
    if (iso := cells.str.contains(_ISO).fill_null(False).to_numpy()).any():
        parts = cells.str.extract_groups(_ISO).struct.unnest().cast(pl.Float64, strict=False)
        return np.where(iso, parts.fill_null(0).to_numpy() @ [60, 1, 1 / 60], np.nan), "minutes"
    amounts = cells.str.extract(_AMOUNT).str.replace(",", ".").cast(pl.Float64)
    if amounts.count():
        spelled = cells.str.to_lowercase().str.extract("([a-z]+)")
        per_cell = {
            word: SECONDS[unit] / 60 for word, unit in (TIME_WORDS | {"m": "minutes"}).items()
        }
        factors = spelled.replace_strict(per_cell, default=None, return_dtype=pl.Float64)
        return (amounts * factors).to_numpy(writable=True), "minutes"
    if table.cells[column].dtype == pl.String and cells.str.contains(" days? ").any():
        parts = cells.str.extract_groups(r"^(\d+) days?,? (\d+):(\d\d):([\d.]+)$").struct.unnest()
        return parts.cast(pl.Float64, strict=False).to_numpy() @ [1440, 60, 1, 1 / 60], "minutes"
    times = table.as_times(column)
    return np.where(times.kind == "dated", np.nan, times.seconds / 60), "minutes"


def degree_units(north: Floats, east: Floats) -> list[str]:
    """Return the units in which most of these positions are on the globe, coarsest first."""
    known = np.isfinite(north + east) & ((north != 0) | (east != 0))
    if not known.any():
        return ["degrees"]
    size = max(np.median(np.abs(north[known])) / 90, np.median(np.abs(east[known])) / 360)
    if size < 1000:
        return ["degrees"]
    return [unit for unit, parts in PARTS_OF_A_DEGREE.items() if size <= parts] or ["degrees"]


def degrees(table: Table, north: Sequence[str], east: Sequence[str]) -> NDArray[np.complex128]:
    """Return longitude + 1j * latitude, given the names of both. Raises InputError."""
    lat, lon = (table.numbers(*names, grouped=False) for names in (north, east))
    if (unit := degree_units(lat, lon)[0]) != "degrees":
        lat, lon = lat / PARTS_OF_A_DEGREE[unit], lon / PARTS_OF_A_DEGREE[unit]
        table.note(f"{table.name}: positions are read as {unit}: {lat[0]:g}, {lon[0]:g} is one.")
    for names, values, limit in ((north, lat, 90), (east, lon, 360)):
        if (wrong := np.abs(values) > limit).any():
            row = np.argmax(wrong)
            side = f"above {limit}" if values[row] > 0 else f"below -{limit}"
            cell = table.quote(table.column(*names), row)
            raise InputError(f"{table.where(row)}: {cell} is {side}. Are the columns swapped?")
    return lon + 1j * lat


def metres_on_plane(
    table: Table, east: Sequence[str], north: Sequence[str]
) -> NDArray[np.complex128]:
    """Return x + 1j * y in metres, from any unit that their names state. Raises InputError."""
    x, y = (
        table.numbers(*names, minimum=-1e8, maximum=1e8)
        * METRES[unit_in(table.column(*names), LENGTH_WORDS) or "metres"]
        for names in (east, north)
    )
    if len(x) > 1 and 0 < (width := max(np.ptp(x), np.ptp(y))) < 50:
        table.note(
            f"{table.name}: x and y are read as metres, so all its places lie within {width:.3g} "
            'm. If that is wrong, name them "x (km)" and "y (km)", or lat and lon.'
        )
    return x + 1j * y
