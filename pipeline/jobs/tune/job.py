"""The `tune` job: search, judge the winner, and store and track both."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from ....datasets.errors import InputError, count
from ...analysis.statistics import COMPARISON
from ...execution.evaluation import Evaluation, Run, check_pairs, evaluate_runs
from ...execution.executor import Executor
from ...experiments.experiment import Experiment, ExperimentLike, load_experiment
from ...experiments.manifest import FILE
from ...experiments.validation import validate
from ...experiments.variants import PolicyVariant
from ...reporting.page import Code, Section, render
from ...storage.columns import units
from ...storage.files import Folder
from ...storage.formats import Format
from ...storage.store import Store
from ...tracking.tracker import Tracked
from ...tracking.tracker import track as tracked
from .block import policy_block
from .curves import response_curves
from .found import Found
from .holdout import DEFAULTS, TUNED, Split, judged, misses, verdicts
from .search import search_policy
from .settings import Tuning
from .space import read_space

TUNING = Format("tuning", 1)
MAX_HOLDOUT = 1_000_000


@dataclass(frozen=True)
class Tuned:
    """The winner of a search, and how it did on days that the search never saw."""

    found: Found
    holdout: pl.DataFrame  # tuned against defaults, in the columns of `comparison.parquet`
    block: str  # TOML, to paste into an experiment
    summary: Sequence[str]
    misses: Sequence[str]  # the limits that the winner breaks, in words
    computed: int  # runs that were not stored already

    @property
    def best(self) -> dict[str, Any]:
        """The winning values by dotted key; empty if nothing beat the policy as written."""
        return self.found.best

    @property
    def trials(self) -> pl.DataFrame:
        """One row per trial."""
        return self.found.trials


def tune(
    experiment: ExperimentLike,
    out: str | os.PathLike[str],
    *,
    policy: str | None = None,
    scenario: str | None = None,
    holdout: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    serial: bool = False,
    track: bool = True,
    **settings: Any,
) -> Tuned:
    """Search the ranges in a policy's `search` table. `settings` are those of `Tuning`.

    It tunes on one scenario or on the mean of all, and judges on `holdout` other days. Only the
    runs that `out` lacks are computed. Raises InputError, and RunsFailed if the policy as written
    or the winner fails.
    """
    executor, experiment = Executor(workers, address, serial), load_experiment(experiment)
    settings["metric"] = settings.get("metric") or experiment.metric
    tuning, variant = validate(Tuning, settings, "Tuning, "), _chosen(experiment, policy)
    scenarios = [experiment.scenario(scenario)] if scenario else experiment.scenarios
    if not 0 <= (holdout or 0) <= MAX_HOLDOUT:
        raise InputError(f"--holdout must be 0 to {MAX_HOLDOUT:,} days, not {holdout}.")
    splits = [Split.of(one, experiment.days, experiment.crowds, holdout) for one in scenarios]
    read_space(variant)
    check_pairs(scenarios, [variant], experiment.seed)
    folder = Folder(out)
    if folder.exists(FILE):
        raise InputError(f"{folder} holds the results of `courierlab run`. Give another --out.")
    with tracked(experiment.name, "tune", folder, track) as job, executor, Store(folder) as store:
        job.params(experiment.params() | {"policy": variant.name, "search": variant.search})
        job.params({"tuning": tuning.model_dump(exclude_none=True)})
        used, computed = set[str](), []

        def evaluate(runs: Sequence[Run], **options: Any) -> Evaluation:
            used.update(run.identity(experiment.seed, "runs") for run in runs)
            limit = experiment.time_limit
            done = evaluate_runs(executor, runs, store=store, time_limit=limit, **options)
            computed.append(done.computed)
            return done

        days = {split.scenario.name: split.tuning for split in splits}
        found = search_policy(
            executor, scenarios, variant, tuning, days, experiment.crowds, experiment.seed,
            evaluate, job, progress="Trials",
        )  # fmt: skip
        rivals = [replace(variant, name=DEFAULTS), replace(found.policy, name=TUNED)]
        comparison = pl.DataFrame(schema=COMPARISON)
        if runs := [run for split in splits for run in split.runs(rivals)]:
            done = evaluate(runs, seed=experiment.seed, progress="Held-out days")
            comparison = judged(done.complete().runs, found.goal)
        store.keep_only(used)
        tuned = _conclude(found, comparison, splits, sum(computed))
        _publish(tuned, folder, job)
    return tuned


def _chosen(experiment: Experiment, name: str | None) -> PolicyVariant:
    searchable = [policy for policy in experiment.policies if policy.search]
    return searchable[0] if name is None and len(searchable) == 1 else experiment.policy(name)


def _conclude(found: Found, comparison: pl.DataFrame, splits: list[Split], computed: int) -> Tuned:
    goal, states = found.goal, [trial.state for trial in found.history[1:]]
    ends = [(states.count(state), state) for state in ("stopped", "invalid", "failed")]
    parts = [count(len(states), "trial"), *(f"{n:,} {state}" for n, state in ends if n)]
    summary = [f"{', '.join(parts)}; {count(found.simulations, 'simulation')}."]
    if not found.best:
        summary.append("No trial beat the settings as written.")
    if comparison.height:
        summary += verdicts(comparison, goal, splits)
    else:
        summary.append("No days were held out, so the winner's figure is flattered by its choice.")
    broken = [
        f"No trial meets all limits. The nearest has {metric} {found.winner.mean(metric):.4g}; "
        f"it should be {goal.limits[metric]}."
        for metric, excess in goal.excesses(found.winner).items()
        if excess > 0
    ]
    broken = broken or (misses(comparison, goal) if comparison.height else [])
    return Tuned(found, comparison, policy_block(found.policy), summary, broken, computed)


def _publish(tuned: Tuned, folder: Folder, job: Tracked) -> None:
    found, trials, holdout = tuned.found, tuned.trials, tuned.holdout
    about = {"policy": found.policy.name, "metric": found.goal.metric, "best": found.best}
    measures = units("runs", trials.columns)
    folder.write_table("trials.parquet", trials, TUNING, units=measures, about=about)
    folder.write_table("holdout.parquet", holdout, TUNING, about=about)
    folder.write_bytes("best.toml", tuned.block.encode())
    curves = response_curves(found)
    shown = holdout.select("scenario", "metric", "baseline_mean", "mean", "ci_low", "ci_high", "n")
    shown = shown.insert_column(4, holdout["difference"])
    table = [shown.rename({"baseline_mean": DEFAULTS, "mean": TUNED})] if shown.height else []
    sections = [
        Section("Verdict", blocks=[*tuned.summary, *tuned.misses, *table]),
        Section("Best settings", "Paste this into the experiment.", [Code(tuned.block)]),
        Section("Response", "On the tuning days; the other settings vary too.", [curves]),
        Section("Trials", blocks=[trials], folded=True),
    ]
    page = render(f"Tuning {found.policy.name}", sections)
    folder.write_bytes("report.html", page.encode())
    job.params({"best": found.best})
    for row in holdout.iter_rows(named=True):
        where = f".{row['scenario']}" if holdout["scenario"].n_unique() > 1 else ""
        columns = ("mean", "baseline_mean", "difference", "ci_low", "ci_high")
        job.metrics({f"holdout{where}.{row['metric']}.{column}": row[column] for column in columns})
    job.artifact("best.toml", tuned.block)
    job.artifact("report.html", page)
    job.figure("response.png", curves)
