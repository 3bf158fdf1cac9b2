"""Run scenarios under policies, in batches that size themselves, and collect the rows."""

import contextlib
import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import polars as pl

from ...datasets.errors import InputError, suggest
from ...datasets.randomness.streams import DayKey
from ...workers.outcome import Keep
from ..errors import RunsFailed, WorkerLost
from ..experiments.variants import PolicyVariant, ScenarioVariant
from ..progress import progress as show_progress
from ..storage.columns import ID, KEYS, in_order
from ..storage.store import FAILURES, KEY_TYPES, Store, scan, stack
from .batch_sizes import BatchSizer
from .batches import BatchResult, run_batch
from .exchanges import MAX_EXCHANGES, save_exchange
from .executor import Executor
from .tasks import Batch, Failure, Task

MAX_RUNS = 5_000_000
FLUSH_SECONDS = 4.0  # of work per core: the most that killing the driver loses
MAX_TRACEBACKS = 5  # kept per scenario and policy

_checked: set[tuple[str, str]] = set()
_compiled: set[tuple[Any, ...]] = set()


class Run(NamedTuple):
    """One realisation of one day of a scenario, under one policy."""

    scenario: ScenarioVariant
    policy: PolicyVariant
    day: str
    crowd: int = 0

    def identity(self, seed: int, keep: Keep) -> str:
        """Return a hash of everything that the run's rows depend on."""
        scenario, policy, day, crowd = self
        data = (scenario.world.found or {}).get(day)
        names = scenario.name, policy.name, day, int(crowd)
        text = repr((scenario.fingerprint, policy.fingerprint, data, *names, int(seed), keep))
        return hashlib.sha256(text.encode()).hexdigest()[:20]


def crossed(
    scenarios: Sequence[ScenarioVariant],
    policies: Sequence[PolicyVariant],
    days: int | Sequence[str],
    crowds: int | Sequence[int] = 1,
) -> list[Run]:
    """Return every combination, with the policies of one day together so that it is built once."""
    realisations = range(crowds) if isinstance(crowds, int) else crowds
    runs: list[Run] = []
    for scenario in scenarios:
        names = scenario.world.names(days) if isinstance(days, int) else days
        if len(runs) + len(names) * len(realisations) * len(policies) > MAX_RUNS:
            raise InputError(
                f"The job has over {MAX_RUNS:,} runs, the limit for one folder. "
                "Use fewer days, crowds or swept values, or split it."
            )
        runs += (Run(scenario, p, day, c) for day in names for c in realisations for p in policies)
    return runs


def check_pairs(
    scenarios: Iterable[ScenarioVariant], policies: Sequence[PolicyVariant], seed: int = 1
) -> None:
    """Raise InputError if a policy cannot work under a scenario's rules."""
    from ...workers.run import check_pair

    for scenario in scenarios:
        day = None
        for policy in policies:
            if (pair := (scenario.fingerprint, policy.fingerprint)) in _checked:
                continue
            day = day or _first_day(scenario, seed)
            try:
                check_pair(day, policy.build())
            except InputError as error:
                raise InputError(f"{policy.where}, on scenario {scenario.name}: {error}") from error
            except (Exception, SystemExit):
                pass  # A bug in a policy fails its own runs, not the job.
            _checked.add(pair)


def _first_day(scenario: ScenarioVariant, seed: int) -> Any:
    try:
        return scenario.world.day(DayKey(seed, scenario.world.names(1)[0]))
    except InputError as error:
        raise InputError(f"{scenario.where}: {error}") from error


@dataclass(frozen=True)
class Evaluation:
    """The rows of the runs that were asked for. `computed` counts those not found in the store."""

    failures: pl.DataFrame
    computed: int
    ids: pl.Series
    _scan: Callable[[str], pl.LazyFrame | None]

    @cached_property
    def runs(self) -> pl.DataFrame:
        """One row for each run that succeeded."""
        runs = self.table("runs")
        return runs.select(in_order(runs.columns))

    def table(self, name: str) -> pl.DataFrame:
        """Return a table such as "orders", sorted by the keys; empty if no run has it."""
        found = self._scan(name)
        if found is None:
            return pl.DataFrame(schema=KEY_TYPES)
        return found.sort(KEYS, maintain_order=True).collect()

    def complete(self) -> Self:
        """Return this evaluation. Raises RunsFailed if a run has failed."""
        for row in self.failures.head(1).iter_rows(named=True):
            error = RunsFailed(
                f"{self.failures.height:,} runs failed. The first is {row['policy']} on "
                f"{row['scenario']}, day {row['day']}, crowd {row['crowd']}: {row['message']}"
            )
            error.add_note(row["traceback"])
            raise error
        return self


