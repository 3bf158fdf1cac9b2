"""Choose the settings to try next, with Optuna."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from ....datasets.errors import InputError
from ....datasets.randomness.streams import stream
from .settings import MAX_TRIALS, USUAL_TRIALS, Tuning
from .space import Axis, Choices


@contextlib.contextmanager
def _quiet() -> Iterator[Any]:
    import optuna

    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        yield optuna
    finally:
        optuna.logging.set_verbosity(level)


class Proposer:
    """The same seed and the same results always lead to the same proposals.

    That is what makes a search resumable: it is replayed against the stored runs, so Optuna's own
    state need not be kept. Raises InputError if a grid has more points than trials are allowed.
    """

    def __init__(self, space: Mapping[str, Axis], tuning: Tuning, seed: int) -> None:
        self._space, self._asked = space, {}
        self.count = tuning.trials or USUAL_TRIALS
        rng = stream(seed, "tuning")
        grid = _grid(space, tuning) if tuning.sampler == "grid" else []
        with _quiet() as optuna:
            own_seed = int(rng.integers(2**31))
            sampler = optuna.samplers.RandomSampler(own_seed)
            if tuning.sampler == "tpe":
                sampler = optuna.samplers.TPESampler(n_startup_trials=8, seed=own_seed)
            self._study = optuna.create_study(sampler=sampler)
        # Optuna's GridSampler cannot be driven in batches. Shuffled, a good point comes early.
        for row in rng.permutation(len(grid)):
            self._study.enqueue_trial(grid[row])
        self.count = len(grid) or self.count

    def ask(self, number: int) -> dict[str, Any]:
        """Return the settings of a new trial."""
        self._asked[number] = trial = self._study.ask()
        return {key: axis.draw(trial, key) for key, axis in self._space.items()}

    def tell(self, number: int, loss: float, excesses: Mapping[str, float]) -> None:
        """Report a trial. One with an infinite loss marks settings to keep away from."""
        trial = self._asked.pop(number)
        for metric, excess in excesses.items():
            trial.set_constraint(metric, excess)
        with _quiet():
            self._study.tell(trial, loss)


def _grid(space: Mapping[str, Axis], tuning: Tuning) -> list[dict[str, Any]]:
    """Return every combination, in Optuna's terms."""
    axes = [
        range(len(axis.values)) if isinstance(axis, Choices) else axis.grid(tuning.points)
        for axis in space.values()
    ]
    size, most = math.prod(map(len, axes)), tuning.trials or MAX_TRIALS
    if size > most:
        raise InputError(
            f"The grid has {size:,} points or more, but at most {most:,} trials are allowed. "
            "Use fewer --points or wider steps, or another --sampler."
        )
    return [dict(zip(space, values, strict=True)) for values in itertools.product(*axes)]
