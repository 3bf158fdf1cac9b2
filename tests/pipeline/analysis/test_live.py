"""A live trial corrects a twin's differences as Bayes' rule has it."""

import numpy as np
import pytest

from courierlab.pipeline.analysis.live import Tried, correct


def row(policy, difference, doubt, baseline="today"):
    ends = {"ci_low": difference - 1.96 * doubt, "ci_high": difference + 1.96 * doubt}
    names = {"policy": policy, "baseline": baseline, "metric": "m"}
    return {**names, "mean": 30 + difference, "difference": difference, **ends}


def test_the_tried_difference_is_the_posterior_on_a_grid():
    rows, grid = [row("new", -2.0, 0.5)], np.linspace(-6, 4, 20_001)
    correct(
        rows, [Tried("new", "today", "m", -1.5, 0.3), Tried("today", "new", "m", 1.3, 0.6)], 0.95
    )
    energy = (grid + 2) ** 2 / 0.25 + (grid + 1.5) ** 2 / 0.09 + (grid + 1.3) ** 2 / 0.36
    below = np.cumsum(np.exp(-energy / 2))
    wanted = np.interp([0.025, 0.5, 0.975], below / below[-1], grid)
    found = [rows[0][name] for name in ("ci_low", "difference", "ci_high")]
    assert found == pytest.approx(wanted, abs=2e-3)
    assert rows[0]["mean"] == pytest.approx(30 + wanted[1], abs=2e-3)


def test_a_like_gain_moves_with_it_but_is_no_surer():
    rows = [row("new", -3.0, 0.6), row("sibling", -2.8, 0.6), row("idle", 0.0, 0.2)]
    correct(rows, [Tried("new", "today", "m", -2.45, 0.1)], 0.95)
    new, sibling, idle = rows
    assert 0.6 < (sibling["difference"] + 2.8) / (new["difference"] + 3) < 1
    assert sibling["ci_high"] - sibling["ci_low"] == pytest.approx(2 * 1.96 * 0.6)
    assert idle == row("idle", 0.0, 0.2)


@pytest.mark.parametrize("other", [("new", "else", "m"), ("new", "today", "cost")])
def test_a_trial_of_something_else_changes_nothing(other):
    correct(rows := [row("new", -2.0, 0.5)], [Tried(*other, 1.0, 0.1)], 0.95)
    assert rows == [row("new", -2.0, 0.5)]


def test_intervals_hold_though_twin_and_trial_share_their_days():
    rng, held = np.random.default_rng(0), []
    for days, twin, trial in rng.standard_normal((2000, 3)) * [0.4, 0.3, 0.1]:
        rows = [row("new", days + twin, 0.5)]
        correct(rows, [Tried("new", "today", "m", days + trial, np.hypot(0.4, 0.1), 0.4)], 0.95)
        held.append(rows[0]["ci_low"] < 0 < rows[0]["ci_high"])
    assert np.mean(held) == pytest.approx(0.95, abs=0.015)


def test_a_trial_that_contradicts_the_twin_prevails_and_puts_its_other_gains_in_doubt():
    new, sibling = rows = [row("new", -1.0, 0.15), row("sibling", -1.0, 0.15)]
    correct(rows, [Tried("new", "today", "m", 0.5, 0.2)], 0.95)
    assert new["ci_low"] < 0.5 < new["ci_high"] and new["difference"] > 0.25
    assert sibling["ci_low"] < 0 < sibling["ci_high"]
