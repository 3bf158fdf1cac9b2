"""Fit a twin to an imported log, validate it, and store it."""

import hashlib
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ....datasets.calibration import twin_file
from ....datasets.calibration.priors import Prior, ranges_from
from ....datasets.calibration.speed import on_a_grid
from ....datasets.calibration.summaries import Summariser
from ....datasets.calibration.twin import WORLDS, gather_evidence, usual_days
from ....datasets.errors import InputError
from ....datasets.logs.contents import contents_of
from ....datasets.logs.log import Log
from ....datasets.randomness.streams import DayKey
from ....policies.dispatch.incumbent import Incumbent
from ....workers.fitting import FitInputs, WorldDay, play
from ....workers.run import check_pair
from ...errors import RunsFailed, WorkerLost
from ...execution.executor import Executor
from ...experiments.variants import fingerprint_of
from ...storage.files import Folder, PathLike
from ...storage.inputs import code_digest, digest, localise, privacy_of
from ..holdout import evenly
from ..setup import Job
from ..trial.finished import FinishedTrial, open_trial
from . import inputs
from .likeness import agreement, favours_a_group
from .live import in_words, live_effects, of_trial
from .replaying import replayed
from .rounds import fitted_days, search
from .validation import figures, validate_twin
from .versions import (
    is_guide,
    known_of,
    last_twin,
    parent_of,
    repeats,
    still_holding,
    what_changed,
)

PAGE, EXPERIMENT = "twin.html", "twin.toml"
_EXPERIMENT = """\
name = "my-twin"
days = {days}
baseline = "incumbent"

[scenarios.twin]
source = "twin"
path = "."

[policies.incumbent]
use = "incumbent"

[policies.anticipate]
use = "anticipate"
"""


@dataclass(frozen=True, eq=False)
class Fit:
    """A twin that has been fitted and stored.

    Attributes:
        worlds: A row for each world, and a column for each setting.
        settings: Each setting's `median`, its 90% range from `low` to `high`, the range before the
            fit, and its `state`: "fixed", "narrowed" or "left open".
        validation: Each measure in the `log` and in the `twin` on the days held out, with the
            `gap`, the gap that is `allowed`, and whether it `passed` (null for a gap that may be
            chance). Times are minutes.
        passed: Whether all did; None if the log has too few days to tell.
        verdict: That, in a sentence.
        warnings: What the log's gaps keep the twin from saying.
        computed: The days that were simulated for the fit, and not found stored.
        streets: With `streets` among the known settings: their fitted scale, and whether they
            explain the logged times better than straight lines do.
        version: Its number among the folder's twins.
        trials: A sentence on what each live trial has taught it.
    """

    worlds: pl.DataFrame
    settings: pl.DataFrame
    validation: pl.DataFrame
    passed: bool | None
    verdict: str
    warnings: list[str]
    computed: int
    streets: str = ""
    version: int = 1
    trials: Sequence[str] = ()


def fit(
    folder: PathLike,
    *,
    incumbent: str | Mapping[str, Any] | None = None,
    known: Mapping[str, Any] | None = None,
    seed: int = 1,
    effort: float = 1.0,
    weeks: int | None = None,
    fresh: bool = False,
    trial: PathLike | None = None,
    trial_log: PathLike | None = None,
    workers: int | None = None,
    address: str | None = None,
    serial: bool = False,
    track: bool = True,
    report: bool = True,
) -> Fit:
    """Fit a twin to an imported log and store it beside the log, for `source = "twin"`.

    A fit that was interrupted or is repeated resumes. The folder's earlier twin is kept, under its
    version. If the days are no longer that twin's, this is a refit: it starts near that twin's
    worlds, and has its `incumbent` and `known` unless they are given.

    Args:
        folder: The folder that `import_orders` wrote.
        incumbent: The dispatcher that made the log, written as `use` is, or a whole policy table.
            Without it a stand-in is fitted too.
        known: Scenario settings that you know. For one that is otherwise fitted, such as
            `decline_chance`, a pair `(low, high)` bounds it.
        seed: Every random stream of the fit derives from it.
        effort: Multiplies the days simulated, 500 to 1,800; from 0.25 to 20.
        weeks: Fit only so many of the log's last weeks, of seven logged days each.
        fresh: Take nothing from the earlier twin.
        trial: The `schedule.csv` of a finished trial, or its plan's folder. The fit is then a
            refit, and later comparisons of the trial's two policies take its result in.
        trial_log: The imported log that has the trial's days; by default `folder`.
        workers: Cores of this machine to use.
        address: A Ray cluster to use instead.
        serial: Stay in this process.
        track: Record the fit in MLflow.
        report: Write the validation page, `twin.html`.

    Returns:
        The twin's worlds and its validation.

    Raises:
        InputError: There is no log, it has too few delivery times, or a setting or the trial is
            wrong.
        RunsFailed: The incumbent failed on a simulated day.
    """
    executor = Executor(workers, address, serial)
    if trial_log is not None and trial is None:
        raise InputError("--trial-log needs --trial, the schedule that was followed.")
    own = Path(localise(folder), EXPERIMENT)
    finished = None if trial is None else open_trial(trial, trial_log or folder, own)
    return fit_with(
        executor, folder, incumbent, known, seed, effort, track, report,
        weeks=weeks, fresh=fresh, trial=finished,
    )  # fmt: skip


