"""The rounds of simulation that narrow a twin's settings, kept so that a fit can resume."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.stats import qmc

from ....datasets.calibration.contrasts import USUAL_HOURS
from ....datasets.calibration.priors import Prior
from ....datasets.calibration.summaries import HEADLINE
from ....datasets.calibration.twin_file import StoredTwin
from ....datasets.randomness.streams import DayKey, stream
from ....workers.fitting import FitInputs, WorldDay, summarise_days
from ...analysis.inversion import (
    TEMPERATURES,
    WARM,
    Floats,
    Posterior,
    Round,
    draw_from,
    infer,
    region_of,
)
from ...progress import notice, progress
from ...storage.files import Format
from ..setup import Job

WORK, WORK_FILE = Format("twin-runs", 1), "twin-runs.parquet"
RUNS = 256  # in a round, on days of up to `_SMALL` orders
_SMALL, _LARGE = 500, 900  # Larger days are less noisy, and from the second on they take long.
MOST_DAYS = 28
_BATCH_ORDERS = 10_000
_SAVE_SECONDS = 5.0
_LEFT = 2.5  # standard deviations of an earlier twin's region


class Found(NamedTuple):
    """The end of a search."""

    posterior: Posterior
    names: list[str]  # of its statistics
    region: Floats  # from which a later search can start


def search(
    job: Job[Any], given: FitInputs, prior: Prior, seed: int, effort: float, fingerprint: str,
    earlier: StoredTwin | None = None,
) -> Found:  # fmt: skip
    """Find the settings that explain a log. `fingerprint` covers every input.

    From the region of an `earlier` twin the last rounds will do. If they show that the city has
    left that region, a whole search follows.
    """
    rounds = _Rounds(job, given, prior, seed, effort, fingerprint)
    anywhere = rounds.spread_out(prior) ** np.minimum(prior.powers, 2)
    if earlier:
        then, start = Prior(earlier.ranges), anywhere.copy()
        drawn = draw_from(np.array(earlier.region), then.powers, rounds.spread_out(then))
        known = np.isin(prior.free, then.free)
        start[:, known] = prior.points([then.values(point) for point in drawn])[:, known]
        found = rounds.narrow(start, TEMPERATURES[-WARM:])
        moves = np.abs(found.posterior.settings.mean(axis=0) - start.mean(axis=0))
        if (moves < _LEFT * start.std(axis=0)).all():
            return found
        notice("The city has moved far from the last twin, so the search starts afresh.")
    return rounds.narrow(anywhere, TEMPERATURES)


def runs_a_round(orders: float, unknowns: int) -> float:
    """Return the days to simulate in a round: at least twice the emulator's linear `unknowns`."""
    wanted = RUNS * math.sqrt(_SMALL / orders) * min(_LARGE / orders, 1)
    return min(max(wanted, 2 * unknowns), RUNS)


