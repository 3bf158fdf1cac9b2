"""The schedule of a live trial: making it, and reading it back."""

import datetime
import logging
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....datasets.errors import InputError
from ....datasets.model.travel import MINUTES_PER_DAY
from ....datasets.randomness.streams import stream
from ....datasets.reading import Table, TableFormat, printable, read_table
from ....datasets.reading.files import Readable
from ....workers.switchback.windows import Windows

Floats = NDArray[np.float64]

FILE = "schedule.csv"
ARMS = ("baseline", "candidate")
_TIMES = ("start", "end", "counted_from", "counted_until")


def deal_days(windows: Windows, days: int, seed: int) -> NDArray[np.bool_]:
    """Return the candidate's windows by day. Each second day mirrors the one before.

    So over two days, each time of day goes once to each policy.
    """
    dealt = [windows.deal(stream(seed, "schedule", day // 2)) for day in range(days)]
    return np.array(dealt) ^ (np.arange(days) % 2 == 1)[:, None]


def make_schedule(
    windows: Windows,
    treated: NDArray[np.bool_],
    discarded: tuple[int, int],
    start: datetime.date,
    policies: tuple[str, str],
    timezone: str | None,
) -> pl.DataFrame:
    """Return a row for each window. `discarded` is the minutes after a switch, and before one."""
    switches, edges = np.array([windows.switches(day) for day in treated]), windows.edges
    begins, ends = (np.broadcast_to(times, treated.shape) for times in (edges[:-1], edges[1:]))
    counted_from = np.minimum(begins + discarded[0] * switches[:, :-1], ends)
    counted_until = np.maximum(ends - discarded[1] * switches[:, 1:], counted_from)
    dates = np.datetime64(start) + np.repeat(np.arange(len(treated)), treated.shape[1])

    def written(minutes: NDArray[np.int64]) -> list[str]:
        return [str(time).replace("T", " ") for time in dates + minutes.ravel().astype("m8[m]")]

    return pl.DataFrame(
        {
            "day": dates.astype(str),
            "start": written(begins),
            "end": written(ends),
            "policy": [policies[arm] for arm in treated.ravel().tolist()],
            "arm": [ARMS[arm] for arm in treated.ravel().tolist()],
            "counted_from": written(counted_from),
            "counted_until": written(counted_until),
            **({"timezone": [timezone] * treated.size} if timezone else {}),
        }
    )


class Schedule(NamedTuple):
    """A schedule's windows in order of time. Times are minutes since 1970 on the city's clock."""

    name: str
    midnight: Floats  # of the day of service that each belongs to
    start: Floats
    end: Floats
    counted_from: Floats
    counted_until: Floats
    treated: NDArray[np.bool_]
    policies: tuple[str, str]  # the baseline and the candidate
    timezone: str | None

    def window_at(self, moment: Floats) -> NDArray[np.intp]:
        """Return the number of the window that each moment is in, or -1."""
        window = np.searchsorted(self.start, moment, "right") - 1
        return np.where(moment < self.end[window], window, -1)


def read_schedule(path: Readable, format: TableFormat) -> Schedule:
    """Read what `make_schedule` wrote, however it was saved since. Raises InputError."""
    names = ("day", *_TIMES, "policy", "arm", "timezone")
    table = read_table(path, format, expect=names, option="--{name} {value}")
    if not len(table):
        raise InputError(f"{table.name} has no windows.")
    if unused := set(table.columns) - {table.find(name) for name in names}:
        listed = ", ".join(sorted(map(printable, unused)))
        logging.getLogger("courierlab").warning(f"{table.name} has unused columns: {listed}.")
    table = table.take(np.argsort(_minutes(table, "start"), kind="stable"))
    day, start, end, counted_from, counted_until = (_minutes(table, n) for n in ("day", *_TIMES))
    table.require(end > start, "the window ends before it starts")
    table.require(np.append(True, start[1:] >= end[:-1]), "the window overlaps the one before")
    table.require(np.abs(start - day) < 3 * MINUTES_PER_DAY, "the window is not on its day")
    table.require(
        (start <= counted_from) & (counted_from <= counted_until) & (counted_until <= end),
        "counted_from and counted_until must lie in the window, in that order",
    )
    arms = np.array([arm.casefold() for arm in table.text("arm")])
    table.require(np.isin(arms, ARMS), f"arm must be {' or '.join(ARMS)}")
    baseline, candidate = (_only(table.take(arms == arm), "policy", arm) for arm in ARMS)
    midnight = day // MINUTES_PER_DAY * MINUTES_PER_DAY
    times = midnight, start, end, counted_from, counted_until
    return Schedule(table.name, *times, arms == ARMS[1], (baseline, candidate), _zone(table))


def known_zone(name: str | None) -> str | None:
    """Return a time zone's name, checked as the import checks it. Raises ValueError."""
    try:
        return TableFormat(timezone=name).timezone
    except ValueError:
        raise ValueError(f"{name!r} is not a time zone such as America/Bogota") from None


def _minutes(table: Table, name: str) -> Floats:
    return table.timestamps(name).astype(np.int64) / 60e6


def _only(table: Table, column: str, arm: str) -> str:
    """Return the one value that a column has in all rows."""
    if not len(table):
        raise InputError(f"{table.name} has too few windows: none is the {arm}'s.")
    values = table.text(column)
    table.require(values == values[0], f"{column} is not {printable(values[0])!r}, as before")
    return str(values[0])


def _zone(table: Table) -> str | None:
    named = table.take(table.text("timezone", default="") != "")
    try:
        return known_zone(_only(named, "timezone", "")) if len(named) else None
    except InputError:
        raise
    except ValueError as error:
        raise named.error(0, str(error)) from None
