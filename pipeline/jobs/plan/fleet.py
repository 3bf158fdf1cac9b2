"""Plan how many dedicated couriers to employ."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any, Self

import polars as pl
from pydantic import Field, model_validator

from ....datasets.day import MAX_COURIERS
from ....datasets.errors import InputError
from ....datasets.randomness.streams import DayKey
from ....datasets.settings import Settings
from ....policies.planners.fleet_bounds import fleet_bounds, quiet_and_rush
from ...execution.evaluation import evaluate
from ...execution.executor import Executor
from ...experiments.experiment import Experiment, ExperimentLike, load_experiment
from ...experiments.validation import validate
from ...experiments.variants import ScenarioVariant
from ...storage.columns import describe, known_metrics
from ...storage.store import Store
from ...tracking.tracker import track as tracked
from ..tune.settings import Limit, Tuning
from .fleet_plots import COSTS, draw_sizes
from .fleet_search import Sample, Verdict, confirm, dichotomic_search
from .publishing import Place, Plan, open_folder, publish

PAPER_CASE = {
    "days": 5,
    "crowds": 2,
    "scenarios": {"mixed-force": {"source": "mixed-force"}},
    "policies": {"insertion": {"use": "insertion", "adaptive": True}},
}
ROUNDS = 3  # of confirmation, where fresh days can be generated
FEWEST_FRESH_DAYS = 5
DAYS_FOR_BOUNDS = 3
SHARES = ("delivered_share", "dedicated_share", "crowd_share", "rejected_share")

Days = tuple[Sequence[str], Sequence[int]]  # names and crowd realisations


class Sizing(Settings):
    """The settings of a search for a fleet size."""

    metric: str = Field("cost_total", description="The objective.")
    limits: dict[str, Limit] = Field({}, description="Service targets: bounds on metrics' means.")
    smallest: int = Field(0, ge=0, le=MAX_COURIERS // 2, description="Least size to consider.")
    largest: int | None = Field(
        None, ge=0, le=MAX_COURIERS // 2, description="Most; by default 8 times the upper bound."
    )
    holdout: int | None = Field(None, ge=1, le=10_000, description="Fresh days to confirm on.")

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if self.largest is not None and self.largest < self.smallest:
            raise ValueError("the largest size is below the smallest")
        if self.metric in known_metrics() and describe(self.metric).better is None:
            raise ValueError(f"neither more nor less {self.metric} is better: choose another")
        return self


def plan_fleet(
    experiment: ExperimentLike | None = None,
    out: Place | None = None,
    *,
    scenario: str | None = None,
    policy: str | None = None,
    workers: int | None = None,
    address: str | None = None,
    serial: bool = False,
    track: bool = True,
    **settings: Any,
) -> Plan:
    """Return the best `inhouse` for a scenario and policy, with the tables `search` and `fresh`.

    Without an experiment it is `mixed-force` under adaptive insertion. `settings` are those of
    `Sizing`. With `out`, runs are kept there and not done twice. Raises InputError, or RunsFailed.
    """
    sizing = validate(Sizing, settings, "Setting ")
    validate(Tuning, {"metric": sizing.metric, "limits": sizing.limits}, "Setting ")  # the names
    loaded = load_experiment(PAPER_CASE if experiment is None else experiment)
    case, dispatcher = loaded.scenario(scenario), loaded.policy(policy)
    if case.settings.simulator != "points":
        raise InputError(f"Scenario {case.name} has zones, not couriers. Choose another.")
    searched, *held_out = _split(case, loaded, sizing.holdout)
    days = [case.world.day(DayKey(loaded.seed, name)) for name in searched[0][:DAYS_FOR_BOUNDS]]
    bounds = fleet_bounds(*zip(*map(quiet_and_rush, days), strict=True))
    most = min(8 * max(bounds[1], sizing.smallest, 2), MAX_COURIERS // 2)
    allowed = range(sizing.smallest, 1 + (most if sizing.largest is None else sizing.largest))
    folder = open_folder(out, "fleet")

    @cache
    def sized(size: int) -> ScenarioVariant:
        return case.changed({"inhouse": size}, name=f"{case.name}[inhouse={size}]")

    with (
        tracked("plans", "fleet", folder, track) as job,
        Store(folder / "simulations") if folder else contextlib.nullcontext() as store,
        Executor(workers, address, serial) as executor,
    ):

        def simulate(on: Days, sizes: Sequence[int]) -> Mapping[int, pl.DataFrame]:
            runs = evaluate(
                executor, [sized(size) for size in sizes], [dispatcher], *on, seed=loaded.seed,
                store=store, time_limit=loaded.time_limit,
                progress=f"fleets of {', '.join(map(str, sizes))}",
            ).complete().runs  # fmt: skip
            return {size: runs.filter(pl.col("scenario") == sized(size).name) for size in sizes}

        sign = 1.0 if describe(sizing.metric).better == "lower" else -1.0
        search, *fresh = (
            Sample(partial(simulate, on), sizing.metric, sign, sizing.limits)
            for on in (searched, *held_out)
        )
        found = dichotomic_search(search, bounds, allowed)
        for metric in (sizing.metric, *sizing.limits):
            if all(math.isnan(search.level(size, metric).mean) for size in search.runs):
                raise InputError(f"Scenario {case.name} has no value for {metric}. Choose another.")
        verdict = confirm(found, fresh, allowed)
        summary = {
            "name": f"{case.name} under {dispatcher.name}",
            "lower_bound": bounds[0],
            "upper_bound": bounds[1],
            "search_inhouse": found,
            **_findings(verdict),
        }
        summary["notes"] = _notes(
            verdict, allowed, days[0].pay.rejection, held_out[0][0] == searched[0]
        )
        plan = Plan(
            summary,
            {"search": _table(search, found), "fresh": _table(verdict.sample, verdict.size)},
        )
        for row in plan.tables["search"].select("inhouse", *_shown(search)).iter_rows(named=True):
            size = row.pop("inhouse")
            job.metrics({f"by_size.{key}": value for key, value in row.items()}, step=size)
        drawn = cache(lambda: draw_sizes(plan, sizing.metric))
        if track:
            job.figure("sizes.png", drawn())
        used = sizing.model_dump() | {"seed": loaded.seed, "days": len(searched[0])}
        used |= {"crowds": loaded.crowds, "scenario": dict(case.table), "policy": dispatcher.name}
        units = {name: describe(name).unit for name in _shown(search)}
        publish(plan, "fleet", used, units, lambda: {"sizes": drawn()}, folder, job)
    return plan


def _split(case: ScenarioVariant, loaded: Experiment, holdout: int | None) -> list[Days]:
    """Return what to search on, then what to confirm on, round by round."""
    world, crowds = case.world, range(loaded.crowds)
    if world.generated:
        count = holdout or max(loaded.days, FEWEST_FRESH_DAYS)
        fresh = [(world.names(count, f"confirm{turn}"), crowds) for turn in range(1, ROUNDS + 1)]
        return [(world.names(loaded.days, "size"), crowds), *fresh]
    names = world.names(0)
    if len(names) == 1 and holdout is None:
        return [(names, crowds), (names, range(len(crowds), 2 * len(crowds)))]
    count = holdout or len(names) // 2
    if count >= len(names):
        raise InputError(
            f"{case.where} has only {len(names):,} days, so holding out {count:,} leaves none to "
            "search on. Lower --holdout."
        )
    # Spread over the period, so that a trend in demand does not set the two sets apart.
    kept = [names[(turn + 1) * len(names) // count - 1] for turn in range(count)]
    return [([name for name in names if name not in kept], crowds), (kept, crowds)]


def _shown(sample: Sample) -> list[str]:
    return list(dict.fromkeys([sample.metric, "cost_total", *COSTS, *SHARES, *sample.limits]))


def _known(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else value


def _findings(verdict: Verdict) -> dict[str, Any]:
    size, sample = verdict.size, verdict.sample
    objective = sample.level(size, sample.metric)
    return {
        "inhouse": size,
        "indistinguishable": verdict.tied,
        "confirmed": verdict.confirmed and not sample.shortfall(size),
        "meets_limits": not sample.shortfall(size),
        "metric": sample.metric,
        "ci_low": objective.low,
        "ci_high": objective.high,
        "n": objective.n,
        **{name: _known(sample.level(size, name).mean) for name in _shown(sample)},
    }


def _table(sample: Sample, chosen: int) -> pl.DataFrame:
    """Return each size's means, and its paired difference from the chosen size."""
    rows = [
        (
            size,
            *(_known(sample.level(size, name).mean) for name in _shown(sample)),
            *map(_known, sample.gap(size, chosen)[:3]),
            not sample.shortfall(size),
            not sample.clearly_worse(size, chosen),
        )
        for size in sorted(sample.runs)
    ]
    numbers = dict.fromkeys((*_shown(sample), "difference", "ci_low", "ci_high"), pl.Float64)
    flags = dict.fromkeys(("meets_limits", "indistinguishable"), pl.Boolean)
    return pl.DataFrame(rows, {"inhouse": pl.Int64, **numbers, **flags}, orient="row")


def _notes(verdict: Verdict, allowed: range, rejection: float, same_day: bool) -> list[str]:
    size, sample = verdict.size, verdict.sample
    notes = {
        "No size tried meets the limits; this one comes nearest.": sample.shortfall(size) > 0,
        "The size changed on the last fresh days, so it is not confirmed. Add days or crowds.": (
            not verdict.confirmed
        ),
        "There is one day, so the confirmation had only fresh crowds of that day.": same_day,
        "One observation gives no interval, so sizes were compared by their values alone.": (
            sample.level(size, sample.metric).n < 2
        ),
        "This is the largest size allowed; a larger one may be better.": size == allowed[-1],
        "Losing an order costs nothing in this scenario, which favours small fleets. Set "
        'rejection_cost, or a limit such as "delivered_share>=0.99".': (
            not rejection and not sample.limits and sample.metric.startswith("cost")
        ),
    }
    return [note for note, applies in notes.items() if applies]
