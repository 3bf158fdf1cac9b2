"""Smoothing and hierarchical aggregation, on an example worked by hand."""

import numpy as np
import pytest

from courierlab.datasets.errors import InputError
from courierlab.policies.dispatch.matching.values.cells import Cells
from courierlab.policies.dispatch.matching.values.estimates import Estimates


def blended(aggregate):
    """On 8 by 8 zones, observe 10 and 14 in zone (0, 0), 6 in (0, 1) and 2 in (3, 3)."""
    estimates = Estimates(Cells(across=8), aggregate)
    estimates.observe(np.array([0, 0, 1, 27], np.int32), np.array([10, 14, 6, 2], np.float32), 1.0)
    rows, table = estimates.blend()
    return table[rows[0]].reshape(8, 8)


def test_weights_agree_with_a_worked_example():
    """With steps 1/n and η = 0.1, equations (5.24)-(5.26) give:

    level  errors         value  β      squared  λ    variance = λ (squared - β²) / (1 + λ)
    0      10, 4          12     1.3    10.6     1/2  2.97
    1      10, 4, -6      10     0.57   13.14    1/3  3.203775
    2      10, 4, -6, -8  8      -0.287 18.226   1/4  3.628726
    """
    values = blended(aggregate=True)
    weights = 1 / np.array([2.97, 3.203775 + 2**2, 3.628726 + 4**2])
    assert weights / weights.sum() == pytest.approx([0.63955, 0.26368, 0.09677], abs=1e-5)
    assert values[0, 0] == pytest.approx(np.average([12, 10, 8], weights=weights), rel=1e-6)
    # Zone (0, 1) starts from its area's squared error, 10.6: (0.9 * 10.6 + 3.6 - 0.6²) / 2 = 6.39.
    weights = 1 / np.array([6.39, 3.203775 + 4**2, 3.628726 + 2**2])
    assert values[0, 1] == pytest.approx(np.average([6, 10, 8], weights=weights), rel=1e-6)
    # A zone never visited measures bias from the finest level that was.
    weights = 1 / np.array([3.203775, 3.628726 + 2**2])
    assert values[1, 1] == pytest.approx(np.average([10, 8], weights=weights), rel=1e-6)
    assert values[0, 3] == pytest.approx(8)
    assert not values[4:].any() and not values[:, 4:].any()


def test_without_aggregation_only_visited_zones_have_values():
    values = blended(aggregate=False)
    assert values[values != 0].tolist() == pytest.approx([12, 6, 2])


def test_too_many_cells_are_refused_before_any_is_allocated():
    with pytest.raises(InputError, match="longer period"):
        Estimates(Cells(periods=1440, across=200, stages=200, grades=200), True)
