"""A rider plan as tables and plots."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....datasets.riders.requirements import Requirements
from ....policies.planners.riders.roster import OFF, Roster
from ....policies.planners.riders.shifts import place_columns
from .drawing import draw_roster, draw_routes
from .publishing import Plan
from .rider_cells import FirstStage
from .routes import stops_table

UNITS = {
    **dict.fromkeys(("start", "end", "on", "off", "time"), "minutes"),
    **dict.fromkeys(("x", "y", "start_x", "start_y"), "metres"),
}


def rider_plan(
    name: str, need: Requirements, roster: Roster, shifts: pl.DataFrame, first: FirstStage | None
) -> Plan:
    """Return the summary and the tables. Those of routes need a `first` stage."""
    regions, periods = pl.Series(need.regions), pl.Series(need.periods)

    def cell_columns(region: NDArray[np.intp], period: NDArray[np.intp]) -> dict[str, Any]:
        start = need.starts[period]
        return {
            "region": regions[region],
            "period": periods[period],
            "start": start,
            "end": start + need.length,
        }

    region, period = np.indices(need.riders.shape).reshape(2, -1)
    needed = cell_columns(region, period) | {"riders": need.riders.ravel()}
    if need.places is not None:
        needed |= place_columns(need, need.places[region])
    rider, period = np.nonzero(roster.regions != OFF)
    who = {"rider": pl.Series(roster.names, dtype=pl.String)[rider]}
    tables = {
        "requirements": pl.DataFrame(needed),
        "assignments": pl.DataFrame(who | cell_columns(roster.regions[rider, period], period)),
        "shifts": shifts,
    }
    summary = {
        "name": name,
        "riders": len(roster.names),
        "rider_periods": len(rider),
        "transfers": roster.transfers,
        "shifts": len(shifts),
        "regions": len(need.regions),
        "periods": len(need.periods),
        "proven_optimal": roster.optimal,
    }
    if first is not None:
        tables["stops"] = pl.concat(
            stops_table(cell.problem, plan).select(
                pl.lit(need.regions[cell.region]).alias("region"),
                pl.lit(need.periods[cell.period]).alias("period"),
                pl.all(),
            )
            for cell, plan in first.cells
        )
        schema = {"order_id": pl.String, "served": pl.Boolean, "reason": pl.String}
        tables["troubles"] = pl.DataFrame(first.troubles, schema, orient="row")
        summary |= {
            "distance_km": sum(plan.distance for _, plan in first.cells) / 1000,
            "late_orders": [trouble.order_id for trouble in first.troubles if trouble.served],
            "unserved_orders": [
                trouble.order_id for trouble in first.troubles if not trouble.served
            ],
        }
    return Plan(summary, tables)


def rider_figures(need: Requirements, roster: Roster, first: FirstStage | None) -> dict[str, Any]:
    """Return the plot of the roster, and of the routes if there are any."""
    figures = {"roster": draw_roster(need, roster)}
    if first is not None:
        peak = int(need.riders.sum(axis=0).argmax())
        plans = [(cell.problem, plan) for cell, plan in first.cells if cell.period == peak]
        title = f"Routes of the busiest period, from {need.periods[peak]}"
        figures["routes"] = draw_routes(plans, title, in_km=True)
    return figures
