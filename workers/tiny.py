"""One tiny case, solved exactly and played by some policies."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..datasets.randomness.streams import DayKey
from ..datasets.tiny_cases import tiny_days
from ..policies.exact import clairvoyant_costs, optimal_expected_cost
from .run import run_day


class TinyResult(NamedTuple):
    """Costs by day, and the mean cost of the best policy that cannot see the future."""

    clairvoyant: NDArray[np.float64]
    policies: dict[str, NDArray[np.float64]]
    optimal_mean: float


def solve_tiny(policies: Mapping[str, Any], case: tuple[str, bool]) -> TinyResult:
    """Return the result of a layout, with or without a crowd driver."""
    days = tiny_days(*case)
    costs = {
        name: np.array([run_day(d, policy, DayKey(1, d.name)).metrics["cost_total"] for d in days])
        for name, policy in policies.items()
    }
    return TinyResult(np.array(clairvoyant_costs(days)), costs, optimal_expected_cost(days))
