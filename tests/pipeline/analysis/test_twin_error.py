"""A trial measures a twin's error on a gain, in cities whose true gain is planted."""

import numpy as np
import pytest

from courierlab.pipeline.analysis.twin_error import (
    Tally,
    carry_over,
    hour_weights,
    measure,
    through_supply,
)

DAYS, HOURS, ORDERS, PLAYS = 14, 24, 20.0, 4
PEAKS = np.where(np.arange(HOURS) % 6 < 2, 2.0, 0.5)  # of the gain by hour; their mean is 1


def trial(rng, true_gain, twin_gain, leak=0.0, by_courier=0.0, leaving=0.0):
    """Return what `measure` takes.

    The share `leak` of a gain goes to the other policy's hours. A few couriers more or fewer turn
    up in each hour, and each takes `by_courier` minutes off. The candidate makes do with fewer,
    and on a whole day of it `leaving` more go home.
    """
    treated, shared = rng.random((DAYS, HOURS)) < 0.5, rng.normal(30, 2, (DAYS, HOURS))
    exposure = np.where(treated, 1 - leak, leak)
    orders = ORDERS * np.stack([~treated, treated, 0 * treated], axis=1)

    def play(gain, exposed):
        extra = rng.normal(0, 3, shared.shape) - leaving * np.all(exposed)
        means = shared + gain * PEAKS * exposed - by_courier * extra
        means += rng.normal(0, 0.7, shared.shape)
        couriers = 20 + extra + 0.2 * gain * exposed
        return [orders, orders, orders * means[:, None], orders * couriers[:, None]]

    own, drawn = (
        np.array([[play(twin_gain, each) for each in plans] for _ in range(PLAYS)])
        for plans in ((0, 1, exposure), (0, 1))
    )
    mock, drawn = (Tally(*each.transpose(2, 0, 3, 1, 4, 5)) for each in (own, drawn))
    return Tally(*play(true_gain, exposure)), mock, drawn


@pytest.mark.parametrize("leak", [0.0, 0.15])
def test_the_true_gain_is_found_though_the_twin_has_twice_that(leak):
    rng = np.random.default_rng(0)
    found, errors, _ = np.array([measure(*trial(rng, -1.0, -2.0, leak)) for _ in range(200)]).T
    assert found.mean() == pytest.approx(-1.0, abs=0.05)
    assert found.std() < 0.15  # A switchback alone would have 0.23, and be short by its leak.
    assert np.mean(np.abs(found + 1) < 1.96 * errors) > 0.9


def test_counting_the_couriers_at_work_takes_their_luck_out_and_adds_no_bias():
    rng = np.random.default_rng(3)
    trials = [trial(rng, -1.0, -2.0, by_courier=0.6) for _ in range(150)]
    uncounted = [[each._replace(couriers=0 * each.couriers) for each in one] for one in trials]
    (found, errors, _), (plain, wider, _) = (
        np.array([measure(*one) for one in several]).T for several in (trials, uncounted)
    )
    assert found.mean() == pytest.approx(-1.0, abs=0.05)
    assert found.std() < 0.7 * plain.std() and errors.mean() < 0.8 * wider.mean()
    assert np.mean(np.abs(found + 1) < 1.96 * errors) > 0.9


def test_a_trial_is_in_doubt_about_couriers_who_leave_only_on_a_policys_whole_days():
    rng = np.random.default_rng(4)
    steady, thinning = (trial(rng, -2.0, -2.0, by_courier=0.6, leaving=n) for n in (0, 10))
    assert through_supply(thinning[1]) - through_supply(steady[1]) == pytest.approx(6, abs=0.6)
    assert measure(*thinning).error > 0.6 > 2 * measure(*steady).error


def test_a_trial_says_less_the_more_one_policys_windows_affect_the_others():
    rng = np.random.default_rng(1)
    clean, leaky = (trial(rng, -2.0, -2.0, leak) for leak in (0.0, 0.2))
    assert carry_over(clean[1]) < 0.1
    assert carry_over(leaky[1]) == pytest.approx(np.hypot(0.4, 0.4), abs=0.1)
    assert measure(*leaky).error > 2 * measure(*clean).error


def test_a_policy_that_does_nothing_carries_nothing_over():
    rng = np.random.default_rng(2)
    idle, real = (measure(*trial(rng, gain, -4.0, 0.2)) for gain in (0.0, -4.0))
    assert abs(idle.difference) < 2 * idle.error < real.error


def test_weighing_the_peaks_measures_a_twins_error_better_and_without_bias():
    rng, shares = np.random.default_rng(1), np.full(12, 1 / 12)
    gains, noise = np.array([0, 0, -4, -5, 0, 0, 0, -1, -3, -1, 0, 0.0]), np.full(12, 0.6)
    weights, spread = hour_weights(shares, gains, noise, 30.0)
    common, own = rng.standard_normal((2, 40_000, 1)), rng.standard_normal((3, 40_000, 12))
    errors = gains * (0.25 * common[0] + 0.2 * own[0]) + 30 * (0.003 * common[1] + 0.006 * own[1])
    truth, seen = errors @ shares, errors + noise**0.5 * own[2]
    found = seen @ (weights * shares)
    assert np.polyfit(truth, found, 1)[0] == pytest.approx(1, abs=0.02)
    assert (found - truth).std() < 0.8 * (seen @ shares - truth).std()
    assert (errors @ (weights * shares) - truth).std() == pytest.approx(spread, rel=0.02)


def test_a_trial_that_leaves_out_the_peak_says_little_of_the_whole_gain():
    shares, gains = np.full(4, 0.25), np.array([0, -4, 0, 0.0])
    errors = []
    for noise in (np.full(4, 0.1), np.array([0.1, 1e9, 0.1, 0.1])):
        weights, spread = hour_weights(shares, gains, noise, 30.0)
        errors.append(np.sqrt((weights * shares) ** 2 @ noise + spread**2))
    assert errors[1] > 5 * errors[0]
