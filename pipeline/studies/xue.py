"""Xue, Wang and Wang (2021): riders by region and period, and their roster."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from ...datasets.day import Day, make_couriers, make_day, make_orders
from ...datasets.randomness.streams import stream
from ...datasets.riders.benchmark_files import read_route_problem
from ...datasets.riders.problem import RouteProblem
from ...datasets.riders.requirements import Requirements, clock
from ...datasets.travel import uniform_travel
from ...policies.planners.riders.cells import cut
from ...policies.planners.riders.roster import OFF, build_roster
from ...policies.planners.riders.settings import Cutting, RosterRules
from ...policies.planners.routes.settings import RouteSearch
from ...workers.planning.riders import solve_cell
from ..jobs.plan.drawing import draw_roster
from ..reporting.plots import figure
from .job import Claim, Findings, StudyJob

# Riders of the paper's tabu search and its LNS. It prints b4-16 for b2-16, as there is no other.
TABLE_4 = {
    "a2-16": (2, 2),
    "a2-20": (2, 2),
    "a2-24": (2, 2),
    "a3-30": (3, 3),
    "a3-36": (3, 3),
    "a4-40": (4, 4),
    "a4-48": (5, 5),
    "b3-24": (3, 3),
    "b3-30": (3, 3),
    "b3-36": (3, 3),
    "b2-16": (4, 4),
    "b4-32": (4, 4),
    "b4-48": (4, 4),
    "b5-40": (6, 5),
    "b5-50": (6, 5),
    "b5-60": (5, 6),
    "b6-48": (7, 7),
    "b6-60": (7, 7),
    "b6-72": (8, 7),
    "b7-56": (8, 7),
    "b7-70": (9, 8),
    "b7-84": (9, 8),
    "b8-64": (9, 8),
    "b8-80": (9, 9),
    "b8-96": (9, 9),
}
# Riders needed in 23 regions, a row for each period.
TABLE_7 = (
    (7, 14, 13, 12, 11, 13, 10, 12, 6, 5, 12, 14, 12, 12, 10, 18, 14, 17, 18, 15, 5, 7, 14),
    (13, 6, 15, 5, 13, 12, 13, 9, 11, 14, 19, 19, 18, 15, 12, 12, 15, 17, 12, 10, 8, 15, 6),
    (7, 7, 13, 7, 13, 10, 9, 10, 9, 7, 12, 18, 16, 13, 13, 19, 12, 18, 19, 10, 7, 12, 9),
    (9, 8, 9, 12, 13, 13, 11, 14, 8, 14, 14, 18, 20, 17, 15, 10, 16, 13, 15, 15, 9, 14, 13),
    (12, 7, 7, 8, 14, 11, 14, 8, 14, 13, 12, 14, 12, 13, 20, 10, 13, 17, 20, 14, 13, 15, 6),
    (7, 13, 13, 8, 12, 6, 10, 6, 14, 6, 20, 15, 18, 14, 12, 18, 15, 16, 17, 20, 6, 10, 14),
)
WINDOWS = (30, 45, 60)
FAMILIARITIES = (0.6, 0.7, 0.8, 0.9, 1.0)
DISTRICT_ORDERS = 46


def study(job: StudyJob) -> Findings:
    """Route Cordeau's files, roster Table 7, and vary one district's windows and familiarity."""
    parts = [_table_4(job), _table_7(), _district(job)]
    return Findings(
        claims=[claim for part in parts for claim in part.claims],
        tables={title: table for part in parts for title, table in part.tables.items()},
        figures={title: made for part in parts for title, made in part.figures.items()},
        notes=[note for part in parts for note in part.notes],
    )


def _riders(job: StudyJob, problems: Iterable[RouteProblem], search: RouteSearch) -> list[int]:
    return [len(plan.routes) for plan in job.executor.map(solve_cell, problems, search)]


def _table_4(job: StudyJob) -> Findings:
    if not job.has_data("cordeau"):
        return Findings([], notes=["Table 4 is left out: give the folder of cordeau/ with --data."])
    problems = [read_route_problem(job.data(f"cordeau/{name}.txt")).one_sided() for name in TABLE_4]
    searches = {
        "tabu": RouteSearch(solver="tabu", iterations=1000),
        "basic_lns": RouteSearch(solver="basic-lns", iterations=1000),
        "lns": RouteSearch(iterations=100_000 if job.full else 5000),
    }
    table = pl.DataFrame(
        [(name, *riders) for name, riders in TABLE_4.items()],
        ["instance", "published_tabu", "published_lns"],
        orient="row",
    ).with_columns(pl.Series(name, _riders(job, problems, s)) for name, s in searches.items())
    total = table.sum().row(0, named=True)
    fewer = "The paper's \"optimum\" is each file's fleet, which one-sided windows do not need."
    worse = int((table["lns"] > table["published_lns"]).sum())
    claims = [
        Claim("Table 4, rows that need more riders than the paper's LNS", None, worse),
        Claim("Table 4, riders in all, tabu search", total["published_tabu"], total["tabu"], fewer),
        Claim(
            "Table 4, riders in all, the paper's LNS",
            total["published_lns"],
            total["basic_lns"],
            fewer,
        ),
        Claim("Table 4, riders in all, our LNS", total["published_lns"], total["lns"], fewer),
    ]
    return Findings(claims, {"Table 4": table})


def table_7() -> Requirements:
    """Return Table 7's requirements, with the regions in a line 3 km apart."""
    riders, starts = np.array(TABLE_7).T, np.arange(480, 1200, 120, dtype=np.float64)
    regions = tuple(str(k + 1) for k in range(len(riders)))
    places = np.array(3000 * np.arange(len(riders)), np.complex128)
    return Requirements(regions, tuple(map(clock, starts)), riders, starts, 120.0, places)


