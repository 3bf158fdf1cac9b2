"""Days of a twin: an ensemble of worlds that all explain the user's log."""

# A setting that is fitted may be unset here, as it may not on other sources.
# pyright: reportIncompatibleVariableOverride=false

import copy
import hashlib
import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ..calibration.days import assumed_of
from ..calibration.discrepancy import is_far, widening
from ..calibration.plausible import plausible_worlds
from ..calibration.responses import ASSUMED_PAY_WEIGHT
from ..calibration.riding import Riding, fit_riding
from ..calibration.twin import FEWEST_ORDERS, REALISM, Evidence, gather_evidence, with_incumbent
from ..calibration.twin_file import StoredTwin, load_twin
from ..calibration.twin_orders import Values
from ..errors import InputError, count
from ..logs.contents import CHANGED, contents_of
from ..logs.log import Log, load_log
from ..logs.provenance import derived_in
from ..logs.roster import Roster
from ..model.day import MAX_ORDERS, Day
from ..model.market import AS_IT_IS
from ..model.outcomes import minutes_of
from ..overlays.realism import RealismSettings
from ..randomness.streams import DayKey, stream
from ..scenario import OpenScenario, Overlay, Scenario
from ..settings import InputPath

# A world has two days in a row, the fewest that tell its own level from the noise of a day. Each
# of the two steps through the logged days by its own irrational stride.
_STRIDES = ((5**0.5 - 1) / 2, 2**0.5 - 1)
_BOTH = ("dedicated", "crowd")
# With any other setting, a scenario is no longer the city in which a live trial ran.
_AS_TRIED = {"path", "version", "dedicated_pay", "crowd_pay", "lateness_cost", "rejection_cost"}


def _fitted(description: str, most: float, least: float = 0.0) -> Any:
    return Field(default=None, ge=least, le=most, description=f"{description} Fitted unless set.")


