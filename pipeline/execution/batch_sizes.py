"""Cut a list of runs into batches that each take a few seconds, whatever a run costs."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

TARGET_SECONDS = 4.0
USUAL_SECONDS = 1.0  # in a job too short for a progress bar to move in steps of the target
STEPS = 20  # of such a bar
SHORTEST_SECONDS = 0.05
DRIVER_SECONDS = 0.03  # between results on a large cluster: several times what one costs the driver
MAX_BATCH = 20_000


class BatchSizer:
    """Learns what each kind of item costs from the results that have come back so far.

    `kinds` has each item's kind, as a number from 0.
    """

    def __init__(self, kinds: NDArray[np.integer], slots: Callable[[], int]) -> None:
        self._kinds, self._slots = kinds, slots
        self._left = np.bincount(kinds)
        self._costs = np.full(len(self._left), np.inf)

    def observe(self, kinds: ArrayLike, seconds: ArrayLike) -> None:
        """Take note of what some items cost."""
        seen, position, counts = np.unique(kinds, return_inverse=True, return_counts=True)
        new, old = np.bincount(position, seconds) / counts, self._costs[seen]
        weight = 0.7**counts
        self._costs[seen] = (1 - weight) * new + weight * np.where(np.isinf(old), new, old)

    def seconds_left(self) -> float:
        """Return the work that is in no batch yet, of the kinds whose cost is known."""
        known = np.isfinite(self._costs)
        return float(self._left[known] @ self._costs[known])

    def batches(self) -> Iterator[slice]:
        """Yield consecutive slices. An item whose cost is still unknown ends its slice.

        Slices shrink towards the end, so that all cores finish together.
        """
        start, size = 0, 1
        while start < len(self._kinds):
            slots = self._slots()
            step = max(USUAL_SECONDS, self.seconds_left() / (STEPS * slots))
            target = max(min(TARGET_SECONDS, step), slots * DRIVER_SECONDS)
            fair_share = -(-(len(self._kinds) - start) // (2 * slots))
            # Look no further ahead than need be: this is paid for every batch.
            for reach in (min(4 * size, MAX_BATCH), MAX_BATCH):
                cost = np.cumsum(self._costs[self._kinds[start : start + reach]])
                shortest, longest = np.searchsorted(cost, [SHORTEST_SECONDS, target]) + 1
                if (size := min(max(fair_share, int(shortest)), int(longest))) <= reach:
                    break
            size = min(size, len(cost))
            np.subtract.at(self._left, self._kinds[start : start + size], 1)
            yield slice(start, start + size)
            start += size