def _table_7() -> Findings:
    need = table_7()
    cases = {
        "no limit": RosterRules(),
        "transfers up to 9 km": RosterRules(transfer_km=9),
        "transfers up to 3 km": RosterRules(transfer_km=3),
        "9 km, and familiar within 3 km of home": RosterRules(transfer_km=9, familiar_km=3),
        "familiar with one region": RosterRules(familiar_km=0),
    }
    rosters = {name: build_roster(need, rules) for name, rules in cases.items()}
    table = pl.DataFrame(
        [
            (name, len(r.names), int((r.regions != OFF).sum()), r.transfers)
            for name, r in rosters.items()
        ],
        ["rules", "riders", "rider_periods", "transfers"],
        orient="row",
    )
    free, limited = table.row(0, named=True), table.row(1, named=True)
    line = "The paper has no map; here the regions lie in a line, 3 km apart."
    claims = [
        Claim("Table 7, riders with no transfer limit", 300, free["riders"]),
        Claim(
            "Table 7, rider-periods",
            1800,
            free["rider_periods"],
            "Table 7 sums to 1,707; 1,800 is 300 x 6.",
        ),
        Claim("Table 7, riders with transfers up to 9 km", 300, limited["riders"], line),
    ]
    roster = draw_roster(need, rosters["transfers up to 9 km"])
    return Findings(claims, {"Table 7": table}, {"The roster with transfers up to 9 km": roster})


def _district_day(number: int) -> Day:
    """Return 46 orders between 10:00 and 12:00, as in section 5.2.2, whose data is not public."""
    random = stream(1, "district", number)

    def disc(count: int, radius: float) -> Any:
        return radius * np.sqrt(random.random(count)) * np.exp(2j * np.pi * random.random(count))

    orders = make_orders(
        placed=random.uniform(600, 720, DISTRICT_ORDERS),
        pickup=disc(DISTRICT_ORDERS, 1500.0),
        dropoff=disc(DISTRICT_ORDERS, 3000.0),
    )
    nobody = make_couriers(on=[], off=[], start=[])
    return make_day(str(number), orders, nobody, uniform_travel(250.0))


def _district(job: StudyJob) -> Findings:
    days = [_district_day(number) for number in range(50 if job.full else 10)]
    search = RouteSearch(iterations=20_000 if job.full else 3000)

    def vary(setting: str, values: Iterable[float]) -> pl.DataFrame:
        rows = []
        for value in values:
            fixed = {"regions": 1, "start": 600, "capacity": 6, "window": 45}
            cutting = Cutting.model_validate(fixed | {setting: value})
            cells = (cut(day, cutting, stream(1, "regions"))[1][0].problem for day in days)
            riders = float(np.mean(_riders(job, cells, search)))
            rows.append((value, riders, DISTRICT_ORDERS / riders))
        return pl.DataFrame(rows, [setting, "riders", "orders_per_rider"], orient="row")

    tables = {
        "Time windows": vary("window", WINDOWS),
        "Familiarity": vary("familiarity", FAMILIARITIES),
    }
    made, panels = figure(1, 2, sharey=True)
    for axes, table, label in zip(
        panels, tables.values(), ("window, minutes", "familiarity"), strict=True
    ):
        axes.plot(table[:, 0], table["riders"], "o-")
        axes.set(xlabel=label, ylabel="riders, mean over days", xticks=table[:, 0])
    panels[0].set_ylim(bottom=0)
    windows, familiar = (
        " / ".join(f"{r:.1f}" for r in table["riders"]) for table in tables.values()
    )
    generated = "Only the direction can be compared: the orders are generated."
    claims = [
        Claim("Figure 9, riders at 30 / 45 / 60 minutes", "falling", windows, generated),
        Claim("Figure 10, riders at familiarity 0.6 to 1", "falling", familiar, generated),
    ]
    note = (
        f"The district's figures are means over {len(days)} generated days: restaurants within "
        "1.5 km and customers within 3 km of the centre, 15 km/h, and six orders to a rider."
    )
    return Findings(claims, tables, {"Figures 9 and 10": made}, [note])
