"""Name the places that a network does not serve."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..reading import printable
from .network import Places, spell

_BESIDE = 50.0  # A cut-off part must be this many metres nearer than the rest to claim a place.
_PLACES_SHOWN = 5

Group = tuple[str, NDArray[Any], Places]
"""What some places are, as in "pickup of order", whose each is, and where. NaN is nowhere."""


class Measured(Protocol):
    """Streets, or the points of a matrix."""

    @property
    def name(self) -> str:
        """That of the file."""
        ...

    def gaps(self, places: Places, origin: complex) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the metres from places to the connected part, and to any part."""
        ...


def unreachable(
    network: Measured, reach: float, whose: str, groups: Sequence[Group], origin: complex
) -> list[str]:
    """Return lines that count the places out of reach or cut off, and name the first, if any."""
    lines, count = [], 0
    for what, ids, places in groups:
        ids, places = ids[np.isfinite(places)], places[np.isfinite(places)]
        gap, closest = network.gaps(places, origin)
        wrong = np.flatnonzero((gap > reach) | (gap > closest + _BESIDE))
        count += len(wrong)
        for i in wrong[: _PLACES_SHOWN - len(lines)]:
            problem = f"is {gap[i]:,.0f} m from the nearest connected point"
            if closest[i] <= reach:
                problem = "is on a part with no way to or from the rest"
            where = spell(complex(places[i]), origin)
            lines.append(f"The {what} {printable(str(ids[i]))} at {where} {problem}.")
    head = f"{printable(whose)}: {count:,} places are unreachable on {network.name}."
    return [head, *lines] if count else []
