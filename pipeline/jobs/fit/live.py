"""What a live trial says of a policy's gain, once the twin has played the trial's own days.

A switchback's estimate is noisy, and carry-over shrinks it. The twin meets the same orders under
the same schedule, so it shares the shrinking and much of the noise. What is left between the two
estimates is the twin's error, and that corrects the gain that it finds on those days.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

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
from ...analysis.switchback import LOST_DAYS, Effect, Observations, estimate_effect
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

_ORDERS, _PLAYS = 100_000, 8  # simulated under the schedule, and of each day, whichever is less
_LEAST_SHOWN = 0.6  # of a gain, by a switchback: a smaller share is taken for the twin's own noise

Turns = Sequence[tuple[float, int]]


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
    executor: Executor, given: FitInputs, worlds: Sequence[Values], trial: FinishedTrial, seed: int,
    effort: float,
) -> list[LiveEffect]:  # fmt: skip
    """Return the trial's effect on each of its metrics. `given` has the trial's days.

    Raises InputError if they are too few.
    """
    logged, schedule = given.evidence.outcomes, trial.schedule
    midnights = np.array(given.evidence.names, "M8[D]").astype("M8[m]").astype(float)
    plays = max(round(effort * min(_ORDERS // sum(map(len, logged)), _PLAYS)), 2)
    tasks = [
        (WorldDay(worlds[run % len(worlds)], day, DayKey(seed, f"trial-{run}")), turns)
        for run, day in enumerate([*range(len(logged))] * plays)
        for turns in (_turns(schedule, midnights[day]), [(0.0, 0)], [(0.0, 1)])
    ]
    shared, played = (given, [arm.recipe.build for arm in trial.arms]), []
    with progress("Playing the trial", len(tasks)) as advance:
        for rows in executor.map(_play, tasks, shared):
            played.append(rows)
            advance(1)

    found = []
    for metric in trial.metrics:
        real, mock = (_effect(metric, schedule, midnights, days) for days in (logged, played[::3]))
        whole = [np.nanmean(_values(metric, rows)) for rows in played]
        gains = np.subtract(whole[2::3], whole[1::3]).reshape(plays, -1).mean(axis=0)
        days = np.intersect1d(real.days, mock.days)
        gains, ours = gains[np.isin(midnights, days)], mock.by_day[np.isin(mock.days, days)]
        shown = np.clip(ours.mean() / (gains.mean() or 1.0), _LEAST_SHOWN, 1)
        by_day = gains + (real.by_day[np.isin(real.days, days)] - ours) / shown
        freedom = len(days) - LOST_DAYS
        # That of a normal law as wide as Student's.
        error = by_day.std() / math.sqrt(freedom) * (1 + 1.5 / freedom)
        found.append(
            LiveEffect(
                first_day=given.evidence.names[0], names=schedule.policies, metric=metric,
                identities=(identity_of(trial.arms[0]), identity_of(trial.arms[1])),
                difference=by_day.mean(), error=max(error, 1e-9),
            )
        )  # fmt: skip
    return found


def _turns(schedule: Schedule, midnight: float) -> Turns:
    own = schedule.midnight == midnight
    return list(zip(schedule.start[own] - midnight, schedule.treated[own], strict=True))


def _play(shared: tuple[FitInputs, list[Callable[[], Any]]], task: tuple[WorldDay, Turns]) -> Rows:
    return play(shared[0], task[0], Switchback(shared[1], task[1]))[0]


def _values(metric: str, orders: Rows) -> Any:
    values, ended = np.full(len(orders), np.nan), np.isfinite(orders["lost"])
    values[ended] = order_values(metric, orders[ended], np.zeros(ended.sum()))
    return values


def _effect(metric: str, schedule: Schedule, midnights: Any, days: Sequence[Rows]) -> Effect:
    """Return a trial's estimate from the outcomes of its days, played once or several times."""
    parts = [
        observed(schedule, midnights[run % len(midnights)] + rows["placed"], _values(metric, rows))
        for run, rows in enumerate(days)
    ]
    return estimate_effect(Observations(*map(np.concatenate, zip(*parts, strict=True))))
