"""Play a finished trial's days in the twin, and find what the trial says of a policy's gain."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ....datasets.calibration.contrasts import USUAL_HOURS
from ....datasets.calibration.priors import Prior
from ....datasets.calibration.twin import gather_evidence
from ....datasets.calibration.twin_file import LiveEffect
from ....datasets.calibration.twin_orders import Values
from ....datasets.compiler.jit import Rows
from ....datasets.errors import InputError
from ....datasets.randomness.streams import DayKey
from ....workers.fitting import FitInputs, WorldDay, play
from ....workers.switchback.switching import Switchback
from ....workers.switchback.values import order_values
from ...analysis.switchback import FEWEST_DAYS, Floats
from ...analysis.twin_error import Tally, measure
from ...execution.executor import Executor
from ...experiments.tried import identity_of
from ...progress import progress
from ...reporting.explaining import lower
from ...reporting.numbers import change
from ...storage.columns import describe
from ..trial.finished import FinishedTrial
from ..trial.schedule import Schedule
from .inputs import Known, alike
from .rounds import whole_days

_ORDERS, _PLAYS = 100_000, 8  # simulated under the schedule, and of each day, whichever is less
_WHOLE_DAY = [(0.0, 0)], [(0.0, 1)]
_HOURS = 48  # A day may go on past midnight.
_ABOUT = -90.0, 30.0  # minutes from its placement in which the couriers at work matter to an order

Turns = Sequence[tuple[float, int]]


class _Reading(NamedTuple):
    """How a trial's orders are measured."""

    metrics: Sequence[str]
    schedule: Schedule
    followed: bool  # whether the log follows its couriers from order to order

    def __call__(self, orders: Rows, midnight: float) -> Floats:
        """Return a day's `Tally` for each metric."""
        ended, placed = np.isfinite(orders["lost"]), orders["placed"]
        moment, schedule = midnight + placed, self.schedule
        window = schedule.window_at(moment)
        counts = (window >= 0) & (moment < schedule.counted_until[window])
        hour = np.clip(placed // 60, 0, _HOURS - 1).astype(np.intp)
        cell = np.where(counts, schedule.treated[window], 2) * _HOURS + hour
        couriers, found = at_work(orders) if self.followed else 0.0, []
        for metric in self.metrics:
            values = np.full(len(orders), np.nan)
            values[ended] = order_values(metric, orders[ended], np.zeros(ended.sum()))
            known = np.isfinite(values)
            sums = None, known, np.where(known, values, 0.0), known * couriers
            found.append([np.bincount(cell, each, 3 * _HOURS).reshape(3, -1) for each in sums])
        return np.array(found, float)


def at_work(orders: Rows) -> Floats:
    """Return the mean number of couriers at work about the time at which each order was placed.

    A courier is at work from its first pickup of the day to its last delivery.
    """
    done = orders[(orders["courier"] >= 0) & np.isfinite(orders["delivered_at"])]
    people, courier = np.unique(done["courier"], return_inverse=True)
    first, last = np.full(len(people), np.inf), np.full(len(people), -np.inf)
    np.minimum.at(first, courier, np.fmin(done["picked_up_at"], done["delivered_at"]))
    np.maximum.at(last, courier, done["delivered_at"])

    def since(moments: Floats) -> Floats:
        """Return the minutes, about each order, that come after each of the moments."""
        ends = orders["placed"] + np.array(_ABOUT)[:, None]
        passed = np.searchsorted(moments := np.sort(moments), ends)
        return np.diff(passed * ends - np.append(0.0, moments.cumsum())[passed], axis=0)[0]

    return (since(first) - since(last)) / np.ptp(_ABOUT)


def of_trial(
    trial: FinishedTrial, given: FitInputs, facts: Known, derived: Collection[str], grid: bool,
    prior: Prior,
) -> FitInputs:  # fmt: skip
    """Return a fit's inputs with a trial's days in place of the log's. Raises InputError."""
    riding = facts.scenario.riding(trial.log, [], grid)
    evidence = gather_evidence(trial.log, [], trial.derived, riding.pace)
    if not alike(given.evidence, evidence, derived, trial.derived):
        raise InputError(
            "The trial's log shows other things than the twin's, such as ready times, couriers or "
            "shifts. Import the same columns, as `courierlab import --append` does."
        )
    overlays = facts.scenario.overlays(riding.overlay, "refusal_share" in prior.ranges)
    return replace(given, evidence=evidence, overlays=overlays)


def in_words(effect: LiveEffect) -> str:
    """Return a sentence on a live effect."""
    metric, (baseline, policy) = describe(effect.metric), effect.names
    gap, error = change(effect.difference, metric.unit), change(effect.error, metric.unit, "")
    return (
        f"By the trial from {effect.first_day}, {policy} in place of {baseline} changes "
        f"{lower(metric.label)} by {gap}, with a standard error of {error}."
    )


def live_effects(
    executor: Executor, given: FitInputs, tried: FitInputs, worlds: Sequence[Values],
    trial: FinishedTrial, seed: int, effort: float,
) -> list[LiveEffect]:  # fmt: skip
    """Return the trial's effect on each of its metrics. `tried` is `given` with the trial's days.

    Raises InputError if they are too few.
    """
    logged, names, schedule = tried.evidence.outcomes, tried.evidence.names, trial.schedule
    midnights = np.array(names, "M8[D]").astype("M8[m]").astype(float)
    plays = max(round(effort * min(_ORDERS // sum(map(len, logged)), _PLAYS)), 2)
    if len(days := whole_days(given, range(len(given.evidence.names)))) < FEWEST_DAYS:
        given, days = tried, [*range(len(names))]
    # Shifts that are read from a trial's own orders have some of its result in them.
    lent = {given.evidence.names[day] for day in given.evidence.loans}
    if lent >= {*names} and worlds[0].get("own_hours", 1.0) < USUAL_HOURS:
        tried = given
    scheduled = [
        (tried.evidence.names.index(name), midnight, [*_WHOLE_DAY, _turns(schedule, midnight)])
        for name, midnight in zip(names, midnights, strict=True)
    ]
    usual = [(day, np.nan, _WHOLE_DAY) for day in days]
    read = _Reading(trial.metrics, schedule, tried.evidence.workforce.staying is not None)
    builders = [arm.recipe.build for arm in trial.arms]

    def played(name: str, inputs: FitInputs, plans: Sequence[Any]) -> Floats:
        """Return what `read` gives, by play, day and plan."""
        tasks = [
            (WorldDay(worlds[run % len(worlds)], day, DayKey(seed, f"{name}-{run}")), turns, at)
            for run, (day, at, several) in enumerate([*plans] * plays)
            for turns in several
        ]
        found = []
        for tallies in executor.map(_play, tasks, (inputs, builders, read)):
            found.append(tallies)
            advance(1)
        return np.reshape(found, (plays, len(plans), -1, *found[0].shape))

    with progress("Playing the trial", plays * (3 * len(scheduled) + 2 * len(usual))) as advance:
        own = played("trial", tried, scheduled)
        drawn = played("drawn", replace(given, new_orders=True), usual)
    effects, real = [], np.array([*map(read, logged, midnights)])
    by_metric = (np.moveaxis(each, (-4, -3), (0, 1)) for each in (real, own, drawn))
    for metric, *sums in zip(trial.metrics, *by_metric, strict=True):
        found = measure(*map(Tally._make, sums))
        effects.append(LiveEffect(
            first_day=names[0], names=schedule.policies, metric=metric,
            identities=(identity_of(trial.arms[0]), identity_of(trial.arms[1])), **found._asdict(),
        ))  # fmt: skip
    return effects


def _turns(schedule: Schedule, midnight: float) -> Turns:
    own = schedule.midnight == midnight
    return list(zip(schedule.start[own] - midnight, schedule.treated[own], strict=True))


def _play(
    shared: tuple[FitInputs, list[Callable[[], Any]], _Reading], task: tuple[WorldDay, Turns, float]
) -> Floats:
    (inputs, builders, read), (world_day, turns, midnight) = shared, task
    return read(play(inputs, world_day, Switchback(builders, turns))[0], midnight)
