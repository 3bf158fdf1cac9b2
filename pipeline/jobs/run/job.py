"""The main job: run an experiment, store its rows, and compare its policies."""

import os
import re
import shlex
from collections.abc import Callable, Sequence
from functools import partial

import polars as pl

from ....datasets.errors import InputError, suggest
from ....datasets.randomness.streams import DayKey
from ...execution.evaluation import Evaluation, Run, check_pairs, crossed, evaluate_runs
from ...execution.executor import Executor
from ...experiments.experiment import Experiment, ExperimentLike, load_experiment
from ...experiments.manifest import FILE, Manifest
from ...experiments.results import FAILURES_FILE, Results
from ...progress import notice
from ...storage.files import Folder
from ...storage.parts import RESULTS
from ...storage.store import FAILURES, Store
from ...tracking.tracker import track as tracked
from .racing import race
from .report import DERIVED, summarise, track_results

Out = str | os.PathLike[str] | None


def output_folder(experiment: Experiment, out: Out) -> Folder:
    """Return `out`, by default `results/NAME`."""
    return Folder(out or "results/" + (re.sub(r"[^\w.-]+", "-", experiment.name).strip(".") or "-"))


def plan(experiment: Experiment) -> list[Run]:
    """Return all the runs of an experiment. Raises InputError if some cannot work."""
    runs = crossed(experiment.scenarios, experiment.policies, experiment.days, experiment.crowds)
    check_pairs(experiment.scenarios, experiment.policies, experiment.seed)
    return runs


def run(
    experiment: ExperimentLike,
    out: Out = None,
    *,
    workers: int | None = None,
    address: str | None = None,
    serial: bool = False,
    track: bool = True,
    report: bool = True,
) -> Results:
    """Run an experiment file, or a mapping of the same shape, and write the results to `out`.

    Only the runs that `out` lacks are computed. Bad input raises InputError before Ray starts;
    runs that fail are listed in the result's `failures`.
    """
    executor = Executor(workers, address, serial)
    experiment = load_experiment(experiment)
    runs, folder = plan(experiment), output_folder(experiment, out)
    manifest = Manifest.of(experiment, len(runs))
    with tracked(experiment.name, "run", folder, track) as job, folder.lock():
        if folder.exists(FILE):
            Manifest.read(folder)  # Refuses a newer format before anything is touched.
        with Store(folder) as store, executor:
            for name in DERIVED:
                folder.delete(name)
            _keep_only(store, experiment, runs)
            manifest.write(folder)
            do = partial(
                evaluate_runs,
                executor,
                seed=experiment.seed,
                keep=experiment.keep,
                store=store,
                time_limit=experiment.time_limit,
                progress=experiment.name,
            )
            rounds = _rounds(experiment, runs, do, manifest, store)
        failures = pl.concat([pl.DataFrame(schema=FAILURES), *(done.failures for done in rounds)])
        folder.write_table(FAILURES_FILE, _with_commands(failures, experiment), RESULTS)
        manifest.finished = True
        manifest.write(folder)
        results = Results(folder, manifest, sum(done.computed for done in rounds))
        files = summarise(results, report)
        if track:
            track_results(job, results, experiment.params(), files)
    return results


def _rounds(
    experiment: Experiment,
    runs: list[Run],
    do: Callable[[Sequence[Run]], Evaluation],
    manifest: Manifest,
    store: Store,
) -> list[Evaluation]:
    if experiment.stopping is None:
        return [do(runs)]
    rounds, used = race(experiment, experiment.stopping, do, manifest)
    _keep_only(store, experiment, used)
    return rounds


def _keep_only(store: Store, experiment: Experiment, runs: Sequence[Run]) -> None:
    if moved := store.keep_only({run.identity(experiment.seed, experiment.keep) for run in runs}):
        notice(
            f"{moved:,} stored runs are not this experiment's: its settings, data or code have "
            f"changed. They are now in {store.folder.where('superseded')}."
        )


def _with_commands(failures: pl.DataFrame, experiment: Experiment) -> pl.DataFrame:
    def command(scenario: str, day: str, crowd: int, policy: str) -> str:
        if experiment.file is None:
            run = f"{scenario!r}, {day!r}, {crowd}, {policy!r}"
            return f"courierlab.pipeline.repeat(experiment, {run})"
        keys = ["--scenario", scenario, "--day", day, "--crowd", str(crowd), "--policy", policy]
        return shlex.join(["courierlab", "run", experiment.file, "--serial", *keys])

    commands = [command(*row[:4]) for row in failures.iter_rows()]
    return failures.with_columns(command=pl.Series(commands, dtype=pl.String))


def repeat(
    experiment: ExperimentLike,
    scenario: str | None = None,
    day: str | None = None,
    crowd: int = 0,
    policy: str | None = None,
) -> pl.DataFrame:
    """Do one run in this process and return its metrics, for debugging.

    Nothing is stored, no time limit applies, and a policy's exception is left to propagate.
    """
    from ....workers.run import run_day

    experiment = load_experiment(experiment)
    where, how = experiment.scenario(scenario), experiment.policy(policy)
    names = where.world.names(experiment.days)
    if day is not None and day not in names:
        raise InputError(f"Scenario {where.name} has no day {day!r}. {suggest(day, names[:400])}")
    check_pairs([where], [how], experiment.seed)
    key = DayKey(experiment.seed, day or names[0], crowd)
    outcome = run_day(where.world.day(key), how.build(), key, experiment.keep)
    keys = {"scenario": where.name, "day": key.day, "crowd": crowd, "policy": how.name}
    return pl.DataFrame([keys | outcome.metrics]).fill_nan(None)