class Twin(Scenario):
    """Days of a twin of your log, fitted on first use. Intervals include its doubt."""

    names_vehicles: ClassVar[bool] = True

    path: InputPath = Field(description="A folder that `courierlab import` wrote.")
    version: int | None = Field(default=None, ge=1, description="Which fit; by default the latest.")
    demand_scale: float = Field(
        default=1.0, gt=0, le=1000, description="Orders, as a multiple of the log's."
    )
    supply_scale: float | None = Field(
        default=None, ge=0, le=1000, description="Couriers, likewise; by default as demand_scale."
    )
    prep_minutes: float | None = _fitted("Median minutes of preparation, as quoted.", 1440)
    prep_spread: float | None = _fitted("σ of its logarithm at one restaurant.", 2)
    prep_scatter: float | None = _fitted("σ of an amount added to it, as a share of it.", 2)
    prep_contrast: float | None = _fitted(
        "How far restaurants differ; 1 is as their pickups do.", 5
    )
    late_food_share: float | None = _fitted("Share of orders ready later than quoted.", 1)
    late_food_minutes: float | None = _fitted("Mean minutes by which late food is late.", 240, 0.01)
    travel_noise: float | None = _fitted("σ of a log-normal factor on each trip's time.", 2)
    decline_chance: float | None = _fitted(
        "Chance that a courier misses an offer, and may be asked again.", 0.95
    )
    cancel_share: float | None = _fitted("Share of customers who cancel if kept waiting.", 1)
    cancel_minutes: float | None = _fitted(
        "Mean minutes of patience of those who cancel.", 1440, 0.01
    )
    speed_factor: float | None = _fitted("Speed, as a multiple of the travel model's.", 20, 0.05)
    capacity: float | None = _fitted("Orders that a courier can carry, if not logged.", 1000, 1)
    expiry_minutes: float | None = _fitted("Minutes past due at which an order is lost.", 10_080)
    courier_factor: float | None = _fitted("Couriers for each one that the log shows.", 20, 0.05)
    shift_lead: float | None = _fitted("Mean minutes on duty before a first pickup.", 600)
    shift_tail: float | None = _fitted("Mean minutes on duty after a last pickup.", 600)
    shift_fill: float | None = _fitted("How far short spells of work hide full shifts.", 1)
    break_minutes: float | None = _fitted("A longer pause between orders ends a shift.", 1440, 1)
    dedicated_share: float | None = _fitted("Share of shifts, the longest, paid by the hour.", 1)
    shift_extra: float | None = _fitted("Minutes added to each shift's estimated end.", 600, -600)
    start_metres: float | None = _fitted(
        "σ of the way, east and north, from logging on to a first restaurant.", 100_000
    )
    overtime_minutes: float | None = _fitted("Mean minutes of staying on while work comes.", 120)
    impatience: float | None = _fitted("An hour, over the idle spell that ends a shift.", 60)
    gathering: float | None = _fitted(
        "Rate an hour at which idle couriers head for restaurants.", 600
    )
    refusal_share: float | None = _fitted("Chance that the usual offer is refused for good.", 0.95)
    approach_weight: float | None = _fitted(
        "Log-odds of a yes lost per minute to the restaurant.", 5
    )
    trip_weight: float | None = _fitted("Log-odds of a yes lost per km to the door.", 20, -20)
    pay_weight: float | None = _fitted("Log-odds of a yes gained per unit of the log of pay.", 50)
    answer_minutes: float | None = _fitted("Minutes from an offer until its courier moves.", 30)
    kitchen_minutes: float | None = _fitted("Minutes for which an order holds up the next.", 60)
    ready_unforeseen: float | None = _fitted(
        "Share of a logged slow preparation that is no quote's.", 1
    )
    door_minutes: float | None = _fitted("Mean minutes lost in finding a customer's door.", 60)
    pace_contrast: float | None = _fitted(
        "How far days and couriers differ in pace; 1 is as logged.", 5
    )
    own_hours: float | None = _fitted("Share of a day's orders that keep its pattern by hour.", 1)

    def pinned(self) -> dict[str, float]:
        """Return the fitted settings that are set here."""
        given = self.model_dump(include=set(FITTED), exclude_none=True)
        return ({"speed_factor": 1.0} if self.speed else {}) | given

    def riding(self, log: Log, held_out: Collection[str], grid: bool) -> Riding:
        """Fit the pace of the log's other days, on the streets if any. Raises InputError."""
        return fit_riding(self, log, speed=self.speed, generated=True, held_out=held_out, grid=grid)

    def overlays(
        self, fitted_streets: Overlay | None = None, fitted_market: bool = False
    ) -> tuple[Overlay, ...]:
        calm = RealismSettings().model_dump(include=set(REALISM))  # Each world has its own.
        return Scenario.overlays(self.model_copy(update=calm), fitted_streets, fitted_market)

    def open(self) -> OpenScenario:
        return self.reopen({})

    def reopen(self, snapshot: Mapping[str, Any]) -> OpenScenario:
        if (log := load_log(folder := Path(self.path))) is None:
            raise InputError(f"{folder} holds no imported log. Run `courierlab import` first.")
        return self.of(*with_twin(log, derived_in(folder), folder, snapshot, self.version), folder)

    def of(
        self,
        log: Log,
        derived: Collection[str],
        stored: StoredTwin | None,
        folder: Path | None,
        roster: Roster | None = None,
    ) -> OpenScenario:
        """Return the days of a log's twin: the one stored with it, or else plausible worlds.

        Args:
            log: The orders and couriers.
            derived: What its import made up, of "ready_at" and "shifts".
            stored: The twin, as `with_twin` gives it.
            folder: Where the log is stored, if it has been imported.
            roster: The shifts to be worked, in place of the log's.

        Raises:
            InputError: The log is of several cities, or a setting does not fit the twin.
        """
        if log.cities:
            raise InputError(
                f"A twin is of one city, and this log has {len(log.cities)}. `courierlab import` "
                f"writes a folder for each, such as cities/{min(log.cities)}: give that as path."
            )
        merged, files = self._knowing(stored, folder) if stored and folder else (self, {})
        held_out, tried = (stored.unfitted, stored.trial_days) if stored else ([], [])
        riding = merged.riding(log, held_out, bool(stored and stored.grid))
        evidence = gather_evidence(log, held_out, derived, riding.pace, roster, tried)
        if not merged.roster:
            merged.check_vehicles(evidence.workforce.roster.vehicles)
        if self.demand_scale * max(map(len, evidence.outcomes)) > MAX_ORDERS / 2:
            raise InputError(f"A day may have {MAX_ORDERS // 2:,} orders. Lower demand_scale.")
        twin = stored or _unfitted(log, evidence, derived)
        pinned = self.pinned()
        if unused := sorted(pinned.keys() - twin.worlds[0].keys()):
            raise InputError(f"{unused[0]} is no setting of this twin: its twin.html lists those.")
        pinned |= {"courier_factor": 1.0} if self.replaces_crowd or roster else {}
        worlds = [world | pinned for world in twin.worlds]
        waits = [
            np.nansum(minutes_of("click_to_door", day)) / len(day) for day in evidence.outcomes
        ]
        ranked = [day for day in np.argsort(waits) if evidence.names[day] not in twin.fragments]
        # The logged days are only a sample too: each world weighs them its own way.
        weights = stream(twin.seed, "days").dirichlet(np.ones(len(ranked)), len(worlds))
        supply = self.demand_scale if self.supply_scale is None else self.supply_scale
        days = TwinDays(evidence, worlds, np.array(ranked), weights, self.demand_scale, supply)
        timed = log.orders["delivered_at"].count() >= FEWEST_ORDERS
        about = twin.model_dump(
            include={"passed", "verdict", "warnings", "incumbent", "incumbent_code", "version"}
        ) | {
            "worlds": worlds,
            "files": files,
            "incumbent_base": str(Path(folder or "", twin.incumbent_base)),
            "digest": twin.digest,
            "sample": evidence.sample_note(),
            "logged": _logged(evidence, derived, twin),
            "awaits_fit": bool(folder and timed and not stored),
        }
        if twin.trials and not roster and self.model_fields_set <= _AS_TRIED:
            about["trials"] = [effect.model_dump(mode="json") for effect in twin.trials]
        about |= self._doubt(twin, evidence) if "refusal_share" in worlds[0] else {}
        groups = ["dedicated"] * bool(self.inhouse) + evidence.workforce.groups(worlds)
        merged, assumed = merged.beside(assumed_of(log, _BOTH if self.roster else groups))
        unknown = "dedicated_share" in worlds[0] and merged.dedicated_share is None
        if (
            unknown
            and "dedicated" not in groups
            and merged.dedicated_pay.model_fields_set
            and not self.roster
        ):
            assumed |= {"dedicated_share"}  # Some are paid so, and no log shows who.
        snapshot = {"twin": twin.model_dump(mode="json")}
        overlays = merged.overlays(riding.overlay, "refusal_share" in worlds[0])
        return OpenScenario(days, None, overlays, about, assumed, snapshot)

    def _doubt(self, twin: StoredTwin, evidence: Evidence) -> dict[str, Any]:
        """Return the `widening` of a twin with a fitted market here, and its `warnings`."""
        supply = self.demand_scale if self.supply_scale is None else self.supply_scale
        bonus, pay = self.mean_bonus(), evidence.answers.pay
        factors = (
            max(supply, 1e-3) / self.demand_scale,
            self.demand_scale**0.5,
            1 + bonus / pay * (pay > 0),
        )
        distance, said = float(np.abs(np.log(factors)).max()), list(twin.warnings)
        if is_far(distance):
            said.append(
                "This what-if is far from any day of the log, in its orders, couriers or pay. The "
                "twin's responses are stretched to reach it, so its intervals are wider."
            )
        if (bonus or self.decline_raise) and pay == AS_IT_IS and self.pay_weight is None:
            low, high = ASSUMED_PAY_WEIGHT
            said.append(
                f"The log does not show what pay does, so a bonus's effect is an assumption: the "
                f"worlds span a pay_weight of {low:g} to {high:g}, from published ride-hailing "
                "figures upward. A log with every offer's pay and answer would settle it."
            )
        widened = widening(bool(twin.passed), twin.agreement, distance, twin.incumbent is None)
        return {"widening": widened, "warnings": said}

    def _knowing(self, stored: StoredTwin, folder: Path) -> tuple[Self, dict[str, str]]:
        """Return these settings over those that the fit was given, and the files of the latter."""
        files = {name: str(folder / path) for name, path in stored.files.items()}
        known, own = copy.deepcopy(stored.settings), self.model_dump(exclude_unset=True)
        for name, path in files.items():
            table, _, key = name.rpartition(".")
            (known.setdefault(table, {}) if table else known)[key] = path
        kept = {name: path for name, path in files.items() if name.split(".")[0] not in own}
        return self.model_validate(known | own), kept