def evaluate_runs(
    executor: Executor,
    runs: Sequence[Run],
    *,
    seed: int = 1,
    keep: Keep = "runs",
    store: Store | None = None,
    time_limit: float | None = None,
    progress: str | None = None,
) -> Evaluation:
    """Do those of the runs that `store` lacks. `progress` labels a progress bar.

    A run that fails is listed in the result. Raises InputError if a policy does not fit a scenario.
    """
    by_id = {run.identity(seed, keep): run for run in runs}
    missing = [item for item in by_id.items() if store is None or item[0] not in store.ids]
    pairs = _prepare([run for _, run in missing], seed)
    if not executor.serial and not time_limit:
        _compile(pairs, seed, second_core=executor.workers != 1)
    held: dict[str, list[pl.DataFrame]] = {}
    failures, traced, unsaved = [], Counter[tuple[str, str]](), 0.0
    with show_progress(progress, len(missing)) as advance:
        for batch, done in _dispatch(executor, missing, Batch((), seed, keep, time_limit)):
            for position, failure in done.failures.items():
                task = batch.tasks[position]
                traced[task.scenario, task.policy] += 1
                brief = traced[task.scenario, task.policy] > MAX_TRACEBACKS
                kind, message, trace, exchange = failure
                if exchange and traced[task.scenario, task.policy] <= MAX_EXCHANGES:
                    folder = store.folder if store else None
                    message += f" {save_exchange(exchange, folder, task.run_id)}"
                failures.append((*task[:5], kind, message, "" if brief else trace))
            tables = {name: pl.DataFrame(table) for name, table in done.tables.items()}
            if store is None:
                for name, frame in tables.items():
                    held.setdefault(name, []).append(frame)
            elif tables:
                store.add(tables)
                unsaved += sum(done.seconds)
                if unsaved > FLUSH_SECONDS * executor.slots:
                    store.flush()
                    unsaved = 0.0
            advance(len(batch.tasks))
    if store:
        store.flush()
    ids = pl.Series(list(by_id), dtype=pl.String)

    def rows(name: str) -> pl.LazyFrame | None:
        if store is None:
            return stack(held[name]).lazy() if name in held else None
        found = scan(store.folder, name)
        return None if found is None else found.filter(pl.col(ID).is_in(ids.implode()))

    failed = pl.DataFrame(failures, FAILURES, orient="row").sort(KEYS)
    return Evaluation(failed, len(missing), ids, rows)


def _prepare(runs: Sequence[Run], seed: int) -> dict[ScenarioVariant, list[PolicyVariant]]:
    """Check the runs, and return the policies that each scenario meets."""
    pairs: dict[ScenarioVariant, dict[PolicyVariant, None]] = {}
    for scenario, policy, day, _ in runs:
        pairs.setdefault(scenario, {})[policy] = None
        if (found := scenario.world.found) is not None and day not in found:
            raise InputError(f"{scenario.where} has no day {day!r}. {suggest(day, found)}")
    for scenario, policies in pairs.items():
        check_pairs([scenario], list(policies), seed)
    return {scenario: list(policies) for scenario, policies in pairs.items()}


def _compile(
    pairs: dict[ScenarioVariant, list[PolicyVariant]], seed: int, second_core: bool
) -> None:
    """Fill Numba's cache once, here, instead of on every worker.

    A user's policy is left to the workers, where it can crash without ending the job.
    """
    from .compiling import fill_cache

    new = []
    for scenario, policies in pairs.items():
        day = None
        for policy in policies:
            kind = type(scenario.settings), policy.recipe.maker
            if "code" not in policy.inputs and kind not in _compiled:
                _compiled.add(kind)
                with contextlib.suppress(Exception):  # Its runs will say what is wrong.
                    day = day or _first_day(scenario, seed)
                    new.append((day, policy.build()))
    fill_cache(new, second_core)


def _dispatch(
    executor: Executor, runs: Sequence[tuple[str, Run]], template: Batch
) -> Iterator[tuple[Batch, BatchResult]]:
    """Yield finished batches, in any order."""
    if not runs:
        return

    def task(run_id: str, run: Run) -> Task:
        scenario, policy, day, crowd = run
        world = executor.share_for(scenario, scenario.world)
        recipe = executor.share_for(policy, policy.recipe)
        pair = scenario.fingerprint[:12] + policy.fingerprint[:12]
        return Task(scenario.name, day, int(crowd), policy.name, run_id, world, recipe, pair)

    sizer = BatchSizer[tuple[str, Run]](lambda item: item[1][:2], lambda: executor.slots)
    sent: dict[str, Sequence[tuple[str, Run]]] = {}

    def batches() -> Iterator[Batch]:
        for items in sizer.batches(runs):
            sent[items[0][0]] = items
            yield template._replace(tasks=[task(*item) for item in items])

    suspects = []
    for batch, done in executor.as_completed(run_batch, batches()):
        items = sent.pop(batch.tasks[0].run_id)
        if isinstance(done, WorkerLost):  # Perhaps one of its runs kills the worker.
            suspects.append(batch._replace(isolated=True))
            continue
        for item, seconds in zip(items, done.seconds, strict=True):
            sizer.observe(item, seconds)
        yield batch, done
    for batch, done in executor.as_completed(run_batch, suspects):
        if isinstance(done, WorkerLost):
            lost = dict.fromkeys(range(len(batch.tasks)), Failure("worker lost", str(done)))
            yield batch, BatchResult({}, lost, [])
        else:
            yield batch, done
