"""Table 5 of Zhao, Alfandari and Archetti (2024): bounds on the fleet, and routes beside them."""

import dataclasses
import math

import polars as pl

from ....datasets.randomness.streams import DayKey, stream
from ....datasets.riders.problem import RouteProblem
from ....datasets.sources.mixed_force import CLOSES, RUSH, MixedForce
from ....policies.planners.fleet_bounds import Spell, fleet_bounds
from ....policies.planners.riders.cells import cut
from ....policies.planners.riders.settings import Cutting
from ....policies.planners.routes.settings import RouteSearch
from ....workers.planning.riders import solve_cell
from ..claims import arithmetic, level
from ..job import Findings, StudyJob
from . import published as paper


def formula() -> Findings:
    """Work the fleet sizes out again from the table's own inputs."""
    rounded = {name: math.floor if name in paper.QUIET else math.ceil for name in paper.TABLE_5}
    rows = [
        (name, spell.stops, spell.reachable, published, rounded[name](spell.couriers))
        for name, (spell, published) in paper.TABLE_5.items()
    ]
    table = pl.DataFrame(rows, ["instance", "stops", "S2", "their M", "our M"], orient="row")
    low, high = fleet_bounds(
        *([paper.TABLE_5[n][0] for n in own] for own in (paper.QUIET, paper.RUSH))
    )
    matched = int((table["their M"] == table["our M"]).sum())
    claims = [
        arithmetic("Table 5, fleet sizes matched", len(rows), matched),
        arithmetic("Lower bound on the fleet", 10, low),
        arithmetic("Upper bound on the fleet", 139, high),
    ]
    return Findings(claims, {"Table 5": table})


def _problem(spell: Spell) -> RouteProblem:
    """Return `mixed-force` orders as many and as dense in time as a spell's."""
    count = int(spell.stops) // 2
    rush = count * (CLOSES - RUSH) / (60 * spell.hours)
    source = MixedForce.model_validate({"quiet_orders": 0, "rush_orders": rush})
    day = source.open().day(DayKey(1, "routed"))
    day = dataclasses.replace(day, orders=day.orders[:count], order_ids=day.order_ids[:count])
    return cut(day, Cutting(regions=1, period=1440), stream(1, "regions"))[1][0].problem


def routed(job: StudyJob) -> Findings:
    """Route generated instances of the SR sizes, as the paper does with LKH-3."""
    names = list(paper.ROUTED)[: job.sized(1, len(paper.ROUTED))]
    search = RouteSearch(
        iterations=job.sized(5, 1000, 50_000), seconds=job.time_limit(), rider_cost=0
    )

    def solve() -> list[tuple[int, float]]:
        plans = job.executor.map(solve_cell, [_problem(paper.TABLE_5[n][0]) for n in names], search)
        return [(len(plan.routes), plan.distance / 1000) for plan in plans]

    rows = [
        (
            name,
            paper.TABLE_5[name][1],
            drivers,
            *paper.ROUTED[name],
            km / paper.TABLE_5[name][0].stops,
        )
        for name, (drivers, km) in zip(names, job.kept((names, search), solve), strict=True)
    ]
    columns = ["instance", "their M", "our drivers", "approximation", "LKH-3", "our routes"]
    table = pl.DataFrame(rows, columns, orient="row")
    theirs, ours = table.select("LKH-3", "our routes").mean().row(0)
    reason = "The orders are generated, and our search may use any number of drivers."
    claim = level("Table 5, SR instances: routed km a stop", theirs, ours, reason)
    return Findings([claim], {"Table 5, routed (km a stop)": table})