def with_twin(
    log: Log,
    derived: Collection[str],
    folder: Path | None,
    snapshot: Mapping[str, Any],
    version: int | None = None,
) -> tuple[Log, Collection[str], StoredTwin | None]:
    """Return the part of a log that its twin rests on, what of that is made up, and the twin.

    The twin is that of the `snapshot`, else that in the `folder`, else None. Raises InputError.
    """
    if "twin" in snapshot:
        twin = StoredTwin.model_validate(snapshot["twin"])
    elif not folder or (twin := load_twin(folder, log, version)) is None:
        return log, derived, None
    if (part := twin.part_of(log)) is None:
        raise InputError(CHANGED)
    later = sum(day > part.days[-1] and day not in twin.trial_days for day in log.days)
    if later and not (snapshot or version):
        logging.getLogger("courierlab").warning(
            f"The twin was fitted before the log gained {count(later, 'day')}. "
            f"`courierlab fit {folder}` fits it to all."
        )
    return part, twin.derived, twin


def _logged(evidence: Evidence, derived: Collection[str], twin: StoredTwin) -> list[str]:
    """Return which of the things that a log may lack this one has."""
    has = {name: name not in derived for name in ("ready_at", "shifts")} | {
        "offers": np.isfinite(evidence.answers.declined).any(),
        "pay": evidence.answers.pay != AS_IT_IS,
        "assignments": twin.agreement is not None,
    }
    return [name for name in has if has[name]]


