"""Cut a list of runs into batches that each take about a second, whatever a run costs."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Generic, TypeVar

T = TypeVar("T")

TARGET_SECONDS = 1.0
SHORTEST_SECONDS = 0.05
DRIVER_SECONDS = 0.08  # between results on a large cluster: twice what one costs the driver
MAX_BATCH = 2000


class BatchSizer(Generic[T]):
    """Learns what each kind of item costs from the results that have come back so far."""

    def __init__(self, kind: Callable[[T], Hashable], slots: Callable[[], int]) -> None:
        self._kind, self._slots = kind, slots
        self._costs: dict[Hashable, float] = {}

    def observe(self, item: T, seconds: float) -> None:
        """Take note of what an item cost."""
        kind = self._kind(item)
        self._costs[kind] = 0.7 * self._costs.get(kind, seconds) + 0.3 * seconds

    def batches(self, items: Sequence[T]) -> Iterator[Sequence[T]]:
        """Yield consecutive slices. An item whose cost is still unknown ends its slice.

        Slices shrink towards the end, so that all cores finish together.
        """
        start = 0
        while start < len(items):
            slots = self._slots()
            target = max(TARGET_SECONDS, slots * DRIVER_SECONDS)
            end, cost = start, 0.0
            while end < min(len(items), start + MAX_BATCH) and cost < target:
                cost += self._costs.get(self._kind(items[end]), float("inf"))
                end += 1
                fair_share = (len(items) - start) / (2 * slots)
                if end - start >= fair_share and cost >= SHORTEST_SECONDS:
                    break
            yield items[start:end]
            start = end
