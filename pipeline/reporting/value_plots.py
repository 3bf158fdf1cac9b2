"""Plots of training: the learning curve, and maps of the values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ...policies.dispatch.matching.values.model import Model
from .plots import figure, plain

MAPPED_PERIODS = 4
_PANELS = {
    "objective": "Objective per day",
    "guarantee_met_share": "Guarantee met",
    "delivered_share": "Orders delivered",
}


def learning_curve(curves: Mapping[str, pl.DataFrame]) -> Figure:
    """Plot held-out results against the paths trained on, one line for each curve."""
    shown = [name for name in _PANELS if all(name in curve.columns for curve in curves.values())]
    made, axes = figure(1, len(shown), squeeze=False)
    for panel, metric in zip(axes[0], shown, strict=True):
        for name, curve in curves.items():
            values = curve[metric].cast(pl.Float64).to_numpy()
            panel.plot(curve["paths"], values, marker=".", label=plain(name))
        panel.set(title=_PANELS[metric], xlabel="Paths trained on")
        if metric.endswith("share"):
            panel.yaxis.set_major_formatter("{x:.1%}")
            low, high = panel.get_ylim()
            panel.set_ylim(min(low, 0.99), 1 + (1 - min(low, 0.99)) / 20 if high > 0.99 else high)
        else:
            panel.ticklabel_format(axis="y", useOffset=False)
    axes[0, 0].legend()
    return made


def _mean(values: NDArray[Any], weights: NDArray[Any], axis: Any) -> NDArray[np.float64]:
    total = weights.sum(axis)
    return (values * weights).sum(axis) / np.where(total > 0, total, np.nan)


def value_maps(model: Model) -> Figure:
    """Map a free driver's value in some periods, and under a window, by its standing too."""
    cells, lookup = model.domain.cells, model.lookup()
    shape = (cells.periods, cells.standings, -1)
    values = lookup.table[lookup.rows].reshape(shape)
    # A zero is a cell with no estimate, which is left blank.
    weights = model.estimates.visits.reshape(shape) * (values != 0)
    groups = {"Inactive": slice(1), "Active": slice(1, None)} if cells.stages else {"Any": slice(1)}
    periods = np.unique(np.linspace(0, cells.periods - 1, MAPPED_PERIODS).round().astype(int))
    rows = len(groups) + bool(cells.stages)
    made, axes = figure(rows, len(periods), (10, 0.3 + 2.5 * rows), squeeze=False)
    box = np.cumsum([[cells.west, cells.width], [cells.south, cells.height]], axis=1).ravel() / 1000

    def draw(panels: Any, name: str, images: NDArray[Any], **options: Any) -> None:
        known = images[np.isfinite(images)]
        low, high = np.quantile(known, [0.02, 0.98]) if len(known) else (0.0, 1.0)
        for panel, period, image in zip(panels, periods, images, strict=True):
            panel.imshow(image.T, origin="lower", vmin=low, vmax=high, **options)
            hour, minute = divmod(int(cells.start + period * cells.period), 60)
            panel.set_title(f"{name}, from {hour:02d}:{minute:02d}")
            panel.grid(False)
        made.colorbar(panels[0].images[0], ax=list(panels), label="Value")

    for panels, (name, group) in zip(axes, groups.items(), strict=False):
        maps = _mean(values[periods, group], weights[periods, group], 1)
        draw(panels, f"{name} driver", maps.reshape(-1, cells.across, cells.across), extent=box)
        panels[0].set_ylabel("km")
    if cells.stages:
        images = _mean(values[periods, 1:], weights[periods, 1:], 2)
        extent = (0, model.domain.guarantee.window, -100 / (cells.grades - 1), 100)
        images = images.reshape(-1, cells.stages, cells.grades)
        draw(axes[-1], "By standing", images, extent=extent, aspect="auto")
        axes[-1, 0].set_ylabel("Target still to reach (%)")
        for panel in axes[-1]:
            panel.set_xlabel("Minutes left in the window")
    return made
