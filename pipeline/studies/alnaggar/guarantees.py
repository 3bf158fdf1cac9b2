"""Driver pay guarantees and value functions (Alnaggar 2021, chapter 5)."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl

from ....datasets.sources.grid import EPOCH, UNIT, Grid
from ....policies.dispatch.matching.values.learning import Learning
from ...analysis.statistics import Estimate, paired
from ...experiments.variants import load_policy, open_scenario
from ...jobs.train import Schedule, Trainer
from ...reporting.plots import colour, figure
from ...reporting.value_plots import learning_curve
from ...storage.inputs import code_digest
from ..claims import ABOVE_ZERO, SENSITIVITY, Claim, direction, effect, level
from ..job import Findings, StudyJob

PAPER_PATHS = 1000
STEERED = {"priority": True, "penalty": 250}
# The paper serves nearly every order, though by its own fees two in five lose money.
SERVE_ALL = {"bonus": 20}
# Two rules have no activity window in the paper: once matched, a driver stays for the day.
ALL_DAY = {"guarantee_window": 1440}
EPOCHS = Grid.model_fields["epochs"].default

_COLUMNS = {
    "active %": 100 * pl.col("active_driver_share"),
    "met %": 100 * pl.col("windows_met_share"),
    "missed %": 100 * pl.col("windows_missed_share"),
    "utilisation %": 100 * pl.col("active_utilisation"),
    "deviation %": 100 * pl.col("guarantee_deviation"),
    "timed out %": 100 * pl.col("windows_timed_out_share"),
    "distance": pl.col("approach_km_per_hour") * 1000 / UNIT * EPOCH / 60,
    "served %": 100 * pl.col("delivered_share"),
    "earnings": pl.col("driver_hourly_earnings"),
    "top-up": pl.col("top_up_per_hour"),
    "profit": pl.col("profit") / EPOCHS,
    "met of finished %": 100 * pl.col("guarantee_met_share"),
}
_WINDOWS = tuple(_COLUMNS)[:8]
_PAY = ("active %", "utilisation %", "earnings", "top-up", "timed out %", "distance", "served %")


class Case(NamedTuple):
    """A row of a table: changes to the grid and to `matching`, and the published figures."""

    name: str
    scenario: Mapping[str, Any]
    policy: Mapping[str, Any]
    values: str  # "", "aggregated" or "disaggregated"
    published: Sequence[float] = ()


_BUSY = {"guarantee": "utilisation"}
PLAIN = Case(
    "Disaggregated values",
    _BUSY,
    {},
    "disaggregated",
    (55.47, 18.44, 68.18, 68.28, -20.02, 13.38, 25.21, 99.64),
)
BLENDED = Case(
    "Aggregated values",
    _BUSY,
    {},
    "aggregated",
    (58.75, 30.99, 55.53, 71.86, -18.24, 13.48, 37.08, 99.87),
)
MYOPIC = Case("Myopic", _BUSY, {}, "", (59.75, 4.46, 81.97, 60.76, -25.74, 13.57, 15.42, 99.81))
BEST = Case(
    "Priority, ζ = 250",
    _BUSY,
    STEERED,
    "aggregated",
    (52.38, 86.67, 0.23, 84.56, -2.19, 13.10, 45.79, 99.89),
)
BEST_PLAIN = Case("Priority, ζ = 250, disaggregated", _BUSY, STEERED, "disaggregated")
UNTRAINED = Case("Priority, ζ = 250, no values", _BUSY, STEERED, "")
STEADY = {"exits_per_hour": 24, "starting_drivers": 110}  # As many drivers leave as arrive.
POOLS = [
    Case("Myopic, 300 starting drivers", _BUSY | {"starting_drivers": 300}, {}, ""),
    Case("Myopic, a steady pool of 110 drivers", _BUSY | STEADY, {}, ""),
]

TABLE_2 = [
    PLAIN,
    BLENDED,
    MYOPIC,
    Case(
        "Myopic with priority",
        _BUSY,
        {"priority": True},
        "",
        (48.87, 6.85, 80.70, 71.33, -12.19, 12.44, 20.89, 99.83),
    ),
    Case("Base case", {}, {}, "", (62.56, 3.72, 82.16, 57.82, -29.28, 14.12, 12.48, 99.67)),
    *POOLS,
]
_PENALTIES = {
    1: BLENDED.published,
    10: (57.08, 51.78, 34.47, 75.28, -19.10, 13.75, 39.41, 99.89),
    50: (56.59, 58.47, 28.51, 76.24, -19.41, 13.02, 40.38, 99.87),
    100: (56.85, 59.45, 27.07, 76.45, -19.50, 13.48, 40.20, 99.87),
    250: (56.80, 61.02, 25.45, 76.81, -19.31, 13.53, 40.33, 99.87),
}
TABLE_3 = [
    *(Case(f"ζ = {z}", _BUSY, {"penalty": z}, "aggregated", row) for z, row in _PENALTIES.items()),
    *(BEST, BEST_PLAIN, UNTRAINED),
]
_TARGETS = {
    (1, 0.7): (16.55, 88.81, 0.00, 97.97, 0.00, 11.19, 13.80, 51.49),
    (1, 0.8): (14.20, 84.97, 0.00, 97.53, 0.00, 15.03, 11.69, 46.61),
    (1, 0.9): (11.89, 89.93, 0.00, 97.22, 0.00, 10.07, 10.26, 40.17),
    (2, 0.7): (52.48, 87.10, 0.63, 82.19, -2.05, 12.27, 44.33, 99.86),
    (2, 0.8): BEST.published,
    (2, 0.9): (52.74, 86.84, 0.22, 84.47, -0.63, 12.94, 46.09, 99.90),
    (3, 0.7): (46.53, 71.60, 16.99, 80.09, -7.04, 11.41, 30.34, 96.73),
    (3, 0.8): (47.82, 82.73, 4.84, 81.31, -8.19, 12.44, 33.61, 96.77),
    (3, 0.9): (48.18, 82.00, 6.43, 80.81, -6.70, 11.57, 33.93, 96.75),
}
TABLE_4 = [
    Case(
        f"{hours} h, {target:.0%}",
        _BUSY
        | {"guarantee_window": 60 * hours}
        | ({"guarantee_target": target} if target != 0.8 else {}),
        STEERED,
        "aggregated",
        row,
    )
    for (hours, target), row in _TARGETS.items()
]
_RULES = {
    "utilisation": (48.21, 85.87, 31.97, 0.00, 12.80, 34.01, 99.89),
    "window-wage": (54.08, 68.17, 26.08, 0.04, 13.15, 23.01, 99.87),
    "delivery-wage": (83.79, 37.70, 15.38, 0.00, 0.00, 19.32, 99.85),
    "none": (82.98, 37.70, 15.54, 0.00, 0.00, 19.38, 99.82),
}
_FEES = {"fees": True}
TABLE_5 = [
    Case(rule, _FEES | {"guarantee": rule} | window, SERVE_ALL | policy, values, _RULES[rule])
    for rule, window, policy, values in (
        ("utilisation", {}, STEERED, "aggregated"),
        ("window-wage", {}, {}, "aggregated"),
        ("delivery-wage", ALL_DAY, {}, ""),
        ("none", ALL_DAY, {}, ""),
    )
]
WINDOW_ALONE = Case("none, two-hour windows", _FEES, SERVE_ALL, "")


class _Bench:
    """Trains and scores cases, each once."""

    def __init__(self, job: StudyJob) -> None:
        self.job, self.paths = job, job.sized(1, 100, PAPER_PATHS)
        self.days = job.sized(2, 10)
        self.curves: dict[str, pl.DataFrame] = {}
        self._runs: dict[str, pl.DataFrame] = {}

    def runs(self, case: Case) -> pl.DataFrame:
        """Return a case's runs on the scored days, which training never sees."""
        scenario = open_scenario("grid", {"source": "grid", **case.scenario})
        policy = load_policy(case.name, {"use": "matching", **case.policy})
        key = repr(
            (scenario.fingerprint, policy.fingerprint, case.values, self.paths, code_digest())
        )
        if key in self._runs:
            return self._runs[key]
        if case.values:
            job, plotted = self.job, case in (PLAIN, BLENDED)
            schedule = Schedule(
                iterations=self.paths,
                holdout=job.sized(1, 4) * plotted,
                every=max(self.paths // 12, 1),
                check_days=0,
            )
            # A penalty travels back about one epoch a round, so few paths need small rounds.
            size = 10 if job.full else 4
            learning = Learning(
                form="thesis", aggregate=case.values == "aggregated", round_size=size
            )
            file = f"values/{hashlib.sha256(key.encode()).hexdigest()[:16]}.parquet"
            trainer = Trainer(scenario, policy, learning, schedule)
            trainer.resume(job.folder, file)
            trainer.run(job.executor, job.folder, file, job.tracker.child(case.name), case.name)
            if plotted:
                self.curves[case.name] = pl.DataFrame(trainer.model.curve)
            policy = policy.changed({"values": job.folder.where(file)})
        runs = self.job.evaluate([scenario], [policy], days=self.days).runs
        penalty = policy.values["penalty"] * pl.col("guarantee_shortfall")
        self._runs[key] = runs.with_columns(objective=pl.col("profit") - penalty)
        return self._runs[key]

    def mean(self, case: Case, column: str) -> float:
        return self.runs(case).select(_COLUMNS[column].mean()).item()

    def table(self, cases: Sequence[Case], columns: Sequence[str], *more: str) -> pl.DataFrame:
        """Return our row for each case, and under it the paper's."""
        rows: list[dict[str, Any]] = []
        for case in cases:
            ours = {column: self.mean(case, column) for column in (*columns, *more)}
            rows.append({"case": case.name, "by": "ours", **ours})
            if case.published:
                theirs = dict(zip(columns, case.published, strict=True))
                rows.append({"case": "", "by": "paper", **theirs})
        return pl.DataFrame(rows)

    def lead(self, first: Case, second: Case, metric: str) -> Estimate:
        """Return the paired difference of two cases."""
        return paired(self.runs(first), self.runs(second), metric)


def _against_earnings(bench: _Bench, column: str, label: str) -> Any:
    made, axes = figure(size=(8.0, 3.6))
    for number, case in enumerate([*TABLE_5, WINDOW_ALONE]):
        days = bench.runs(case).select(x=_COLUMNS["earnings"], y=_COLUMNS[column])
        style = {"color": colour(number), "marker": "os+x^"[number]}
        axes.scatter(days["x"], days["y"], s=24, label=case.name, **style)
        if column in _PAY and case.published:
            point = (case.published[_PAY.index(name)] for name in ("earnings", column))
            axes.scatter(*point, s=130, marker="*", color=colour(number), alpha=0.6)
    title = "One mark a day" + ("; stars are the paper's means" if column in _PAY else "")
    axes.set(xlabel="Driver earnings ($ per active hour)", ylabel=label, title=title)
    made.legend(loc="outside right upper")
    return made


def _window_claims(bench: _Bench) -> list[Claim]:
    met, served = "met of finished %", "served %"

    def share(what: str, published: float, case: Case, column: str, *rest: str) -> Claim:
        return level(what, published, bench.mean(case, column), *rest, within=3)

    drains = "More drivers leave than arrive, so our pool drains and few of them idle."
    return [
        share("Table 5.3, values and priority: met, % of finished", 99.74, BEST, met),
        share("Table 5.3, values and priority: orders served, %", 99.89, BEST, served),
        share("Table 5.2, myopic: met, % of finished", 5.16, MYOPIC, met, drains),
        *(share(f"{c.name}: met, % of finished", 5.16, c, met, "", SENSITIVITY) for c in POOLS),
        effect(
            "Figure 5.2, objective: aggregated less disaggregated values",
            ABOVE_ZERO,
            bench.lead(BLENDED, PLAIN, "objective"),
        ),
        effect("The same with priority, ζ = 250", None, bench.lead(BEST, BEST_PLAIN, "objective")),
        effect(
            "Objective: aggregated values less no values",
            None,
            bench.lead(BLENDED, MYOPIC, "objective"),
            "The thesis gives no such figure. A gain is only our inference from its rising curve.",
        ),
        effect(
            "Table 5.2, points of guarantee met: aggregated less disaggregated values",
            12.55,
            bench.lead(BLENDED, PLAIN, "windows_met_share"),
            "Noisy values send drivers to farther pickups, which counts as utilised time.",
            scale=100,
        ),
        share(
            "Table 5.4, one hour at 80%: orders served, %",
            46.61,
            TABLE_4[1],
            served,
            "The paper's policy activates few drivers there. Its penalty slopes are not published.",
        ),
    ]


def _pay_claims(bench: _Bench) -> list[Claim]:
    _, wage, _, base = TABLE_5
    fees = "The printed fees pay less per busy hour than the paper's table implies."
    claims = [
        level(
            f"Table 5.5, {case.name}: earnings per hour",
            case.published[_PAY.index("earnings")],
            bench.mean(case, "earnings"),
            fees,
        )
        for case in TABLE_5
    ]
    for what, published, metric, scale in (
        ("earnings per hour", 10.54, "driver_hourly_earnings", 1.0),
        ("profit per epoch", -2.48, "profit", 1 / EPOCHS),
    ):
        whole, own = (bench.lead(wage, other, metric) for other in (base, WINDOW_ALONE))
        claims += [
            effect(f"Figure 5.7, {what}: window-wage less none", published, whole, scale=scale),
            effect(
                f"{what.capitalize()}: window-wage less its windows alone",
                None,
                own,
                "",
                SENSITIVITY,
                scale,
            ),
        ]
    least = min(TABLE_5, key=lambda case: bench.mean(case, "profit")).name
    what = "Figure 5.7, rule with the least profit"
    return [*claims, direction(what, "utilisation", least, least == "utilisation")]


def study(job: StudyJob) -> Findings:
    bench, met = _Bench(job), "met of finished %"
    tables = {
        "Table 5.2": bench.table(TABLE_2, _WINDOWS, met),
        "Table 5.3": bench.table(job.sized([BEST], TABLE_3), _WINDOWS, met),
        "Table 5.4": bench.table(job.sized(TABLE_4[1:2], TABLE_4), _WINDOWS, met),
        "Table 5.5": bench.table([*TABLE_5, WINDOW_ALONE], _PAY, "profit"),
    }
    figures = {
        "Figure 5.2": learning_curve(bench.curves),
        "Figure 5.6": _against_earnings(bench, "distance", "Distance to pickups per epoch (3 km)"),
        "Figure 5.7": _against_earnings(bench, "profit", "Profit per epoch ($)"),
    }
    notes = [
        f"Means of {bench.days} days that training never saw, after {bench.paths:,} paths (the "
        f"paper: {PAPER_PATHS:,}). Brackets hold paired 95% intervals.",
        f"The values are the thesis's table. {len(POOLS)} other pools of drivers were tried.",
        "Met, missed and timed out are shares of activity windows. Distance is to pickups, in "
        "units of 3 km per epoch. Earnings and top-up are dollars per active hour; profit is "
        "dollars per epoch.",
        "By the printed fees two orders in five lose money, yet the paper serves nearly all. For "
        f"Table 5.5 each match therefore gets a bonus of {SERVE_ALL['bonus']}, which is no part "
        "of profit. Under delivery-wage and none, a driver once matched stays for the day.",
    ]
    return Findings(_window_claims(bench) + _pay_claims(bench), tables, figures, notes)
