"""The orders of a live trial: from the imported log into the schedule's windows."""

from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .....datasets.errors import InputError, count
from .....datasets.logs.log import load_log
from .....datasets.reading import TableFormat, printable, read_table
from .....datasets.travel import MINUTES_PER_DAY
from .....workers.switchback.outcomes import Outcomes, order_values
from ....analysis.switchback import Observations
from .clock import FIX
from .schedule import Schedule

_STRAYS = 0.02  # the share of a trial's orders that may fall outside its windows


def logged_orders(folder: Path, shown: str) -> pl.DataFrame:
    """Return an import's orders, with `moment`: minutes since 1970 at which each was placed."""
    log = load_log(folder) if folder.is_dir() else None
    if log is None:
        raise InputError(
            f"{shown} is not an imported log. Import the trial's orders with `courierlab import`, "
            "and give the folder that it writes."
        )
    dates = log.orders["day"].str.to_date("%Y-%m-%d", strict=False)
    if dates.has_nulls():
        raise InputError(
            f"The schedule cannot cover a log without dates: {shown} has a day named "
            f"{printable(log.orders['day'].filter(dates.is_null())[0])!r}. Import it with dates."
        )
    midnight = dates.cast(pl.Float64) * MINUTES_PER_DAY
    return log.orders.with_columns(moment=midnight + pl.col("placed_at"))


def in_windows(
    orders: pl.DataFrame, schedule: Schedule, skip_uncovered: bool, notes: list[str]
) -> pl.DataFrame:
    """Return the orders that the schedule covers, each with the number of its `window`.

    Raises InputError if it leaves out more than a few strays, unless they are to be skipped.
    """
    moment = orders["moment"].to_numpy()
    window = np.searchsorted(schedule.start, moment, "right") - 1
    covered = (window >= 0) & (moment < schedule.end[window])
    if left := np.count_nonzero(~covered):
        elsewhen = orders["day"].filter(pl.Series(covered).not_()).to_numpy()
        other_days = np.setdiff1d(elsewhen, orders["day"].filter(covered).to_numpy())
        missed = f"{left:,} of the log's {count(len(orders), 'order')}"
        if not covered.any() or (
            not skip_uncovered and (len(other_days) or left > _STRAYS * len(orders))
        ):
            raise InputError(_uncovered(schedule, moment, covered, missed, other_days))
        notes.append(f"{missed} are in no window of the schedule, and are left out.")
    absent = np.setdiff1d(schedule.midnight, schedule.midnight[window[covered]])
    if len(absent):
        notes.append(
            f"The log has no orders on {count(len(absent), 'day')} of the schedule, first on "
            f"{_written(absent[0])[:10]}. If the trial was stopped for its results, the interval "
            "is too narrow."
        )
    return orders.with_columns(window=window).filter(covered)


def _uncovered(
    schedule: Schedule, moment: NDArray, covered: NDArray, missed: str, other_days: NDArray
) -> str:
    spans = (
        f"It runs from {_written(schedule.start[0])} to {_written(schedule.end[-1])}, and the log "
        f"from {_written(moment.min())} to {_written(moment.max())}."
    )
    if not covered.any():
        return (
            f"{schedule.name} does not cover the log at all. {spans} Check both, and the time zone."
        )
    if len(other_days):
        return (
            f"{schedule.name} does not cover {missed}, such as those of {other_days[0]}. {spans} "
            "Pass --skip-uncovered to leave them out."
        )
    return (
        f"{schedule.name} does not cover {missed}, such as one at "
        f"{_written(moment[~covered][0])}. The log may be in another time zone. {FIX}, or pass "
        "--skip-uncovered to leave them out."
    )


def _written(minutes: float) -> str:
    return str(np.datetime64(int(minutes), "m")).replace("T", " ")


def with_amounts(orders: pl.DataFrame, path: Path, format: TableFormat) -> pl.DataFrame:
    """Return the orders with each one's `amount` from a table. Raises InputError."""
    table = read_table(path, format, expect=("order_id", "amount"), option="--{name} {value}")
    given = pl.DataFrame(
        {"order_id": table.text("order_id").tolist(), "amount": table.numbers("amount")},
        {"order_id": pl.String, "amount": pl.Float64},
    )
    if orders["order_id"].is_duplicated().any():
        dates = table.timestamps("day", "date").astype("M8[D]").astype(str)
        given = given.with_columns(day=pl.Series(dates, dtype=pl.String))
    keys = given.drop("amount")
    table.require(
        keys.select(pl.struct(pl.all()).is_first_distinct()).to_series().to_numpy(),
        "the order is listed twice",
    )
    joined = orders.join(given, on=keys.columns, how="left", maintain_order="left")
    if len(missing := joined.filter(pl.col("amount").is_null())):
        raise InputError(
            f"{table.name} has no amount for {count(len(missing), 'order')} of the trial, such as "
            f"{printable(missing['order_id'][0])!r}. Give 0 where there is none."
        )
    return joined


def observations(orders: pl.DataFrame, schedule: Schedule, metric: str) -> Observations:
    """Return the orders in a schedule's windows as the estimator takes them."""
    window, moment = orders["window"].to_numpy(), orders["moment"].to_numpy()
    known = orders if "amount" in orders.columns else orders.with_columns(amount=0.0)
    columns = [known[name].cast(pl.Float64).to_numpy() for name in Outcomes._fields]
    midnight, values = schedule.midnight[window], np.empty(len(orders))
    by_day = np.argsort(midnight, kind="stable")
    for rows in np.split(by_day, np.flatnonzero(np.diff(midnight[by_day])) + 1):
        values[rows] = order_values(metric, Outcomes._make(column[rows] for column in columns))
    counted = (moment >= schedule.counted_from[window]) & (moment < schedule.counted_until[window])
    counted &= np.isfinite(values)
    return Observations(
        midnight, moment - midnight, schedule.treated[window], np.ones(len(orders)),
        counted.astype(np.float64), np.where(counted, values, 0.0),
    )  # fmt: skip