def fit_with(
    executor: Executor,
    folder: PathLike,
    incumbent: str | Mapping[str, Any] | None = None,
    known: Mapping[str, Any] | None = None,
    seed: int = 1,
    effort: float = 1.0,
    track: bool = True,
    report: bool = True,
    automatic: bool = False,
    weeks: int | None = None,
    fresh: bool = False,
    trial: FinishedTrial | None = None,
) -> Fit:
    """Do as `fit` does. An `automatic` twin is fitted again when its log changes."""
    from .page import settings_table, twin_page

    place, local = Folder(folder), Path(localise(folder))
    if not 0.25 <= effort <= 20:
        raise InputError(f"--effort must be from 0.25 to 20, not {effort:g}.")
    log, derived = inputs.open_log(local, str(folder))
    last, base = last_twin(local), ""
    kept = None if fresh else last
    mixed = sorted({*(kept.trial_days if kept else ()), *(trial.log.days if trial else ())})
    log = inputs.recent(log, weeks, mixed)
    parent = kept and parent_of(local, kept, log, mixed)
    if kept and parent and incumbent is None:
        incumbent, base = kept.incumbent, str(local / kept.incumbent_base)
    known = known or (known_of(kept, local) if kept and parent else {})
    policy, facts = inputs.read_incumbent(incumbent, base), inputs.read_known(known, local)
    place.mask |= privacy_of(local, *facts.files.values())
    held_out = _held_out(log, mixed)
    unfitted = [*held_out, *mixed]
    grid = not (facts.scenario.speed or facts.scenario.distance) and on_a_grid(log)
    riding = facts.scenario.riding(log, unfitted, grid)
    evidence = gather_evidence(log, unfitted, derived, riding.pace, trial_days=mixed)
    prior = Prior(inputs.narrowed(ranges_from(evidence, derived, policy is None), facts))
    if not prior.free:
        raise InputError("--known pins every setting. Leave one to the fit, or give it a range.")
    seen = [evidence.outcomes[day] for day in evidence.seen]
    summarise = Summariser.of(seen, evidence.pace, evidence.slowness.by_restaurant)
    overlays = facts.scenario.overlays(riding.overlay, "refusal_share" in prior.ranges)
    given = FitInputs(evidence, overlays, policy and policy.recipe.build, summarise)
    tried = trial and of_trial(trial, given, facts, derived, grid, prior)
    users = [policy, *(trial.arms if trial else ())]
    executor.apart = any(one and one.recipe.is_users for one in users)  # in case it exits
    if _rehearse(executor, given, prior, seed):
        prior = Prior({**prior.ranges, "dedicated_share": (0.0, 1.0)} | facts.ranges)

    def beside(path: PathLike) -> str:
        return os.path.relpath(path, local) if place.local else str(path)

    twin = twin_file.StoredTwin(
        log=twin_file.log_digest(local), seed=seed, derived=derived, held_out=held_out,
        settings=facts.settings, files={key: beside(path) for key, path in facts.files.items()},
        incumbent=policy and dict(policy.table),
        incumbent_base=beside(base or Path.cwd()) if policy and policy.inputs else "",
        ranges=dict(prior.ranges), worlds=[{}], warnings=inputs.warnings_about(evidence, derived),
        streets=riding.finding, fragments=list(log.fragments), contents=contents_of(log), grid=grid,
        version=last.version + 1 if last else 1, known=facts.ranges,
        incumbent_code=fingerprint_of(policy.inputs, code=False) if policy else "",
        refit_of=parent.version if parent else 0, trial_days=mixed,
    )  # fmt: skip
    twin.trials = still_holding(kept, twin, trial.log.days if trial else ())
    guide = parent if parent and is_guide(parent, twin) else None
    basis = (
        guide and (guide.ranges, guide.region),
        twin.model_dump_json(exclude={"version", "trials"}),
        effort,
        code_digest(),
        policy and policy.fingerprint,
        [*map(digest, facts.files.values())],
    )
    with Job("twins", "fit", place, executor, track) as job, place.lock():
        job.tracker.params(
            {
                "incumbent": policy.table["use"] if policy else "stand-in",
                "seed": seed,
                "effort": effort,
                "known": dict(known),
            }
        )
        fingerprint = hashlib.sha256(repr(basis).encode()).hexdigest()
        posterior, names, region = search(job, given, prior, seed, effort, fingerprint, guide)
        twin.region = region.round(3).tolist()
        twin.worlds = [prior.values(point) for point in posterior.settings[:WORLDS]]

        days = [evidence.names.index(name) for name in held_out] or list(evidence.seen)
        outcomes = replayed(executor, given, twin.worlds, days, seed)
        others = fitted_days(given) if held_out else []
        pairs = replayed(executor, given, twin.worlds, others, seed, once=True)
        fitted = [figures(pair, evidence.pace) for pair in zip(*pairs, strict=True)]
        twin.agreement = agreement(executor, given, twin.worlds, seed)
        if trial and tried:
            twin.trials += live_effects(executor, given, tried, twin.worlds, trial, seed, effort)
        job.end_runs()
        misfit = pl.DataFrame({"Statistic": names, "Gap": posterior.misfit.round(1)})
        twin.warnings += inputs.warnings_of_fit(twin.agreement, posterior.misfit)
        sides = [figures(side, evidence.pace) for side in outcomes]
        validation = validate_twin(sides[0], sides[1], bool(held_out), fitted)
        twin.passed, twin.verdict, twin.automatic = validation.passed, validation.verdict, automatic
        if again := bool(last and repeats(last, twin)):
            twin.version -= 1
        before = last_twin(local, twin.version - 1) if again else last
        changed = what_changed(before, twin) if before else None
        with place.together():
            if last and not again:
                place.write_bytes(twin_file.kept_as(last.version), place.read_bytes(twin_file.FILE))
            if report:
                job.save(
                    PAGE, twin_page(twin, validation, outcomes, sides, misfit, place.name, changed)
                )
            else:
                place.delete(PAGE)
            job.save(twin_file.FILE, twin.model_dump_json(indent=1))
            if not place.exists(EXPERIMENT):
                place.write_bytes(
                    EXPERIMENT,
                    _EXPERIMENT.format(days=usual_days(len(log.orders) / len(log.days))).encode(),
                )
        settings = settings_table(twin)
        job.tracker.metrics({f"median/{name}": value for name, value, *_ in settings.rows()})
        job.tracker.tags({"validated": twin.passed, "twin": str(place), "version": twin.version})
        job.tracker.describe([twin.verdict])
        if twin.passed is False:
            job.tracker.fail()
    worlds = pl.DataFrame(twin.worlds)
    return Fit(
        worlds, settings, validation.table, twin.passed, twin.verdict, twin.warnings, job.computed,
        twin.streets, twin.version, [*map(in_words, twin.trials)],
    )  # fmt: skip


