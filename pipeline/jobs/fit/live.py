"""Play a finished trial's days in the twin, and find what the trial says of a policy's gain."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....datasets.calibration.contrasts import USUAL_HOURS
from ....datasets.calibration.priors import Prior
from ....datasets.calibration.twin import gather_evidence
from ....datasets.calibration.twin_file import LiveEffect
from ....datasets.calibration.twin_orders import Values
from ....datasets.compiler.jit import Rows
from ....datasets.errors import InputError
from ....datasets.model.outcomes import hour_of
from ....datasets.randomness.streams import DayKey
from ....workers.fitting import FitInputs, WorldDay, play
from ....workers.switchback.switching import Switchback
from ....workers.switchback.values import order_values
from ...analysis.switchback import FEWEST_DAYS, Floats, Observations
from ...analysis.twin_error import Mock, measure, pooled
from ...execution.executor import Executor
from ...experiments.tried import identity_of
from ...progress import progress
from ...reporting.explaining import lower
from ...reporting.numbers import change
from ...storage.columns import describe
from ..trial.finished import FinishedTrial
from ..trial.log import observed
from ..trial.schedule import Schedule
from .inputs import Known, alike
from .rounds import whole_days

_ORDERS, _PLAYS = 100_000, 8  # simulated under the schedule, and of each day, whichever is less
_WHOLE_DAY = [(0.0, 0)], [(0.0, 1)]

Turns = Sequence[tuple[float, int]]


class _Reading(NamedTuple):
    """How a trial's orders are measured."""

    metrics: Sequence[str]
    schedule: Schedule

    def __call__(self, orders: Rows, midnight: float) -> list[tuple[Floats, Observations]]:
        """Return for each metric a day's counts and sums by hour, and what the trial sees."""
        found, ended, placed = [], np.isfinite(orders["lost"]), orders["placed"]
        for metric in self.metrics:
            values = np.full(len(orders), np.nan)
            values[ended] = order_values(metric, orders[ended], np.zeros(ended.sum()))
            hours = hour_of(placed[known := np.isfinite(values)])
            by_hour = np.array([np.bincount(hours, each, 24) for each in (None, values[known])])
            found.append((by_hour, pooled([observed(self.schedule, midnight + placed, values)])))
        return found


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
    read, builders = _Reading(trial.metrics, schedule), [arm.recipe.build for arm in trial.arms]

    def played(name: str, inputs: FitInputs, plans: Sequence[Any]) -> NDArray[Any]:
        """Return `read`'s pairs, by [metric, which of the pair, play, day, plan]."""
        tasks = [
            (WorldDay(worlds[run % len(worlds)], day, DayKey(seed, f"{name}-{run}")), turns, at)
            for run, (day, at, several) in enumerate([*plans] * plays)
            for turns in several
        ]
        found = np.empty((len(trial.metrics), 2, len(tasks)), object)
        for k, pairs in enumerate(executor.map(_play, tasks, (inputs, builders, read))):
            for metric, pair in enumerate(pairs):
                found[metric, 0, k], found[metric, 1, k] = pair
            advance(1)
        return found.reshape(*found.shape[:2], plays, len(plans), -1)

    with progress("Playing the trial", plays * (3 * len(scheduled) + 2 * len(usual))) as advance:
        own = played("trial", tried, scheduled)
        drawn = played("drawn", replace(given, new_orders=True), usual)
    effects, real = [], [*map(read, logged, midnights)]
    for k, metric in enumerate(trial.metrics):
        mock = Mock(np.array(own[k, 0].tolist()), [pooled(plan.flat) for plan in own[k, 1].T])
        found = measure(pooled(day[k][1] for day in real), mock, np.array(drawn[k, 0].tolist()))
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
) -> list[tuple[Floats, Observations]]:
    (inputs, builders, read), (world_day, turns, midnight) = shared, task
    return read(play(inputs, world_day, Switchback(builders, turns))[0], midnight)
