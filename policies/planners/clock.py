"""The clock of every planner's time limit. It stands still while Numba compiles.

A first run, which has to compile, then searches for as long as a later one.
"""

import time
from typing import Any

from numba.core import event


class _Compiling(event.Listener):
    """Adds up the time for which Numba holds its lock, to compile or to load from its cache."""

    def __init__(self) -> None:
        self.depth, self.since, self.seconds = 0, 0.0, 0.0

    def on_start(self, event: Any) -> None:
        if self.depth == 0:
            self.since = time.monotonic()
        self.depth += 1

    def on_end(self, event: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.monotonic() - self.since


_compiling = _Compiling()
event.register("numba:compiler_lock", _compiling)


def now() -> float:
    """Return the seconds since an arbitrary moment, less those spent compiling."""
    return (_compiling.since if _compiling.depth else time.monotonic()) - _compiling.seconds
