"""Fill Numba's cache before the workers start, on two cores.

The engine takes about as long to compile as a large policy. So while this process compiles the
engine, a child compiles the policies, and each finds the other's work in the cache.
"""

import contextlib
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from typing import Any

import cloudpickle
from numba.core import event

from ...datasets.day import Day
from ...workers.run import warm_up
from ...workers.simulation import rehearse
from .child_process import start_module

Pair = tuple[Any, Any]  # a day and a policy


def fill_cache(pairs: Sequence[Pair], second_core: bool) -> None:
    """Compile what these runs need. A failure is left for the runs themselves to report."""
    child = _Child(pairs[1:] or pairs)
    listening = event.install_listener("numba:compile", child)
    try:
        with listening if second_core else contextlib.nullcontext():
            for day, policy in [*pairs[:1], *pairs[:0:-1]]:  # towards the child, from the far end
                with contextlib.suppress(Exception):
                    warm_up(day, policy)
    finally:
        child.stop()


class _Child(event.Listener):
    """Starts when something is missing from the cache, so a full cache costs no process."""

    def __init__(self, pairs: Sequence[Pair]) -> None:
        self.pairs = [pair for pair in pairs if isinstance(pair[0], Day)]
        self.process: subprocess.Popen[bytes] | None = None

    def on_start(self, event: Any) -> None:
        pairs, self.pairs = self.pairs, []
        if not pairs:
            return
        with contextlib.suppress(Exception), tempfile.TemporaryFile() as file:
            cloudpickle.dump(pairs, file)
            file.seek(0)
            self.process = start_module(
                __name__, stdin=file, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )

    def on_end(self, event: Any) -> None:
        """Numba's listeners must have this."""

    def stop(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()


if __name__ == "__main__":
    for _pair in pickle.load(sys.stdin.buffer):
        rehearse(*_pair)
