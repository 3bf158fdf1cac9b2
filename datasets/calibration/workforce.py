"""A twin's couriers: who works a logged day, and when each planned to, in one world."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..compiler.jit import Rows
from ..logs.log import Log
from ..logs.roster import Roster
from .contrasts import fit_paces
from .days import LoggedOrders
from .speed import Pace
from .spells import Spells, fit_spells
from .staying import Staying, fit_staying
from .stints import STINT, find_stints
from .supply import copies
from .twin_orders import Values

SAMPLE_JOBS = 3.0  # orders a courier and day, below which a log looks like a sample
_ON_THE_DOT = 0.8  # of shifts that end on five minutes, for the table to be a roster

People = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Workforce:
    """The couriers of a log's days. A carrier is a courier as `OUTCOME` rows number it."""

    supply: Spells | Sequence[Rows]  # or each day's `COURIER` rows, logged or made up
    people: Sequence[People]  # by day: who works each row of `supply`, if it has rows
    carriers: Sequence[People]  # and which carrier that is, or -1
    roster: Roster
    vehicles: People  # by carrier
    staying: Staying | None  # if the log follows its couriers from order to order
    day_paces: NDArray[np.float64]
    paces: NDArray[np.float64]  # by carrier
    order_size: float
    largest_order: float

    def groups(self, worlds: Sequence[Values]) -> list[str]:
        """Return which of "dedicated" and "crowd" work in some worlds."""
        if isinstance(self.supply, Spells):
            shares = [world["dedicated_share"] for world in worlds]
            return ["dedicated"] * (max(shares) > 0) + ["crowd"] * (min(shares) < 1)
        crowd = np.concatenate([couriers["crowd"] for couriers in self.supply])
        return ["dedicated"] * (not crowd.all()) + ["crowd"] * bool(crowd.any())

    def size(self, day: int) -> int:
        """Return the number of a day's stints; 0 if they are not known."""
        return int((self.staying.stints.rows["day"] == day).sum()) if self.staying else 0

    def hidden(self, days: Sequence[int], values: Values) -> float:
        """Return the couriers who came to work for each that is seen, on average over some days."""
        if not self.staying or "shift_extra" not in values:
            return 1.0
        return 1 + fmean(self.staying.unseen(day, values["impatience"]) for day in days)

    def carriers_of(self, day: int, ids: NDArray[Any]) -> People:
        """Return the carrier that each courier stands for, given the ids that `draw` made."""
        if isinstance(self.supply, Spells):
            return np.array([name[1:].partition("+")[0] for name in ids], np.int64).clip(-1)
        return self.carriers[day][np.array([name.rpartition("#")[2] for name in ids], np.intp)]

    def draw(
        self, values: Values, day: int, rng: np.random.Generator, scale: float
    ) -> tuple[Rows, list[str]]:
        """Return `COURIER` rows and their ids, `scale` times as many as on a logged day."""
        scale *= values.get("courier_factor", 1.0)
        rosters, ids = [], []
        # Each whole multiple of the log's couriers is drawn afresh, so no two shifts are alike.
        for layer in range(max(int(np.ceil(scale)), 1)):
            roster, people, carriers = self._shifts(values, day, rng)
            roster["pace"] *= self.paces[carriers] ** values.get("pace_contrast", 0.0)
            most = np.floor(values["capacity"] + rng.random(len(roster)))
            if isinstance(self.supply, Spells):
                most, roster["capacity"] = np.maximum(most, roster["capacity"]), np.inf
            most = np.maximum(most * self.order_size, self.largest_order)
            unlimited = np.isinf(roster["capacity"]) & np.isinf(roster["max_orders"])
            roster["capacity"][unlimited] = most[unlimited]
            by_time = np.argsort(roster["on"], kind="stable")
            kept = by_time[copies(rng, len(roster), min(scale - layer, 1.0)) > 0]
            rosters.append(roster[kept])
            ids += [f"c{people[row]}+{layer}#{row}" for row in kept.tolist()]
        couriers = np.concatenate(rosters, dtype=rosters[0].dtype)
        couriers["pace"] /= values["speed_factor"]
        return couriers, ids

    def _shifts(
        self, values: Values, day: int, rng: np.random.Generator
    ) -> tuple[Rows, People, People]:
        planned = None
        if self.staying and "shift_extra" in values:
            planned = self.staying.draw(day, values["overtime_minutes"], values["impatience"], rng)
        if not isinstance(self.supply, Spells):
            roster = self.supply[day].copy()
            if planned:
                roster["off"] = np.maximum(planned.off + values["shift_extra"], roster["on"])
            return roster, self.people[day], self.carriers[day]
        if planned:
            stints, unseen, on, off = planned
            on = np.maximum(on, np.minimum(self.supply.opens, stints["first"]))
            off, people = np.maximum(off + values["shift_extra"], on), stints["courier"]
            roster = self.supply.couriers(
                on, off, stints["place"], stints["aboard"], off - on, values, rng
            )
        else:
            roster, people = self.supply.draw(day, values, rng)
            unseen = np.zeros(len(people), bool)
        speeds = [*(kind.speed for kind in self.roster.vehicles.values()), 1.0]
        roster["vehicle"] = self.vehicles[people]
        roster["pace"] /= np.array(speeds)[roster["vehicle"]]
        return roster, np.where(unseen, -unseen.cumsum(), people), np.where(unseen, -1, people)