def _unfitted(log: Log, evidence: Evidence, derived: Collection[str]) -> StoredTwin:
    content = hashlib.sha256((log.orders.write_csv() + log.couriers.write_csv()).encode())
    verdict = (
        f"This twin is not fitted, which takes an imported log with {FEWEST_ORDERS} delivery "
        "times. Its worlds vary what the log does not show over a plausible range, and a "
        "difference counts only if it holds across them."
    )
    return StoredTwin(
        log=content.hexdigest(), seed=1, derived=list(derived), held_out=[], settings={}, files={},
        incumbent_base="", incumbent=None, ranges={}, worlds=plausible_worlds(evidence, derived),
        verdict=verdict, fragments=list(log.fragments), contents=contents_of(log),
    )  # fmt: skip


FITTED = (
    *(name for name, field in Twin.model_fields.items() if "Fitted un" in str(field.description)),
    *("pickup_service", "dropoff_service"),
)


@dataclass(frozen=True, eq=False)
class TwinDays:
    """Builds any number of days. They take the worlds in turn, and say whose they are."""

    evidence: Evidence
    worlds: Sequence[Values]
    ranked: NDArray[np.intp]  # the logged days, from the quickest to the slowest
    weights: NDArray[np.float64]  # [world, rank]
    demand: float
    supply: float
    incumbent: Callable[[], Any] | None = None  # makes the dispatcher that the fit was told of

    def __call__(self, key: DayKey) -> Day:
        purpose, _, number = key.day.rpartition("-")
        purpose, index = (purpose, int(number) - 1) if number.isdecimal() else (key.day, 0)
        turn, place = divmod(index, len(_STRIDES))
        world = (int(stream(0, "first world", purpose).integers(1 << 30)) + turn) % len(self.worlds)
        # Evenly spread points, not independent ones, so a few days mix quiet and hard fairly.
        point = (
            stream(key.seed, "logged days", purpose).random(2)[place] + turn * _STRIDES[place]
        ) % 1
        logged = self.ranked[np.searchsorted(np.cumsum(self.weights[world])[:-1], point)]
        day = self.evidence.day(self.worlds[world], int(logged), key, self.demand, self.supply)
        return with_incumbent(replace(day, world=world), self.incumbent)
