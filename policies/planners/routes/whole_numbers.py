"""A routing problem in the integers that CP-SAT and PyVRP need."""

from typing import Any, NamedTuple

import numpy as np

from ....datasets.errors import InputError
from ....datasets.riders.problem import RouteProblem
from .solution import arcs

SCALE = 10_000


class WholeProblem(NamedTuple):
    """Arrays by task, with the depot last. Times count from its opening.

    Limits are rounded inwards, so that what is feasible here is feasible unrounded.
    """

    legs: Any  # travel
    steps: Any  # from handover to handover
    earliest: Any
    latest: Any
    change: Any
    capacity: int


def in_whole_numbers(problem: RouteProblem, solver: str) -> WholeProblem:
    """Scale and round a problem. Raises InputError if `solver` could not honour its rules."""
    if len(problem.travel.starts) > 1 or not problem.mixed_bundles:
        raise InputError(
            f"{problem.name}: the {solver} solver needs one speed all day, and bundles that may "
            "mix restaurants. Use the lns solver."
        )
    legs, steps = arcs(problem)
    earliest = np.maximum(np.append(problem.tasks["earliest"] - problem.opens, 0), 0)
    horizon = min(problem.closes - problem.opens, earliest.max() + steps.max(axis=1).sum() * 2 + 1)
    latest = np.minimum(np.append(problem.tasks["latest"] - problem.opens, horizon), horizon)
    sizes = _up(problem.tasks["change"][::2])
    return WholeProblem(
        legs=np.rint(legs * SCALE).astype(np.int64),
        steps=_up(steps),
        earliest=_up(earliest),
        latest=-_up(-latest),
        change=np.append(np.column_stack([sizes, -sizes]), 0),
        capacity=int(-_up(-min(problem.capacity, sizes.sum() / SCALE + 1))),
    )


def _up(values: Any) -> Any:
    return np.ceil(np.asarray(values) * SCALE - 1e-7).astype(np.int64)
