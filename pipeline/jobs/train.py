"""Learn a value function for `matching`: Algorithm 1 of Alnaggar (2021), in parallel rounds."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl
from pydantic import Field

from ...datasets.errors import InputError
from ...datasets.guarantee import NO_PROMISE, UTILISATION
from ...datasets.randomness.streams import DayKey
from ...datasets.settings import Settings
from ...policies.dispatch.matching.policy import Matching, TrainedMatching
from ...policies.dispatch.matching.values.domain import Domain
from ...policies.dispatch.matching.values.learning import Learning
from ...policies.dispatch.matching.values.model import Model
from ...policies.protocol import Team
from ...workers.training import compile_path, observe_paths
from ..execution.evaluation import check_pairs, crossed, evaluate_runs
from ..execution.executor import Executor
from ..experiments.experiment import ExperimentLike, load_experiment
from ..experiments.sweeps import flatten
from ..experiments.validation import validate
from ..experiments.variants import PolicyVariant, ScenarioVariant
from ..progress import notice, progress
from ..reporting.value_plots import learning_curve, value_maps
from ..storage.files import Folder, PathLike, split
from ..tracking.tracker import TrackedRun
from .holdout import Days, hold_out
from .setup import Job

CHECKPOINT_SECONDS = 10.0
SURVEYED_DAYS = 40
CURVE_METRICS = (
    "profit", "delivered_share", "guarantee_met_share", "driver_hourly_earnings", "cost_top_up"
)  # fmt: skip


class Schedule(Settings):
    """How long to train, and how the learning curve is measured."""

    iterations: int = Field(1000, ge=1, le=10_000_000, description="Sample paths in all (N).")
    holdout: int = Field(4, ge=0, le=1000, description="Days kept out of training, for the curve.")
    every: int = Field(50, ge=1, description="Paths between points of the learning curve.")


@dataclass(frozen=True)
class TrainingDays:
    """The realisations that the sample paths meet, and those held out for the learning curve."""

    seed: int
    generated: bool  # each path then has a day of its own
    fit: Days
    held_out: Days

    def path(self, number: int) -> DayKey:
        """Return the key of a sample path."""
        if self.generated:
            return DayKey(self.seed, f"train-{number + 1:04d}")
        turn, day = divmod(number, len(self.fit.names))
        return DayKey(self.seed, self.fit.names[day], self.fit.crowds[turn])


class Trainer:
    """Training of one policy on one scenario. Raises InputError if the two do not go together."""

    def __init__(
        self,
        scenario: ScenarioVariant,
        policy: PolicyVariant,
        learning: Learning,
        schedule: Schedule,
        seed: int = 1,
    ) -> None:
        built = policy.build()
        settings, *addons = built.members if isinstance(built, Team) else (built,)
        settings = settings.settings if isinstance(settings, TrainedMatching) else settings
        if not isinstance(settings, Matching):
            raise InputError(f'{policy.where}: only a policy with use = "matching" can be trained.')
        self.settings, self.addons = settings.model_copy(update={"values": None}), tuple(addons)
        self.scenario, self.policy, self.schedule = scenario, policy, schedule
        check_pairs([scenario], [policy.holding(self.settings)], seed)
        purposes = "train", "holdout"
        split = hold_out(scenario, purposes, 3, None, schedule.holdout, one_in=5, capped=True)
        self.split = TrainingDays(seed, scenario.world.generated, *split)
        names = scenario.world.names(3, "train")
        names = names[:: math.ceil(len(names) / SURVEYED_DAYS)]
        days = (scenario.world.day(DayKey(seed, name, split.fit.crowds[0])) for name in names)
        trained_on = {
            # Files count by their hashes, so that moving them does not prevent resuming.
            "scenario": {**scenario.values, "path": None, **scenario.inputs},
            "policy": {key: value for key, value in policy.values.items() if key != "values"},
            "seed": seed,
            "holdout": schedule.holdout,
        }
        self.model = Model(
            Domain.survey(days, learning), learning, settings.interval, 0, trained_on
        )

    def resume(self, folder: Folder, name: str) -> None:
        """Go on from a stored model, if there is one. Raises InputError if it is another's."""
        if not folder.exists(name):
            return
        where, remedy = folder.where(name), "Choose another path, or pass --restart to replace it."
        try:
            stored = Model.from_bytes(folder.read_bytes(name), where)
        except InputError as error:
            raise InputError(f"{error} {remedy}") from error
        then, now = (flatten(m.trained_on | m.learning.model_dump()) for m in (stored, self.model))
        for key in sorted(then.keys() & now.keys()):
            if then[key] != now[key]:
                raise InputError(
                    f"{where} was trained with {key} = {then[key]}, not {now[key]}. {remedy}"
                )
        if stored.paths > self.schedule.iterations:
            raise InputError(f"{where} has had {stored.paths:,} paths already. {remedy}")
        self.model = stored

    def current(self) -> TrainedMatching:
        """Return the policy with the values learned so far."""
        return TrainedMatching(self.settings, self.model.domain, self.model.lookup())

    def rounds(self, executor: Executor) -> Iterator[int]:
        """Train up to the last path, yielding the size of each round once it is merged.

        A round's paths all see the same values and are merged in path order, so the result is
        the same however they are spread over workers.
        """
        model, size = self.model, self.model.learning.round_size
        if model.paths >= self.schedule.iterations:
            return
        if not executor.serial:
            compile_path(self.scenario.world, self.current(), self.split.path(0))
        world = executor.share_for(self.scenario, self.scenario.world)
        while model.paths < self.schedule.iterations:
            end = min((model.paths // size + 1) * size, self.schedule.iterations)
            keys = [self.split.path(number) for number in range(model.paths, end)]
            each = math.ceil(len(keys) / executor.slots)
            tasks = [keys[first : first + each] for first in range(0, len(keys), each)]
            for cells, values in executor.map(
                observe_paths, tasks, (world, self.current(), self.addons)
            ):
                model.estimates.observe(cells, values, model.learning.step)
            model.paths = end
            yield len(keys)

    def score(self, executor: Executor) -> dict[str, float | None]:
        """Return a point of the learning curve: means over the held-out days.

        `objective` is what the policy maximises, without priorities: profit and bonuses, less
        the penalties that are not money.
        """
        split, settings, rule = self.split, self.settings, self.model.domain.guarantee.rule
        policy = self.policy.holding(self.current())
        found = evaluate_runs(
            executor, crossed([self.scenario], [policy], *split.held_out), seed=split.seed
        )
        means = found.complete().runs.mean().row(0, named=True)
        objective = means["profit"] + settings.bonus * means["delivered"]
        if rule != NO_PROMISE:
            unpaid = settings.penalty if rule == UTILISATION else settings.penalty - 1
            objective -= unpaid * means["guarantee_shortfall"]
        point = {"paths": self.model.paths, "objective": objective}
        return point | {name: means[name] for name in CURVE_METRICS if name in means}

    def run(
        self, executor: Executor, folder: Folder, name: str, tracker: TrackedRun, label: str
    ) -> bytes:
        """Train, measure the curve and keep a checkpoint in the file. Return its last content."""
        model, schedule = self.model, self.schedule

        def measure() -> None:
            last = model.curve[-1]["paths"] if model.curve else None
            due = last is None or model.paths // schedule.every > last // schedule.every
            if self.split.held_out.names and (due or last != model.paths == schedule.iterations):
                model.curve.append(self.score(executor))
                _log(tracker, model.curve[-1])

        for point in model.curve:
            _log(tracker, point)
        measure()
        saved = -math.inf
        with progress(f"Training {label}", schedule.iterations - model.paths) as advance:
            for count in self.rounds(executor):
                advance(count)
                measure()
                if time.monotonic() > saved + CHECKPOINT_SECONDS:
                    folder.write_bytes(name, model.to_bytes())
                    saved = time.monotonic()
        folder.write_bytes(name, data := model.to_bytes())
        return data


def _log(tracker: TrackedRun, point: Mapping[str, Any]) -> None:
    tracker.metrics({k: value for k, value in point.items() if k != "paths"}, point["paths"])


def train(
    experiment: ExperimentLike,
    out: PathLike,
    *,
    policy: str | None = None,
    scenario: str | None = None,
    restart: bool = False,
    workers: int | None = None,
    address: str | None = None,
    serial: bool = False,
    track: bool = True,
    **settings: Any,
) -> pl.DataFrame:
    """Learn the value function of a `matching` policy, by approximate dynamic programming.

    Args:
        experiment: An experiment file, or a mapping of the same shape.
        out: The model's file. One that exists is trained further.
        policy: The policy's name, if there are several.
        scenario: The scenario's name, if there are several.
        restart: Replace the file instead.
        workers: Cores of this machine to use; by default, all.
        address: A Ray cluster to use instead, as `HOST:PORT` or "auto".
        serial: Stay in this process. Give at most one of `workers`, `address` and `serial`.
        track: Record the job in MLflow.
        **settings: Settings of `Schedule`, such as `iterations` (sample paths) and `holdout`
            (days), and of `Learning`, such as `discount` and `period` (minutes).

    Returns:
        The learning curve: means over the held-out days, by the number of `paths` trained on.

    Raises:
        InputError: The input is wrong, or `out` was trained with other settings.
        RunsFailed: A run on the held-out days failed.
    """
    own = {key: settings.pop(key) for key in Schedule.model_fields if key in settings}
    schedule = validate(Schedule, own, "Training, ")
    learning = validate(Learning, settings, "Training, ", Schedule.model_fields)
    folder, name = split(out)
    if not name or (folder.local and (folder.local / name).is_dir()):
        raise InputError(f"{out} is a folder. Name the model's file, such as values.parquet.")
    # Any policy of the experiment may name values that have yet to be trained.
    loaded = load_experiment(experiment, opened=False)
    chosen = loaded.scenario(scenario), loaded.policy(policy)
    trainer = Trainer(*chosen, learning, schedule, loaded.seed)
    if not restart:
        trainer.resume(folder, name)
    model = trainer.model
    if model.paths:
        notice(f"{out} has had {model.paths:,} of {schedule.iterations:,} paths.")
    if trainer.split.fit.names == trainer.split.held_out.names:
        notice("The scenario has one day, so the learning curve is on the orders trained on.")
    with Job(loaded.name, "train", folder, Executor(workers, address, serial), track) as job:
        tracker, label = job.tracker, chosen[1].name
        tracker.params(model.trained_on | learning.model_dump() | schedule.model_dump())
        tracker.tags({"scenario": chosen[0].name, "policy": label})
        tracker.artifact("values.parquet", trainer.run(job.executor, folder, name, tracker, label))
        curve = pl.DataFrame(model.curve, infer_schema_length=None)
        if track:
            tracker.figure("value_maps.png", value_maps(model))
        if track and model.curve:
            tracker.figure("learning_curve.png", learning_curve({label: curve}))
    return curve
