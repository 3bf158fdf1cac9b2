"""One pass of training: run sample paths on fixed values and note what each driver was worth."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..datasets.day import Day
from ..datasets.jit import Records, kernel
from ..datasets.randomness.streams import DayKey
from ..datasets.scenario import World
from ..policies.dispatch.matching.policy import TrainedMatching, match_steps
from ..policies.dispatch.matching.prices import Prices
from ..policies.dispatch.matching.values.duals import marginal_gains
from ..policies.protocol import Context, Decide, Team, View
from .run import warm_up
from .simulation import simulate


class Observations(NamedTuple):
    """Cells that decisions left drivers in, and those drivers' duals when they next chose."""

    cells: NDArray[np.int32]
    values: NDArray[np.float32]


class _Observer:
    """The policy, taking notes."""

    def __init__(self, policy: TrainedMatching, couriers: int) -> None:
        self.policy, self.interval = policy, policy.interval
        self.left_in = np.full(couriers, -1, np.int32)
        self.notes: list[tuple[NDArray[np.int32], NDArray[np.float32]]] = []

    def start(self, context: Context) -> Decide:
        matcher = self.policy.matcher(context)

        def decide(view: View) -> Records:
            if not self.notes:
                matcher.trust(view)
            steps, cells, values = _note(*matcher.solve(view), view.waiting, self.left_in)
            self.notes.append((cells, values))
            return steps

        return decide

    def observations(self) -> Observations:
        """Return the notes. A driver who left, or never chose again, turned out worth nothing."""
        gone = self.left_in[self.left_in >= 0]
        return _joined([*self.notes, (gone, np.zeros(len(gone), np.float32))])


@kernel
def _note(
    prices: Prices,
    rows: NDArray[np.int64],
    columns: NDArray[np.int64],
    waiting: NDArray[np.int64],
    left_in: NDArray[np.int32],
) -> tuple[Records, NDArray[np.int32], NDArray[np.float32]]:
    """Return the decision, and each dual with the cell that its driver comes from (5.21)."""
    surplus, _ = marginal_gains(prices.gains, rows, columns)
    cells, values, count = np.empty(len(surplus), np.int32), np.empty(len(surplus), np.float32), 0
    for row, driver in enumerate(prices.drivers):
        if left_in[driver.courier] >= 0:
            cells[count], values[count] = left_in[driver.courier], driver.waiting + surplus[row]
            count += 1
        left_in[driver.courier] = driver.cell
    for pair, row in enumerate(rows):
        if prices.gains[row, columns[pair]] > 0:
            left_in[prices.drivers[row].courier] = prices.cells[row, columns[pair]]
    return match_steps(prices, rows, columns, waiting), cells[:count], values[:count]


def _joined(parts: Sequence[tuple[NDArray[np.int32], NDArray[np.float32]]]) -> Observations:
    cells, values = zip(*parts, strict=True)
    return Observations(np.concatenate(cells), np.concatenate(values))


def observe_day(
    day: Day, policy: TrainedMatching, key: DayKey, addons: tuple[Any, ...] = ()
) -> Observations:
    """Simulate one sample path and return its observations in the order they were made."""
    observer = _Observer(policy, len(day.couriers))
    simulate(day, Team((observer, *addons)), key)
    return observer.observations()


def observe_paths(
    shared: tuple[World, TrainedMatching, tuple[Any, ...]], keys: Sequence[DayKey]
) -> Observations:
    """Return the observations of some sample paths, one path after another."""
    world, policy, addons = shared
    return _joined([observe_day(world.day(key), policy, key, addons) for key in keys])


def compile_path(world: World, policy: TrainedMatching, key: DayKey) -> None:
    """Fill Numba's cache with what a path needs, so that the workers need not each compile it."""
    day = world.day(key)
    warm_up(day, _Observer(policy, len(day.couriers)))
