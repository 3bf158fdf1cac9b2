"""Play a twin on the very orders of some logged days, to set it beside them."""

import math
from collections.abc import Sequence

from ....datasets.calibration.twin_orders import Values
from ....datasets.compiler.jit import Rows
from ....datasets.randomness.streams import DayKey
from ....workers.fitting import FitInputs, WorldDay, play
from ...execution.executor import Executor

_ORDERS, _DAYS = 400_000, 48  # simulated, whichever is less


def replayed(
    executor: Executor, given: FitInputs, worlds: Sequence[Values], days: Sequence[int], seed: int,
    once: bool = False,
) -> tuple[list[Rows], list[Rows]]:  # fmt: skip
    """Return the outcomes of some logged days, and the twin's of those days in turn.

    The twin goes through them `once`, or else often enough to tell its own noise.
    """
    logged = [given.evidence.outcomes[day] for day in days]
    orders = sum(map(len, logged))
    repeats = 1 if once else max(math.ceil(min(_DAYS / len(days), _ORDERS / orders)), 4)
    world_days = [
        WorldDay(
            worlds[run % len(worlds)],
            day,
            DayKey(seed, f"{'beside' if once else 'validation'}-{run}"),
        )
        for run, day in enumerate([*days] * repeats)
    ]
    return logged, [rows for rows, _ in executor.map(play, world_days, given)]
