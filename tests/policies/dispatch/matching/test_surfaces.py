"""Surfaces against SciPy's interpolation, and their fit against a planted function."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from courierlab.policies.dispatch.matching.values.surfaces import Regression, height, lay_out

LAYOUT = lay_out({"map": (4, 3), "curve": (5, 1)})


def planted(weights, states):
    sheet = RegularGridInterpolator(
        (np.linspace(0, 1, 3), np.linspace(0, 1, 4)), weights[:12].reshape(3, 4)
    )
    curve = np.interp(states[:, 3], np.linspace(0, 1, 5), weights[12:])
    return states[:, 2] * sheet(states[:, [1, 0]]) + states[:, 5] * curve


def fitted(states, targets):
    fit = Regression(LAYOUT)
    fit.observe(states, targets.astype(np.float32))
    return fit.solve()


def test_heights_are_interpolated_between_the_knots():
    rng = np.random.default_rng(0)
    weights, states = rng.normal(size=17), rng.random((50, 6), np.float32)
    states[:10] = states[:10].round()  # the edges
    found = [height(LAYOUT, weights, state) for state in states]
    assert found == pytest.approx(planted(weights, states), abs=1e-6)


def test_detail_follows_the_data():
    rng = np.random.default_rng(1)
    weights, states = rng.normal(size=17), rng.random((200_000, 6), np.float32)
    targets = planted(weights, states) + rng.normal(0, 0.3, len(states))
    assert fitted(states, targets) == pytest.approx(weights, abs=0.2)
    assert np.ptp(fitted(states[:20], targets[:20])[:12]) < 0.1 * np.ptp(weights[:12])


def test_the_fit_is_the_same_in_any_currency():
    rng = np.random.default_rng(2)
    states, targets = rng.random((500, 6), np.float32), rng.normal(size=500)
    dearer = states * np.float32([1, 1, 1, 1, 1, 1000])
    expected = fitted(states, targets) * np.repeat([1000, 1], [12, 5])
    assert fitted(dearer, 1000 * targets) == pytest.approx(expected, rel=1e-3)
