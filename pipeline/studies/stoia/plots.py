"""The box plots of Stoia, Laganà and Ohlmann."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ...reporting.plots import INK, colour, figure


def boxes(savings: Mapping[str, NDArray[np.float64]], medians: Mapping[str, float]) -> Figure:
    """Plot each instance's daily savings in percent, with a star at a published median."""
    made, axes = figure(size=(9.0, 3.4))
    names = list(savings)
    axes.boxplot(
        list(savings.values()),
        tick_labels=[name.replace(" ", "\n") for name in names],
        medianprops={"color": colour(0)},
    )
    if known := [name for name in names if name in medians]:
        places, heights = [names.index(n) + 1 for n in known], [medians[n] for n in known]
        axes.plot(places, heights, "*", color=colour(1), markersize=10, label="their median")
        made.legend(loc="outside upper right")
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.set_ylabel("Reduction on a day (%)")
    return made