def _held_out(log: Log, trial_days: Collection[str]) -> list[str]:
    """Return a quarter of the incumbent's days, unless the others would have too few deliveries."""
    orders = log.orders.filter(~pl.col("day").is_in(list(trial_days)))
    days = [day for day in log.days if day not in {*trial_days, *log.fragments}]
    if orders["day"].n_unique() < 3 or len(days) < 2:
        return []
    names = evenly(days, max(len(days) // 4, 1))
    left = orders.filter(~pl.col("day").is_in(names))["delivered_at"].count()
    return names if left >= inputs.FEWEST_ORDERS / 2 else []


def _rehearse(executor: Executor, given: FitInputs, prior: Prior, seed: int) -> bool:
    """Compile and meet a broken incumbent before the job starts. Return if it favours a group."""
    if executor.serial or not executor.apart:
        return _try_out(given, prior, seed)
    try:
        return executor.local.call(_try_out, given, prior, seed)
    except WorkerLost as error:
        raise RunsFailed(f"The incumbent failed on a day of the twin: {error}") from None


def _try_out(given: FitInputs, prior: Prior, seed: int) -> bool:
    middle = prior.values(np.full(len(prior.free), 0.5))
    first = WorldDay(middle, given.evidence.seen[0], DayKey(seed, ""))
    try:
        check_pair(given.day(first), Incumbent())
        play(given, first)
        return favours_a_group(given, prior, seed)
    except InputError:
        raise
    except Exception as error:
        raise RunsFailed(
            f"The incumbent failed on a day of the twin: {type(error).__name__}: {error}"
        ) from error
