"""Places on the wire: metres, and degrees where the scenario has them."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....datasets.errors import InputError
from ....datasets.travel import project, unproject
from .messages import Place


def write_places(places: NDArray[np.complex128], origin: complex) -> list[Any]:
    """Return a `Place` for each, or None for one that is nowhere."""
    columns = [places.real, places.imag]
    if not math.isnan(origin.real):
        columns += unproject(places, origin)
    written: list[Any] = list(map(Place, *(column.tolist() for column in columns)))
    for row in np.flatnonzero(np.isnan(places)).tolist():
        written[row] = None
    return written


def read_places(places: Sequence[Place | None], origin: complex) -> NDArray[np.complex128]:
    """Undo `write_places`. Raises InputError for a place that has no complete pair."""
    given = [place for place in places if place is not None]
    points = numbers(given, "x", "y").view(complex)[:, 0]
    if (unplaced := np.flatnonzero(np.isnan(points))).size:
        degrees = numbers((given[row] for row in unplaced), "lat", "lon")
        points[unplaced] = project(degrees[:, 0], degrees[:, 1], origin)
        if np.isnan(points).any():
            raise InputError("a place needs x and y, or lat and lon if travel has an origin")
    if len(given) == len(places):
        return points
    found = np.full(len(places), complex(math.nan, math.nan))
    found[[place is not None for place in places]] = points
    return found


def numbers(items: Iterable[Any], *fields: str) -> NDArray[np.float64]:
    """Return two or more fields of each item as a row, with NaN for None."""
    values = chain.from_iterable(map(attrgetter(*fields), items))
    return np.fromiter(values, float).reshape(-1, len(fields))
