"""Zhao, Alfandari and Archetti (2024): in-house and crowd drivers, rollout, and the fleet size."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ....policies.dispatch.sequential.quotes import TIE_BREAK
from ....policies.planners.fleet_bounds import fleet_bounds
from ....workers.tiny import solve_tiny
from ...analysis.statistics import paired
from ...experiments.variants import PolicyVariant, load_policy, open_scenario
from ..job import Claim, Findings, StudyJob
from . import plots
from . import published as paper

SOURCE = {"source": "mixed-force"}
TIGHT_FLEET = 20  # the smallest of Table 6
WAGES = (0, 20, 40, 60, 80, 100)
RATIOS = (10, 33, 67, 100)  # per cent by which the crowd's pay exceeds in-house pay
POLICIES: dict[str, dict[str, Any]] = {
    "MY-NR": {"use": "insertion"},
    "MY-AR": {"use": "insertion", "adaptive": True},
    "MC-NR": {"use": "rollout", "minute_cost": TIE_BREAK},
    "MC-AR": {"use": "rollout", "minute_cost": TIE_BREAK, "adaptive": True},
    "MY-AR, minutes priced": {"use": "insertion", "adaptive": True, "minute_cost": 0.18},
    "MC-AR, minutes priced": {"use": "rollout", "adaptive": True},
}
SMALL_GAINS = (
    "Inserting leaves little for a rebuilt route to win, three orders ahead is half a minute of "
    "the rush, and a steady rush has almost no rejections to avoid."
)
NO_ROOM = "Insertion tries every pair of places, which leaves rebuilding nothing to win here."
SAMPLING = (
    "Ten samples of (13)-(14), which lets orders bunch as they cannot on these days, mislead more "
    "than they help. Given the exact law, rollout does beat insertion."
)
TINY = {
    "MY-NR": "Figure 3's places are not given, and ours differ.",
    "MY-AR": NO_ROOM,
    "MC-NR": SAMPLING,
    "MC-AR": SAMPLING,
}
STEADY = "Their orders were replayed from real days; these come at a steady rate, on another map."


def study(job: StudyJob) -> Findings:
    parts = [
        _tiny_cases(job),
        _bounds(),
        _tight_fleet(job),
        _sizes(job),
        _prices(job),
        _crowds(job),
    ]
    return Findings(
        claims=[claim for part in parts for claim in part.claims],
        tables={name: table for part in parts for name, table in part.tables.items()},
        figures={name: made for part in parts for name, made in part.figures.items()},
        notes=[
            "MY is `insertion` and MC is `rollout`; AR is `adaptive = true`. As in the paper they "
            "count pay and rejections only. With minutes priced, a minute of travel also counts "
            "0.18, which is rollout's default here.",
            *(note for part in parts for note in part.notes),
        ],
    )


def _policies(*names: str) -> list[PolicyVariant]:
    return [load_policy(name, POLICIES[name]) for name in names]


def _runs(
    job: StudyJob, cases: Sequence[dict[str, Any]], names: Sequence[str], days: int, crowds: int = 1
) -> pl.DataFrame:
    """Return the runs of `mixed-force` under some settings, with those settings as columns."""
    scenarios = [
        open_scenario(", ".join(f"{k} {v}" for k, v in case.items()), SOURCE | case)
        for case in cases
    ]
    runs = job.evaluate(scenarios, _policies(*names), days, crowds).runs
    return runs.join(
        pl.DataFrame(cases).with_columns(scenario=pl.Series(s.name for s in scenarios)), "scenario"
    )


def _means(runs: pl.DataFrame, *keys: str) -> pl.DataFrame:
    return runs.group_by(keys).agg(pl.col(pl.Float64).exclude(keys).mean()).sort(keys)


def _size(job: StudyJob, quick_days: int) -> tuple[int, int]:
    return (3, 10) if job.full else (quick_days, 1)


def _tiny_cases(job: StudyJob) -> Findings:
    # A tiny day is over in seven minutes, so every decision needs futures of its own.
    policies = {
        policy.name: (policy.changed({"redraw": 0}) if "MC" in policy.name else policy).build()
        for policy in _policies(*paper.POLICY_NAMES)
    }
    rows, beaten, foresight = [], 0, []
    results = job.executor.map(solve_tiny, list(paper.TABLE_4), policies)
    for ((layout, crowd), published), result in zip(paper.TABLE_4.items(), results, strict=True):
        best, drivers = result.clairvoyant, "mixed" if crowd else "in-house"
        foresight.append(100 * (result.optimal_mean / best.mean() - 1))
        for (name, costs), (gap, optimal) in zip(result.policies.items(), published, strict=True):
            beaten += int(np.count_nonzero(costs < best))
            ours = [
                100 * (costs.mean() / bound - 1) for bound in (best.mean(), result.optimal_mean)
            ]
            rows.append((layout, drivers, name, gap, *ours, optimal, 100 * np.mean(costs == best)))
    names = ["layout", "drivers", "policy", "their gap", "our gap", "our gap to (12)"]
    table = pl.DataFrame(rows, [*names, "their optimal", "our optimal"], orient="row")
    gaps = table.group_by("policy", maintain_order=True).agg(pl.col("their gap", "our gap").mean())
    claims = [
        Claim("Tiny days on which a policy beats the clairvoyant optimum", 0, beaten),
        *(Claim(f"Table 4, mean gap of {n} (%)", a, b, TINY[n]) for n, a, b in gaps.iter_rows()),
        Claim("Mean gap of recursion (12) to the clairvoyant (%)", None, float(np.mean(foresight))),
    ]
    return Findings(claims, {"Table 4 (per cent)": table})


def _bounds() -> Findings:
    rounded = {name: math.floor if name in paper.QUIET else math.ceil for name in paper.TABLE_5}
    rows = [
        (name, spell.stops, spell.reachable, published, rounded[name](spell.couriers))
        for name, (spell, published) in paper.TABLE_5.items()
    ]
    table = pl.DataFrame(rows, ["instance", "stops", "S2", "their M", "our M"], orient="row")
    low, high = fleet_bounds(
        *([paper.TABLE_5[n][0] for n in own] for own in (paper.QUIET, paper.RUSH))
    )
    claims = [
        Claim(
            "Table 5, fleet sizes matched",
            len(rows),
            int((table["their M"] == table["our M"]).sum()),
        ),
        Claim("Lower bound on the fleet", 10, low),
        Claim("Upper bound on the fleet", 139, high),
    ]
    return Findings(claims, {"Table 5": table})


def _tight_fleet(job: StudyJob) -> Findings:
    runs = _runs(job, [{"inhouse": TIGHT_FLEET}], list(POLICIES), 30 if job.full else 4)
    plain = runs.filter(policy="MY-NR")
    scale, rows, claims = 100 / plain["cost_total"].to_numpy().mean(), [], []
    for name in list(POLICIES)[1:]:
        saving = paired(plain, runs.filter(policy=name), "cost_total")
        mean, low, high = (scale * (value or 0.0) for value in saving[:3])
        rows.append((name, mean, low, high, saving.n))
        published = paper.SAVINGS.get(name)
        claims.append(
            Claim(
                f"Saving of {name} over MY-NR with {TIGHT_FLEET} drivers (%)",
                published,
                f"{mean:.2f} ({low:.2f} to {high:.2f})",
                SMALL_GAINS if published else "Not in the paper.",
            )
        )
    table = pl.DataFrame(rows, ["policy", "saving", "ci_low", "ci_high", "days"], orient="row")
    return Findings(claims, {"Savings with a tight fleet (per cent)": table})


def _sizes(job: StudyJob) -> Findings:
    sizes = (10, 20, 30, 40, 50, 60, 80, 100, 139) if job.full else (5, 20, 40)
    runs = _runs(job, [{"inhouse": size} for size in sizes], paper.POLICY_NAMES, *_size(job, 1))
    means = _means(runs, "policy", "inhouse")
    figures = {
        "Figure 4": plots.policies_by_size(means),
        "Figure 8": plots.travel_and_shares(means),
    }
    notes = (
        [] if job.full else ["Figures 4 and 8 show one day; `--full` has the paper's thirty runs."]
    )
    return Findings([], figures=figures, notes=notes)


def _prices(job: StudyJob) -> Findings:
    name = "MC-AR" if job.full else "MY-AR"
    sizes = (*range(0, 45, 5), 50, 60, 80)
    cases = [{"inhouse": size} for size in sizes]
    means = _means(_runs(job, cases, [name], *_size(job, 2)), "inhouse")
    # Wages enter no decision, so the same runs serve for all of them.
    unwaged = pl.col("cost_total") - pl.col("cost_wages")
    by_wage = pl.concat(
        means.select("inhouse", wage=wage, cost_total=unwaged + wage * pl.col("inhouse"))
        for wage in WAGES
    )
    # Nor does the crowd's pay enter insertion's, while it lies between in-house pay and rejection.
    by_crowd = pl.col("crowd_share") * pl.col("orders")
    runs = _runs(job, cases, ["MY-AR"], *_size(job, 2))
    by_ratio = pl.concat(
        _means(
            runs.select(
                "inhouse",
                ratio=ratio,
                cost_total=pl.col("cost_total") + (0.06 * ratio - 2) * by_crowd,
            ),
            "ratio",
            "inhouse",
        )
        for ratio in RATIOS
    )
    wage_trace = plots.lowest(by_wage, "wage")["inhouse"].to_list()
    ratio_trace = plots.lowest(by_ratio, "ratio")["inhouse"].to_list()
    claims = [
        Claim(
            "Best fleet, of the sizes in Figure 5",
            paper.BEST_FLEET,
            wage_trace[WAGES.index(60)],
            STEADY,
        ),
        Claim("Figure 6, best fleet as the wage rises", "falls", ", ".join(map(str, wage_trace))),
        Claim("Figure 7, best fleet as crowd pay rises", "rises", ", ".join(map(str, ratio_trace))),
    ]
    figures = {
        "Figure 5": plots.cost_parts(means),
        "Figure 6": plots.best_size_trace(by_wage, "wage", "Wage {}"),
        "Figure 7": plots.best_size_trace(by_ratio, "ratio", "Crowd pay +{}%"),
    }
    return Findings(
        claims,
        figures=figures,
        notes=[f"Figures 5 and 6 and Table 6 use {name}; Figure 7 uses MY-AR."],
    )


def _crowds(job: StudyJob) -> Findings:
    cases = [
        {"peak": peak, "inhouse": size, "rush_crowd": rate}
        for peak in (1, 2)
        for size, rate in paper.TABLE_6
    ]
    runs = _runs(job, cases, ["MC-AR" if job.full else "MY-AR"], *_size(job, 2))
    columns = {
        "cost without wages": pl.col("cost_total") - pl.col("cost_wages"),
        "seconds of travel": 60 * pl.col("travel_minutes_per_order"),
        "in-house (%)": 100 * pl.col("dedicated_share"),
        "crowd (%)": 100 * pl.col("crowd_share"),
        "rejected (%)": 100 * pl.col("rejected_share"),
    }
    keys = ["inhouse", "rush_crowd"]
    ours = _means(runs, "peak", *keys)
    theirs = pl.DataFrame(
        [(*key, *map(float, row)) for key, row in paper.TABLE_6.items()],
        [*keys, *columns],
        orient="row",
    )
    steady, peaked = (ours.filter(peak=peak).select(*keys, **columns) for peak in (1, 2))
    claims = [
        Claim(
            f"Table 6, mean {name}",
            theirs[name].to_numpy().mean(),
            steady[name].to_numpy().mean(),
            f"{STEADY} With a peak at noon it is {peaked[name].to_numpy().mean():,.1f}.",
        )
        for name in columns
    ]
    sides = {"paper": theirs, "steady rush": steady, "peak at noon": peaked}
    table = pl.concat(side.with_columns(source=pl.lit(name)) for name, side in sides.items())
    return Findings(
        claims, {"Table 6": table.sort(keys, maintain_order=True).select(*keys, "source", *columns)}
    )
