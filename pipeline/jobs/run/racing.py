"""Run an experiment in rounds, for as long as its stopping rule asks for more days."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....datasets.randomness.streams import stream
from ....workers.outcome import WORLD
from ...analysis.stopping import Race, Stopping
from ...execution.evaluation import Evaluation, Run, Runs
from ...experiments.experiment import Experiment
from ...experiments.manifest import Manifest
from ...storage.columns import KEYS, describe, headline
from ...storage.store import KEY_TYPES, stack


def race(
    experiment: Experiment,
    rule: Stopping,
    do: Callable[[Sequence[Run]], Evaluation],
    manifest: Manifest,
) -> list[Evaluation]:
    """Return each round's evaluation. The manifest gets the outcome."""
    policies = [policy.name for policy in experiment.policies]
    days = {scenario: scenario.world.names(experiment.days) for scenario in experiment.scenarios}
    for scenario, names in days.items():
        if not scenario.world.generated:  # The first days of a log are no fair sample of it.
            stream(experiment.seed, "order of days").shuffle(names)
    # One level serves all scenarios, so each gets the looks of the longest.
    manifest.shares = rule.shares(max(map(len, days.values())), len(policies))
    races = {
        scenario: Race(rule, policies, experiment.baseline, len(names), manifest.shares)
        for scenario, names in days.items()
    }
    rounds, seen = [], {scenario: [] for scenario in races}
    while live := {scenario: state for scenario, state in races.items() if not state.ended}:
        runs = []
        for scenario, state in live.items():
            running = [policy for policy in experiment.policies if policy.name in state.running]
            new_days = days[scenario][state.spent : state.next_look]
            runs.append(Runs.crossed([scenario], running, new_days, experiment.crowds))
        rounds.append(do(Runs.joined(runs)))
        rows = rounds[-1].scan("runs")
        rows = pl.LazyFrame(schema=KEY_TYPES) if rows is None else rows
        for scenario, state in live.items():
            own = rows.filter(pl.col("scenario") == scenario.name)
            counts = own.select(pl.all().count()).collect(engine="streaming")
            measured = [column.name for column in counts if column.item()]
            metric = headline(measured, experiment.metric)
            sign = -1 if metric and describe(metric).better == "higher" else 1
            loss = sign * pl.col(metric) if metric else pl.lit(None)
            seen[scenario].append(
                own.select(*KEYS, pl.col(f"^{WORLD}$"), loss=loss.cast(pl.Float64)).collect()
            )
            so_far = days[scenario][: state.next_look]
            table = stack(seen[scenario])
            losses = _losses(table, state.running, so_far, experiment.crowds)
            state.look(losses, _worlds(table, so_far) if scenario.twin else None)
    manifest.races = {scenario.name: state.summary() for scenario, state in races.items()}
    return rounds


def _worlds(runs: pl.DataFrame, days: Sequence[str]) -> NDArray[np.int64]:
    """Return each day's world, or -1 where all its runs failed."""
    known = dict(runs.select("day", WORLD).iter_rows()) if WORLD in runs.columns else {}
    return np.array([known.get(day, -1) for day in days])


def _losses(
    runs: pl.DataFrame, policies: Sequence[str], days: Sequence[str], crowds: int
) -> dict[str, NDArray[np.float64]]:
    """Return each policy's mean loss by day; NaN where any of the day's runs has none."""
    position = {day: index for index, day in enumerate(days)}
    losses = {policy: np.full((len(days), crowds), np.nan) for policy in policies}
    for _, day, crowd, policy, loss in runs.select(*KEYS, "loss").drop_nulls().iter_rows():
        if policy in losses:
            losses[policy][position[day], crowd] = loss
    return {policy: table.mean(axis=1) for policy, table in losses.items()}
