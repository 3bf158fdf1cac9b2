"""A heatmap: what a policy returns in place of a decision, to invite couriers to move."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..datasets.jit import Records


class Heatmap(NamedTuple):
    """A level for each zone. A place belongs to the zone with the nearest centre.

    Couriers who are free by `until` answer it once, by the scenario's chances: each may set off
    for the centre of a bordering zone. It needs the rule `diversion`.
    """

    centres: NDArray[np.complex128]
    borders: NDArray[np.bool_]  # [zone, zone]
    levels: NDArray[np.int64]
    until: float


def zones_of(couriers: Records, centres: NDArray[np.complex128]) -> NDArray[np.int64]:
    """Return the zone in which each courier will be free, or for which it is already bound."""
    places = np.where(np.isnan(couriers["target"]), couriers["free_place"], couriers["target"])
    return np.abs(places[:, None] - centres).argmin(axis=1)
