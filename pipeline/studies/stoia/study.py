"""Stoia, Laganà and Ohlmann: DRACE, strategic waiting, bundles and time-dependent travel."""

import polars as pl

from ...analysis.statistics import paired
from ...execution.evaluation import crossed
from ...experiments.variants import ScenarioVariant, load_policy, open_scenario
from ...jobs.tune import Tuning, search_policy
from ...jobs.tune.curves import response_curves
from ...reporting.numbers import interval
from ..job import Claim, Findings, StudyJob
from . import published as theirs

RESTAURANTS = "iowa-city/restaurants.txt"
LEVELS = ("low", "medium", "high")
MAIN = "nm high"

POLICIES = {
    "drace": {"use": "drace"},
    "alns": {"use": "alns"},
    "drace, no waiting": {"use": "drace", "wait_share": 0.0},
    "drace, their λ": {"use": "drace", "expiry_weight": theirs.EXPIRY_WEIGHT},
    "drace, λ = 0": {"use": "drace", "expiry_weight": 0.0},
    "drace, waits past due times": {"use": "drace", "wait_limit": "hard"},
    "alns, every position": {"use": "alns", "positions": 1000},
}

WEAK_BASELINE = (
    "Their myopic policy drives about 15 minutes an order and falls hours behind, so lateness is "
    "79% of its cost. Built from their description, it bundles orders and keeps up."
)
SPARE_VANS = (
    "The vans have time to spare here, so the crowd's fee of 2 buys nothing and the best λ is "
    "small. The table of variants shows their λ."
)
IDLE_WAITS = (
    "A wait begins only if a courier would be early, and ends before it makes an order late. "
    "Left to run as line 20 has it, it costs more: see the table of variants."
)
FEW_LATE = "As in the paper, the gain is in lateness; at true speeds we have little of it left."
WINDOW = "The three positions that their alns tries are its handicap: with all, it beats drace."


def _scenario(job: StudyJob, name: str, plan_on: str = "profile") -> ScenarioVariant:
    family, demand = name.split()
    table = {"source": "local-shops", "family": family, "demand": demand}
    if job.has_data(RESTAURANTS):
        table["restaurants"] = str(job.data(RESTAURANTS))
    label = name if plan_on == "profile" else f"{name}, {plan_on}"
    return open_scenario(label, table | {"traffic": {"plan_on": plan_on}})


def _runs(job: StudyJob, few: int, many: int) -> pl.DataFrame:
    """Return every scored run. The main case has `many` days and the others `few`."""
    policy = {name: load_policy(name, table) for name, table in POLICIES.items()}
    runs = []
    for name in theirs.TABLE_3:
        scenario, days = _scenario(job, name), many if name == MAIN else few
        runs += crossed([scenario], [policy["drace"], policy["alns"]], days)
        if name.startswith("nm"):
            runs += crossed([scenario], [policy["drace, no waiting"]], days)
            runs += crossed([_scenario(job, name, "average")], [policy["drace"]], days)
        if name == MAIN:
            runs += crossed([scenario], list(policy.values())[3:], few)
    return job.evaluate_runs(runs).runs.with_columns(
        cost_routing=pl.col("cost_travel") + pl.col("cost_orders"),
        crowd_percent=100 * pl.col("crowd_share"),
    )


def _of(runs: pl.DataFrame, scenario: str, policy: str = "drace") -> pl.DataFrame:
    return runs.filter(scenario=scenario, policy=policy)


def _mean(runs: pl.DataFrame, metric: str) -> float | None:
    return runs.select(pl.col(metric).mean()).item()


def _gap(ours: pl.DataFrame, other: pl.DataFrame, metric: str) -> str:
    found = paired(ours, other, metric)
    return f"{found.mean:+.2f} ({interval(found.low, found.high, '')})"


def _median_saving(ours: pl.DataFrame, other: pl.DataFrame) -> float:
    both = ours.join(other, on="day")
    saving = 100 * (1 - pl.col("cost_per_order") / pl.col("cost_per_order_right"))
    return both.select(saving.median()).item()


def _saving(ours: pl.DataFrame, other: pl.DataFrame, metric: str) -> float | None:
    before = other[metric].sum()
    return 100 * (1 - float(ours[metric].sum()) / float(before)) if before else None


def _table_3(runs: pl.DataFrame) -> pl.DataFrame:
    metrics = {
        "cost": "cost_per_order",
        "late": "lateness_per_late_order",
        "crowd %": "crowd_percent",
    }
    rows = []
    for name, published in theirs.TABLE_3.items():
        figures, row = iter(published), {"instance": name}
        for label, metric in metrics.items():
            for policy in ("alns", "drace"):
                ours = _mean(_of(runs, name, policy), metric)
                row[f"{label}, {policy}"] = (
                    f"{'–' if ours is None else f'{ours:.1f}'} [{next(figures)}]"
                )
        rows.append(row)
    return pl.DataFrame(rows)


def _appendix_c(runs: pl.DataFrame) -> pl.DataFrame:
    measures = {
        "total cost": pl.col("cost_total"),
        "routing cost": pl.col("cost_routing"),
        "lateness charge": pl.col("cost_lateness"),
        "delayed requests": pl.col("late_orders"),
        "minutes of delay": pl.col("lateness_total"),
        "crowd service": pl.col("crowd_share") * pl.col("orders"),
        "dedicated service": pl.col("dedicated_share") * pl.col("orders"),
    }
    own = runs.filter(
        pl.col("policy").is_in(["alns", "drace"]), pl.col("scenario").is_in(list(theirs.TABLE_3))
    )
    means = {name: measure.mean() for name, measure in measures.items()}
    return own.group_by("scenario", "policy", maintain_order=True).agg(**means)


