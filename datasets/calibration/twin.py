"""A twin's days: what the log shows, completed by one world's values for what it does not."""

import contextlib
import datetime
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Rows
from ..logs.log import Log
from ..logs.options import ImportOptions
from ..logs.roster import Roster
from ..model.day import Day, Surprises, make_day
from ..model.outcomes import booked
from ..model.rules import Rules
from ..model.travel import Travel
from ..overlays import realism
from ..randomness.streams import DayKey
from .days import LoggedOrders, history_of, roster_of
from .demand import Demand, fit_demand
from .lending import Loan, Loans, lend_crews
from .outcomes import logged_outcomes
from .preparation import Slowness, fit_slowness
from .responses import Answers, Gathering, fit_answers
from .speed import Pace, fit_pace
from .spells import Spells
from .twin_orders import TwinDemand, Values
from .workforce import SAMPLE_JOBS, Workforce, gather_workforce, jobs_a_day

STAND_IN = "incumbent."  # before the names of the stand-in dispatcher's settings
STAND_IN_RANGES = {
    f"{STAND_IN}interval": (1.0, 6.0),
    f"{STAND_IN}horizon": (0.0, 30.0),
    f"{STAND_IN}foresight": (0.0, 20.0),
    f"{STAND_IN}bundling": (0.0, 1.0),
    f"{STAND_IN}thrift": (0.0, 1.0),
}
WORLDS = 32
_LIKE_DAYS = 12  # the most from which to tell how many couriers a trial's day hides
FEWEST_ORDERS = 300  # with a delivery time, for a fit
REALISM = (
    *("late_food_share", "late_food_minutes", "travel_noise", "decline_chance"),
    *("cancel_share", "cancel_minutes"),
)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a log shows directly. Days are known by their position in `names`."""

    names: Sequence[str]
    history: LoggedOrders
    outcomes: Sequence[Rows]
    seen: Sequence[int]  # the days whose pickups and deliveries the fit may learn from
    weekends: NDArray[np.bool_]  # by day, if they are told apart
    demands: Sequence[Demand]  # by day: that of the weekdays, or of the weekends
    bookings: Sequence[NDArray[np.intp]]  # by day: its booked orders, as rows of its demand
    workforce: Workforce
    loans: Loans
    answers: Answers
    slowness: Slowness
    pace: Pace
    travel: Travel
    promise: float  # the usual minutes from placement to the due time
    preparation: float  # and to the ready time, logged or made up

    def sample_note(self) -> str:
        """Return a sentence if the log looks like a mere sample of a platform's orders."""
        if (jobs := jobs_a_day(self.outcomes)) >= SAMPLE_JOBS:
            return ""
        return (
            f"A courier has {jobs:.1f} orders a day in this log, so it looks like a sample of the "
            "platform's orders. The twin can match its times, but it does not see the couriers' "
            "other work: it cannot say what bundling, another fleet size or another dispatcher "
            "would do on the whole platform."
        )

    def day(
        self, values: Values, logged: int, key: DayKey, demand: float = 1.0, supply: float = 1.0
    ) -> Day:
        """Return a day of one world, with the volume, the couriers and the pace of a logged day.

        `demand` and `supply` multiply the orders and the couriers.
        """
        law, at_once = self._law(values, logged, demand), self._at_once(logged)
        crew, scale = self._crew(values, logged, key)
        if crew != logged and len(hours := self._at_once(crew)):  # Its shifts were made for those.
            at_once = np.quantile(hours, np.linspace(0, 1, len(at_once)))
        orders = law.like(key.of_day("orders"), at_once)
        if len(bookings := self.bookings[logged]):
            orders = np.append(orders, law.booked_like(key.of_day("bookings"), bookings))
        couriers = self.workforce.draw(values, crew, key.of_realisation("shifts"), supply * scale)
        return self._day(values, logged, key, law, orders, *couriers)

    def again(self, values: Values, logged: int, key: DayKey, crew: int | None = None) -> Day:
        """Return a day of one world with the very orders of a logged day.

        It has that day's couriers, or as many of those of the day `crew`.
        """
        law = self._law(values, logged, 1.0)
        orders = self.history.orders[self.history.days[self.names[logged]]].copy()
        crew, scale = self._crew(values, logged, key, crew)
        couriers = self.workforce.draw(values, crew, key.of_realisation("shifts"), scale)
        return self._day(
            values, logged, key, law, law.cooked(key.of_day("orders"), orders), *couriers
        )

    def _crew(self, values: Values, logged: int, key: DayKey, crew: int | None = None) -> Loan:
        workforce, like = self.workforce, [logged]
        if crew is not None and crew != logged:
            scale = workforce.size(logged) / workforce.size(crew)
        elif loans := self.loans.get(logged):
            crew, scale = loans[int(key.of_day("lender").integers(len(loans)))]
            like = [loan.day for loan in loans[:: len(loans) // _LIKE_DAYS + 1]]
        else:
            return Loan(logged, 1.0)
        # A slack day hides more of its couriers than a busy one.
        return Loan(crew, scale * workforce.hidden(like, values) / workforce.hidden([crew], values))

    def _at_once(self, logged: int) -> NDArray[np.float64]:
        return self.outcomes[logged]["placed"][~booked(self.outcomes[logged])]

    def _law(self, values: Values, logged: int, scale: float) -> TwinDemand:
        usual = self.slowness.by_restaurant, self.promise, self.preparation
        return TwinDemand(self.demands[logged], values, *usual, scale)

    def _day(
        self, values: Values, logged: int, key: DayKey, law: TwinDemand, orders: Rows,
        couriers: Rows, ids: list[str],
    ) -> Day:  # fmt: skip
        pace, travel = (
            self.workforce.day_paces[logged] ** values.get("pace_contrast", 0.0),
            self.travel,
        )
        if self.pace.on_streets:  # They will replace the travel model.
            couriers["pace"] *= pace
        else:
            travel = travel._replace(speed=float(travel.speed / pace), table=travel.table / pace)
        orders, surprises = (
            orders[np.argsort(orders["placed"], kind="stable")],
            Surprises(door_minutes=values.get("door_minutes", 0.0)),
        )
        if values.get("ready_unforeseen"):
            surprises, orders["ready"] = (
                replace(surprises, ready=orders["ready"].copy()),
                law.quotes(orders),
            )
        services = values["pickup_service"], values["dropoff_service"]
        gathering, stores = values.get("gathering", 0.0), self.history.stores
        responses = {"market": self.answers.market(values)} if "refusal_share" in values else {}
        day = make_day(
            key.day, orders, couriers, travel, courier_ids=ids, pay=self.history.pay,
            restaurant_ids=stores.ids, stores=stores, forecast=law, surprises=surprises.seeded(key),
            rules=Rules(*services, diversion=gathering > 0),
            incumbent={n[len(STAND_IN) :]: v for n, v in values.items() if n.startswith(STAND_IN)},
            behaviours=(Gathering(gathering),) if gathering else (), **responses,
            stands_for=self.names[logged], **self.workforce.roster.fleet,
        )  # fmt: skip
        surprise = realism.overlay(
            realism.RealismSettings.model_validate({n: values[n] for n in REALISM})
        )
        return surprise(day, key) if surprise else day


def usual_days(orders: float) -> int:
    """Return the days at which noise is well below a twin's doubt, for so many orders a day."""
    return 2 * WORLDS * (1 if orders > 1500 else 2)


def with_incumbent(day: Day, named: Callable[[], Any] | None) -> Day:
    """Give a twin's day what makes the dispatcher that was named, beside its world's habits."""
    return replace(day, incumbent={**(day.incumbent or {}), "named": named}) if named else day


def gather_evidence(
    log: Log,
    held_out: Collection[str],
    derived: Collection[str],
    pace: Pace | None = None,
    roster: Roster | None = None,
    trial_days: Collection[str] = (),
) -> Evidence:
    """Return what a log shows.

    Args:
        log: The imported log.
        held_out: Days that give their orders, couriers and pace, but nothing else of their times.
        derived: What the import made up, of "ready_at" and "shifts".
        pace: That of the other days, if it has been fitted on streets.
        roster: The shifts to be worked, in place of the log's.
        trial_days: Those of the days held out on which another dispatcher had a part.
    """
    history = history_of(log)
    names, rows = list(history.days), list(history.days.values())
    seen = [number for number, name in enumerate(names) if name not in held_out]
    day_of = np.repeat(np.arange(len(rows)), [part.stop - part.start for part in rows])
    outcomes = logged_outcomes(log, history, derived)
    days, used = [outcomes[part] for part in rows], np.isin(day_of, seen)
    pace = pace or fit_pace(replace(log, orders=log.orders.filter(used)))
    shifts = "given" if roster else "derived" if "shifts" in derived else "logged"
    tried = [number for number, name in enumerate(names) if name in trial_days]
    roster = roster or roster_of(log, pace)
    workforce = gather_workforce(log, history, days, pace, roster, shifts, tried)
    orders, kinds = history.orders, _weekends(names)
    laws = {
        kind: fit_demand(orders[own := kinds[day_of] == kind], day_of[own]) for kind in set(kinds)
    }
    later = booked(orders)
    among = {kind: np.cumsum(kinds[day_of] == kind) - 1 for kind in laws}
    bookings = [among[kind][part][later[part]] for kind, part in zip(kinds, rows, strict=True)]
    promise, preparation = ImportOptions().due, 1.0
    if len(at_once := orders[~later]):
        promise = float(np.median(at_once["due"] - at_once["placed"]))
        preparation = max(float(np.median(at_once["ready"] - at_once["placed"])), 1.0)
    return Evidence(
        names, history, days, seen, kinds, [laws[kind] for kind in kinds], bookings, workforce,
        lend_crews(days, tried, kinds) if isinstance(workforce.supply, Spells) else {},
        fit_answers(log, outcomes, [names[day] for day in seen], pace),
        fit_slowness(outcomes, used), pace, pace.travel(log.origin, pace.varies),
        promise, preparation,
    )  # fmt: skip


def _weekends(names: Sequence[str]) -> NDArray[np.bool_]:
    """Tell weekends from weekdays, if the days are dates and there are a few of each."""
    with contextlib.suppress(ValueError):
        weekend = np.array([datetime.date.fromisoformat(name).weekday() >= 5 for name in names])
        if 2 <= weekend.sum() <= len(names) - 2:
            return weekend
    return np.zeros(len(names), bool)
