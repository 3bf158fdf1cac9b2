"""Figures 4-8 of Zhao, Alfandari and Archetti (2024), drawn from tables of means."""

import polars as pl
from matplotlib.figure import Figure

from ...jobs.plan.fleet_plots import stack_costs
from ...reporting.plots import INK, figure

DRIVERS = "In-house drivers (M)"


def policies_by_size(means: pl.DataFrame) -> Figure:
    """Figure 4. The curves nearly coincide, so their differences are drawn beside them."""
    made, (left, right) = figure(1, 2)
    plain = means.filter(policy="MY-NR")["cost_total"]
    for (name,), rows in means.group_by("policy", maintain_order=True):
        left.plot(rows["inhouse"], rows["cost_total"], "o-", label=name)
        right.plot(rows["inhouse"], 100 * (1 - rows["cost_total"] / plain), "o-")
    left.set(xlabel=DRIVERS, ylabel="Total cost")
    right.set(xlabel=DRIVERS, ylabel="Saving over MY-NR (%)")
    left.legend()
    return made


def cost_parts(means: pl.DataFrame) -> Figure:
    """Figure 5."""
    made, axes = figure()
    stack_costs(axes, means)
    axes.set(xlabel=DRIVERS)
    return made


def best_size_trace(curves: pl.DataFrame, by: str, label: str) -> Figure:
    """Figures 6 and 7: a cost curve for each price, and the path of their lowest points."""
    made, axes = figure()
    for (value,), rows in curves.group_by(by, maintain_order=True):
        axes.plot(rows["inhouse"], rows["cost_total"], label=label.format(value))
    best = lowest(curves, by)
    axes.plot(best["inhouse"], best["cost_total"], "o--", color=INK, label="Best size")
    axes.set(xlabel=DRIVERS, ylabel="Total cost")
    made.legend(loc="outside right upper")
    return made


def lowest(curves: pl.DataFrame, by: str) -> pl.DataFrame:
    """Return the cheapest row for each value of a price."""
    return curves.sort(by, "cost_total", "inhouse").unique(by, keep="first", maintain_order=True)


def travel_and_shares(means: pl.DataFrame) -> Figure:
    """Figure 8."""
    made, (left, middle, right) = figure(1, 3)
    for (name,), rows in means.group_by("policy", maintain_order=True):
        left.plot(rows["inhouse"], 60 * rows["travel_minutes_per_order"], "o-", label=name)
        middle.plot(rows["inhouse"], 100 * rows["dedicated_share"], "o-")
        right.plot(rows["inhouse"], 100 * rows["rejected_share"], "o-")
    left.set(xlabel=DRIVERS, ylabel="Seconds of travel an order")
    middle.set(xlabel=DRIVERS, ylabel="Orders served in-house (%)")
    right.set(xlabel=DRIVERS, ylabel="Orders rejected (%)")
    left.legend()
    return made