class _Rounds:
    def __init__(
        self, job: Job[Any], given: FitInputs, prior: Prior, seed: int, effort: float,
        fingerprint: str,
    ) -> None:  # fmt: skip
        self.job, self.given, self.prior, self.seed = job, given, prior, seed
        self.days, self.fingerprint, self.rng = fitted_days(given), fingerprint, stream(seed, "fit")
        self.names, self.observed = _observed(given, self.days)
        orders = float(np.mean([len(given.evidence.outcomes[day]) for day in self.days]))
        self.size = round(effort * runs_a_round(orders, len(prior.free) + len(self.days)))
        self.batch = int(np.clip(_BATCH_ORDERS // orders, 1, 16))
        self.done, self.used = _stored(job, fingerprint, self.names), 0
        self.shared = job.executor.share(given)

    def spread_out(self, prior: Prior) -> Floats:
        """Return a round's worth of points, evenly over a prior's unit cube."""
        return qmc.LatinHypercube(len(prior.free), rng=self.rng).random(self.size)

    def narrow(self, settings: Floats, temperatures: Sequence[float]) -> Found:
        """Play a round for each temperature, the first with these settings."""
        rounds, total = list[Round](), self.used + self.size * len(temperatures)
        firm, posterior = np.isin(self.names, HEADLINE), Posterior(settings, np.zeros(0))
        at = partial(infer, rounds, self.observed, firm, self.prior.powers, rng=self.rng)
        with progress("Fitting", max(total - len(self.done), 0)) as advance:
            for temperature in temperatures:
                rounds.append(self._play(posterior.settings, advance))
                posterior = at(temperature)
                spread = np.mean(posterior.settings.std(axis=0)) * np.sqrt(12)
                figures = {"misfit": float(np.mean(posterior.misfit**2)), "spread": spread}
                self.job.tracker.metrics(figures, self.used // self.size - 1)
        wider = at(TEMPERATURES[-WARM - 1]).settings
        return Found(posterior, self.names, region_of(wider, self.prior.powers))

    def _play(self, settings: Floats, advance: Callable[[int], Any]) -> Round:
        job, days, done, first = self.job, self.days, self.done, self.used
        like, self.used = self.rng.permutation(self.size) % len(days), first + self.size
        tasks = [
            WorldDay(
                self.prior.values(point),
                days[day],
                DayKey(self.seed, f"fit-{first + run}"),
                _crew(self.given, self.prior, days, days[day], self.rng),
            )
            for run, (point, day) in enumerate(zip(settings, like, strict=True))
        ]
        if done and not first and not _repeats(job, tasks[0], self.shared, self.names, done[0]):
            notice("The incumbent no longer gives its stored runs, so the fit starts again.")
            done.clear()
        tasks, due = tasks[len(done) - first :], _every(_SAVE_SECONDS)
        batches = [tasks[start : start + self.batch] for start in range(0, len(tasks), self.batch)]
        for found in job.executor.map(summarise_days, batches, self.shared):
            done += [[row[name] for name in self.names] for row in found]
            job.computed += len(found)
            advance(len(found))
            if due() or len(done) == self.used:
                table = pl.DataFrame(np.array(done), self.names, orient="row")
                about = {"fingerprint": self.fingerprint}
                job.folder.write_table(WORK_FILE, table, WORK, about=about)
        return Round(settings, like, np.array(done[first : self.used]))


def _crew(
    given: FitInputs, prior: Prior, days: list[int], day: int, rng: np.random.Generator
) -> int:
    """Return the day whose couriers work a day's orders: another of its kind, if days are alike.

    Shifts that ended as this very day's load made them would match the log in any world.
    """
    evidence = given.evidence
    others = [d for d in days if d != day and evidence.weekends[d] == evidence.weekends[day]]
    others = [other for other in others if evidence.workforce.size(other)]
    inferred = "shift_extra" in prior.free and prior.ranges["own_hours"][1] < USUAL_HOURS
    return int(rng.choice(others)) if inferred and others else day


def fitted_days(given: FitInputs) -> list[int]:
    """Return the days to match."""
    return whole_days(given, given.evidence.seen)


def whole_days(given: FitInputs, among: Sequence[int]) -> list[int]:
    """Return those of some days that are no mere fragments: `MOST_DAYS`, spread over them."""
    outcomes = given.evidence.outcomes
    sizes = np.array([np.isfinite(outcomes[day]["delivered_at"]).sum() for day in among])
    whole = np.array(among)[sizes >= np.average(sizes, weights=sizes) / 4]
    return whole[np.unique(np.linspace(0, len(whole) - 1, MOST_DAYS).round().astype(int))].tolist()


def _observed(given: FitInputs, days: list[int]) -> tuple[list[str], Floats]:
    """Return the statistics that the log can give, and their values by day."""
    evidence = given.evidence
    starts = np.cumsum([0, *map(len, evidence.outcomes)])
    table = pl.DataFrame(
        given.summarise(
            evidence.outcomes[day],
            evidence.answers.declined[day],
            evidence.slowness.by_order[starts[day] : starts[day + 1]],
        )
        for day in days
    )
    names = [column.name for column in table if column.is_finite().any()]
    return names, table[names].to_numpy()


def _stored(job: Job[Any], fingerprint: str, names: list[str]) -> list[list[float]]:
    if job.folder.exists(WORK_FILE):
        table, about = job.folder.read_table(WORK_FILE, WORK)
        if about.get("fingerprint") == fingerprint and table.columns == names:
            return table.to_numpy().tolist()
    return []


def _repeats(
    job: Job[Any], world_day: WorldDay, given: Any, names: list[str], stored: list[float]
) -> bool:
    ((row,),) = job.executor.map(summarise_days, [[world_day]], given)
    return np.allclose([row[name] for name in names], stored, rtol=1e-9, equal_nan=True)


def _every(seconds: float) -> Callable[[], bool]:
    last = time.monotonic()

    def due() -> bool:
        nonlocal last
        now = time.monotonic()
        last = now if (passed := now > last + seconds) else last
        return passed

    return due