def _variants(runs: pl.DataFrame, days: int) -> pl.DataFrame:
    same = runs.filter(pl.col("day").is_in(runs["day"].unique().sort().head(days).to_list()))
    metrics = ("cost_per_order", "travel_minutes_per_order", "cost_lateness", "crowd_percent")
    rows = [
        {"policy": name} | {metric: _mean(_of(same, MAIN, name), metric) for metric in metrics}
        for name in POLICIES
    ]
    return pl.DataFrame(rows)


def _against_alns(runs: pl.DataFrame) -> list[Claim]:
    drace, alns = _of(runs, MAIN), _of(runs, MAIN, "alns")
    myopic, cost, _, _, myopic_crowd, crowd = theirs.TABLE_3[MAIN]
    paper = _of(runs, MAIN, "drace, their λ")
    return [
        Claim(f"Table 3, {MAIN}: cost per order, drace", cost, _mean(drace, "cost_per_order"),
              "Their customers and regions are not published; ours are generated."),
        Claim("The same, alns", myopic, _mean(alns, "cost_per_order"), WEAK_BASELINE),
        Claim("drace less alns (95% interval)", cost - myopic, _gap(drace, alns, "cost_per_order")),
        Claim("The same with their λ", cost - myopic, _gap(paper, alns, "cost_per_order"),
              SPARE_VANS),
        Claim("The same against alns with every position", None,
              _gap(drace, _of(runs, MAIN, "alns, every position"), "cost_per_order"), WINDOW),
        Claim("Percent crowd-served, drace less alns", crowd - myopic_crowd,
              _gap(drace, alns, "crowd_percent"), "It grows with λ."),
    ]  # fmt: skip


def _waiting_and_bundles(runs: pl.DataFrame) -> list[Claim]:
    claims = []
    for level, published in theirs.WAITING.items():
        name = f"nm {level}"
        ours = _median_saving(_of(runs, name), _of(runs, name, "drace, no waiting"))
        reason = IDLE_WAITS if name == MAIN else ""
        claims.append(Claim(f"6.2, {name}: median % saved by waiting", published, ours, reason))
    for name, (low, high) in theirs.TABLE_4.items():
        found = paired(_of(runs, f"nm {name.split()[1]}"), _of(runs, name), "cost_total")
        spans = interval(low, high, ""), interval(found.low, found.high, "")
        claims.append(Claim(f"Table 4, daily cost of nm less {name}", *spans))
    return claims


def _profile(runs: pl.DataFrame) -> list[Claim]:
    true, average = _of(runs, MAIN), _of(runs, f"{MAIN}, average")
    metrics = ("cost_total", "cost_lateness", "cost_routing")
    claims = [
        Claim(
            f"6.4, {MAIN}: % of {what} saved by true speeds", figure, _saving(true, average, metric)
        )
        for (what, figure), metric in zip(theirs.PROFILE_ON_HIGH.items(), metrics, strict=True)
    ]
    savings = [
        _saving(_of(runs, f"nm {level}"), _of(runs, f"nm {level}, average"), "cost_total") or 0.0
        for level in LEVELS
    ]
    return [
        *claims,
        Claim(
            "Cost per order, true less average speeds",
            "below 0",
            _gap(true, average, "cost_per_order"),
        ),
        Claim(
            "6.4, all of nm: % of total cost saved",
            theirs.PROFILE_ON_ALL,
            sum(savings) / 3,
            FEW_LATE,
        ),
    ]


def study(job: StudyJob) -> Findings:
    """Run Sections 6.1 to 6.4 on `local-shops`, and tune λ and η on other days."""
    few, many, tuning_days = (100, 100, 30) if job.full else (3, 10, 3)
    runs, scenario = _runs(job, few, many), _scenario(job, MAIN)
    weights = [0, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1] if job.full else [0, 0.015, 0.05]
    shares = [0, 0.05, 0.1, 0.2, 0.4] if job.full else [0, 0.2]
    search = {"expiry_weight": {"values": weights}, "wait_share": {"values": shares}}
    found = search_policy(
        job.executor, [scenario], load_policy("drace", {"use": "drace", "search": search}),
        Tuning.model_validate({"metric": "cost_per_order", "sampler": "grid"}),
        scenario.world.names(tuning_days, "tune"),
        evaluate=job.evaluate_runs,
    )  # fmt: skip
    weight, share = (found.setting(found.winner, key) for key in search)
    tuned = [
        Claim("Best λ", theirs.EXPIRY_WEIGHT, f"{weight:g}", SPARE_VANS),
        Claim("Best η", theirs.WAIT_SHARE, f"{share:g}", "The response to η is nearly flat."),
    ]
    restaurants = "Iowa City's" if job.has_data(RESTAURANTS) else "generated"
    return Findings(
        claims=[*_against_alns(runs), *_waiting_and_bundles(runs), *_profile(runs), *tuned],
        tables={
            "Table 3: ours [theirs]; late is minutes per late order": _table_3(runs),
            f"Variants on {MAIN}": _variants(runs, few),
            "Appendix C: means per day": _appendix_c(runs),
        },
        figures={"Tuning λ and η": response_curves(found)},
        notes=[
            f"{MAIN} has {many} days and the rest {few}; the paper has 100 of each. "
            f"The restaurants are {restaurants}.",
            "Intervals over a few days are wide: the quick form cannot test Table 4."
            if not job.full
            else "Table 4 compares days that differ only in their bundled orders.",
            "Unless a row says otherwise, drace has its default λ, a tenth of the paper's.",
        ],
    )
