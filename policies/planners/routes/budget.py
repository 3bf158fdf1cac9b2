"""A search's allowance, in iterations or in seconds."""

from collections.abc import Iterator

from .. import clock

BATCH_SECONDS = 0.004
BATCH_ITERATIONS = 50


class Budget:
    """Hands out batches of iterations. Counting iterations, it never reads the clock."""

    def __init__(self, seconds: float | None, iterations: int | None) -> None:
        self.seconds, self.iterations = seconds, iterations
        self.done = 0
        self._start = clock.now()

    @property
    def spent(self) -> float:
        """Return the share used, of whichever limit is nearer."""
        shares = [0.0]
        if self.seconds is not None:
            shares.append((clock.now() - self._start) / self.seconds)
        if self.iterations is not None:
            shares.append(self.done / self.iterations if self.iterations else 1.0)
        return max(shares)

    def until(self, share: float) -> Iterator[tuple[int, float]]:
        """Yield the size of each batch, and how far it lies on the way from now to `share`."""
        first, size = self.spent, BATCH_ITERATIONS if self.seconds is None else 1
        while (spent := self.spent) < share:
            if self.iterations is not None:
                size = min(size, self.iterations - self.done, 1 + self.iterations // 100)
            began = clock.now()
            self.done += size
            yield size, (spent - first) / (share - first)
            if self.seconds is not None:
                short = clock.now() - began < min(BATCH_SECONDS, self.seconds / 200)
                size = size + 1 + size // 2 if short else max(size // 2, 1)
