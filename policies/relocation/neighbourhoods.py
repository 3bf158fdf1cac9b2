"""Group restaurants into neighbourhoods by k-means."""

import functools
import warnings

import numpy as np
from numpy.typing import NDArray

from ...datasets.randomness.streams import stream
from .demand import Restaurants

RESTARTS = 4
MAX_CHOSEN = 40
WORTHWHILE = 0.1

Places = NDArray[np.complex128]


def neighbourhood_centres(places: Places, count: int | None = None) -> Places:
    """Return the centres of `count` clusters, or one per place if there are no more places.

    With no count, it is raised for as long as one more cluster cuts the squared error by a tenth.
    """
    return _centres(np.unique(places).tobytes(), count)


def order_shares(restaurants: Restaurants, centres: Places) -> NDArray[np.float64]:
    """Return each neighbourhood's share of the orders."""
    nearest = np.abs(restaurants.places[:, None] - centres).argmin(axis=1)
    return np.bincount(nearest, restaurants.orders, len(centres)) / max(restaurants.orders.sum(), 1)


@functools.lru_cache(maxsize=64)  # Every policy and crowd meets the same restaurants.
def _centres(packed: bytes, count: int | None) -> Places:
    places = np.frombuffer(packed, complex)
    centres, error = _k_means(places, count or 1)
    while count is None and len(centres) < min(MAX_CHOSEN, len(places)):
        more, less = _k_means(places, len(centres) + 1)
        if less > (1 - WORTHWHILE) * error:
            break
        centres, error = more, less
    centres.flags.writeable = False
    return centres


def _k_means(places: Places, count: int) -> tuple[Places, float]:
    from scipy.cluster.vq import kmeans2

    if count >= len(places):
        return places, 0.0
    points, rng = np.column_stack([places.real, places.imag]), stream(0, "k-means", count)
    found = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # An emptied cluster keeps its centre, and loses below.
        for _ in range(RESTARTS):
            centres = kmeans2(points, count, iter=15, minit="++", rng=rng)[0] @ np.array([1, 1j])
            found.append(
                (centres, float((np.abs(places[:, None] - centres).min(axis=1) ** 2).sum()))
            )
    return min(found, key=lambda result: result[1])