def jobs_a_day(days: Sequence[Rows]) -> float:
    """Return the orders that a courier carries on a day when it works; inf if nobody is named."""
    carried = [day["courier"][day["courier"] >= 0] for day in days]
    working = sum(len(np.unique(couriers)) for couriers in carried)
    return sum(map(len, carried)) / working if working else np.inf


def gather_workforce(
    log: Log, history: LoggedOrders, days: Sequence[Rows], pace: Pace, roster: Roster, shifts: str,
    tried: Collection[int],
) -> Workforce:  # fmt: skip
    """Return the couriers of some days' outcomes.

    The roster's `shifts` are "logged", "derived" by the import, or "given" in place of the log's.
    Derived ones are not read from the days on which another dispatcher was `tried`.
    """
    own = [day[:0] if number in tried else day for number, day in enumerate(days)]
    orders, outcomes = history.orders, np.concatenate(own)
    names = log.orders["courier_id"].drop_nulls().unique().sort()
    followed = ((outcomes["courier"] >= 0) & np.isfinite(outcomes["picked_up_at"])).mean() > 0.8
    followed = followed and jobs_a_day(own) >= SAMPLE_JOBS
    people, carriers, stints = [], [], None
    if shifts == "derived" and (outcomes["courier"] >= 0).mean() > 0.5:
        metres = np.median(np.abs(orders["dropoff"] - orders["pickup"]))
        supply = fit_spells(own, pace.service + float(metres) / pace.speed)
        stints = find_stints(own, None) if followed else None
    else:
        supply, logged = [], []
        for name, part in history.days.items():
            table = roster.on(name, orders["placed"][part.start])
            supply.append(roster.couriers(table, orders[part], log.origin, history.stores))
            people.append(_people(table))
            numbers = table["courier_id"].replace_strict(names, range(len(names)), default=-1)
            carriers.append(numbers.cast(pl.Int64).to_numpy())
            logged.append(_logged_stints(table, carriers[-1], _is_roster(roster.shifts)))
        # Staying on would run into a break.
        if followed and shifts == "logged" and not any(rows["resumes"].any() for rows in supply):
            stints = find_stints(days, logged)
            stints = stints if (stints.rows["last"] > stints.rows["on"]).mean() > 0.5 else None
    vehicles = _usual_vehicles(names, roster)
    speeds = np.array([*(kind.speed for kind in roster.vehicles.values()), 1.0])
    day_paces, paces = fit_paces(days, pace, 1 / speeds[vehicles])
    if roster.shifts["pace"].count():  # The log says how fast each is.
        paces[:] = 1.0
    return Workforce(
        supply, people, carriers, roster, vehicles, stints and fit_staying(stints), day_paces,
        paces, float(orders["size"].mean()) or 1.0, float(orders["size"].max()),
    )  # fmt: skip


def _is_roster(shifts: pl.DataFrame) -> bool:
    """Whether a table's off-times are a plan, and not when its couriers really left."""
    return (shifts["off"] % 5 == 0).to_numpy().mean() > _ON_THE_DOT and "planned_off" not in shifts


def _logged_stints(shifts: pl.DataFrame, carriers: People, is_roster: bool) -> Rows:
    rows = np.zeros(len(shifts), STINT)
    rows["courier"], rows["on"], rows["left"], rows["planned"] = (
        carriers,
        shifts["on"],
        np.nan,
        np.nan,
    )
    rows["planned" if is_roster else "left"] = shifts["off"]
    if "planned_off" in shifts.columns:
        rows["planned"] = shifts["planned_off"].to_numpy()
    return rows


def _people(shifts: pl.DataFrame) -> People:
    """Number shifts by row, but the parts of one courier's day alike if it has a break."""
    row = pl.int_range(pl.len())
    if "resumes" in shifts.columns:
        shifts, own = shifts.with_columns(row=row), pl.col("row")
        row = pl.when(pl.col("resumes").any()).then(own.min()).otherwise(own).over("courier_id")
    return shifts.select(row).to_series().to_numpy()


def _usual_vehicles(carriers: pl.Series, roster: Roster) -> People:
    """Return the number of each carrier's usual vehicle, or -1."""
    usual = roster.shifts.drop_nulls("vehicle").group_by("courier_id")
    usual = dict(usual.agg(pl.col("vehicle").mode().min()).rows())
    numbers = {name: number for number, name in enumerate(roster.vehicles)}
    return np.array([numbers.get(usual.get(name, ""), -1) for name in carriers], np.int64)
