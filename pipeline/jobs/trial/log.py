"""The orders of a live trial: from the imported log into the schedule's windows."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....datasets.errors import InputError, count
from ....datasets.logs.log import Log, load_log
from ....datasets.logs.outcomes import DELIVERED, UNKNOWN, outcomes_of
from ....datasets.logs.slots import slot_starts
from ....datasets.model.outcomes import OUTCOME
from ....datasets.model.travel import MINUTES_PER_DAY
from ....datasets.reading import TableFormat, printable, read_table
from ....datasets.reading.files import Readable
from ....workers.switchback.values import UNTIMED, order_values
from ...analysis.switchback import Observations
from .clock import FIX
from .schedule import Schedule

_STRAYS = 0.02  # the share of a trial's orders that may fall outside its windows
_LONG_ORDER = 0.99  # the quantile of click-to-door after which an order should have ended


def trial_log(folder: Path, shown: str) -> Log:
    """Return the imported log of one city. Raises InputError."""
    log = load_log(folder) if folder.is_dir() else None
    if log is None:
        raise InputError(
            f"{shown} is not an imported log. Import the trial's orders with `courierlab import`, "
            "and give the folder that it writes."
        )
    if len(log.cities) > 1:
        folders = ", ".join(printable(f"{shown.rstrip('/')}/cities/{name}") for name in log.cities)
        raise InputError(
            f"{shown} holds {len(log.cities)} cities, and a schedule is for one. Give the folder "
            f"of the city in which the trial ran: {folders}."
        )
    return log


def logged_orders(log: Log, shown: str) -> pl.DataFrame:
    """Return a log's orders, each with its `outcome` and its `moment`, in minutes since 1970.

    If orders were under way when the log was taken, all that are as recent are `too_recent`: those
    of them that have ended are the quick ones.
    """
    dates = log.orders["day"].str.to_date("%Y-%m-%d", strict=False)
    if dates.has_nulls():
        raise InputError(
            f"The schedule cannot cover a log without dates: {shown} has a day named "
            f"{printable(log.orders['day'].filter(dates.is_null())[0])!r}. Import it with dates."
        )
    midnight = dates.cast(pl.Float64) * MINUTES_PER_DAY
    placed, delivered = pl.col("placed_at"), pl.col("delivered_at")
    taken = (midnight + pl.max_horizontal(placed, "picked_up_at", delivered)).max()
    recent = pl.col("moment") + (delivered - placed).quantile(_LONG_ORDER, "higher") > taken
    under_way = (recent & (pl.col("outcome") == UNKNOWN)).any()
    orders = log.orders.with_columns(outcomes_of(log.orders), moment=midnight + placed)
    return orders.with_columns(too_recent=(recent & under_way).fill_null(False))


def with_unseen(orders: pl.DataFrame, metric: str, notes: list[str]) -> pl.DataFrame:
    """Mark the orders whose end is `unseen`, as far as a metric needs it, and count them."""
    unseen, outcome = pl.col("outcome") == UNKNOWN, pl.col("outcome")
    if metric not in UNTIMED:
        time = "picked_up_at" if metric.startswith("ready_to_pickup") else "delivered_at"
        unseen |= (outcome == DELIVERED) & pl.col(time).is_null()
    orders = orders.with_columns(unseen=unseen & ~pl.col("too_recent"))
    for column, why in (
        ("too_recent", "placed so shortly before the log was taken that some were under way"),
        ("unseen", "whose end the log does not show"),
    ):
        if left := int(orders[column].sum()):
            notes.append(f"Left out, and not taken for lost: {count(left, 'order')} {why}.")
    return orders


def in_windows(
    orders: pl.DataFrame, schedule: Schedule, skip_uncovered: bool, notes: list[str]
) -> pl.DataFrame:
    """Return the orders that the schedule covers, each with the number of its `window`.

    Raises InputError if it leaves out more than a few strays, unless they are to be skipped.
    """
    moment = orders["moment"].to_numpy()
    window = schedule.window_at(moment)
    covered = window >= 0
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


def with_amounts(orders: pl.DataFrame, path: Readable, format: TableFormat) -> pl.DataFrame:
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


def observations(
    orders: pl.DataFrame,
    schedule: Schedule,
    metric: str,
    own: Callable[[pl.DataFrame], NDArray] | None = None,
) -> Observations:
    """Return the orders in a schedule's windows as the estimator takes them.

    `own` gives the values of a day's orders, for a metric of the user's.
    """
    window, moment = orders["window"].to_numpy(), orders["moment"].to_numpy()
    ended = ((orders["outcome"] != UNKNOWN) & ~orders["too_recent"]).to_numpy()
    amounts = orders["amount"].to_numpy() if "amount" in orders.columns else np.zeros(len(orders))
    outcomes = np.zeros(len(orders), OUTCOME)
    for name in ("placed", "due", "expires", "ready_at", "picked_up_at", "delivered_at", "value"):
        column = name if name in orders.columns else f"{name}_at"
        outcomes[name] = orders[column].cast(pl.Float64).to_numpy()
    outcomes["earliest"] = slot_starts(orders).fill_null(-np.inf).to_numpy()
    outcomes["lost"] = (orders["outcome"] != DELIVERED).to_numpy()
    midnight, values = schedule.midnight[window], np.full(len(orders), np.nan)
    by_day = np.flatnonzero(ended)[np.argsort(midnight[ended], kind="stable")]
    for rows in np.split(by_day, np.flatnonzero(np.diff(midnight[by_day])) + 1):
        values[rows] = (
            own(orders[rows]) if own else order_values(metric, outcomes[rows], amounts[rows])
        )
    counted = (moment >= schedule.counted_from[window]) & (moment < schedule.counted_until[window])
    counted &= np.isfinite(values)
    return Observations(
        midnight, moment - midnight, schedule.treated[window], np.ones(len(moment)),
        counted.astype(np.float64), np.where(counted, values, 0.0),
    )  # fmt: skip
