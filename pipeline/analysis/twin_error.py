"""Measure a twin's error on a gain, from a live trial and the twin's own playing of its days.

A switchback's estimate is noisy, and carry-over distorts it. The twin meets the same orders under
the same schedule, so it shares the distortion and much of the noise. It does not share who turned
up, so the couriers at work are a control variate. What is left between the two estimates is the
twin's error. But a switchback does not show what builds up over a whole day, so the measurement is
the more in doubt, the more one policy's windows affect the other's, and the more the policy changes
how many couriers stay at work.
"""

import math
from typing import NamedTuple

import numpy as np

from .switchback import LOST_DAYS, Effect, Floats, Observations, estimate_effect

# Shares of the carry-over, and of what a policy does through supply. They make the errors as large
# as they are in foreign cities.
_UNSEEN = 0.7, 0.1
_SHOWN = 0.6, 2.0  # of a gain, by a switchback: beyond these, the share is the twin's own noise

# Standard deviations of a twin's error in an hour: a share of its gain, and one of the metric.
_EVERY_HOUR, _ONE_HOUR = (0.25, 0.003), (0.2, 0.006)


class Tally(NamedTuple):
    """Sums over orders, each [..., window, hour].

    The windows are the baseline's, the candidate's, and last the times that a trial does not count.
    """

    orders: Floats
    valued: Floats  # those of them that have a value
    total: Floats  # of their values
    couriers: Floats  # at work about each of those; 0 if a log does not tell


class Measured(NamedTuple):
    """A gain, its standard error, and the part of that which is due to the days being a sample."""

    difference: float
    error: float
    sampling: float


def measure(seen: Tally, mock: Tally, drawn: Tally) -> Measured:
    """Return the twin's gain, corrected by a trial. Raises InputError if that has too few days.

    Args:
        seen: The trial's orders, by day.
        mock: The same days in the twin, by play, day and plan. The plans are the baseline all day,
            the candidate all day, and the schedule.
        drawn: As `mock`, without the schedule, for days like each of those in the log.
    """
    weights, expected, spread = _emphasis(mock, seen)
    slopes = _by_courier(mock)
    plans = [Tally(*(each[:, :, plan].sum(axis=0) for each in mock)) for plan in range(3)]
    real, *placebos, played = (
        _effect(each._replace(total=weights * (each.total - slopes * each.couriers)))
        for each in (seen, *plans)
    )
    days = np.intersect1d(real.days, played.days)
    theirs, ours = (side.by_day[np.isin(side.days, days)] for side in (real, played))
    gaps = theirs - ours
    # The windows differ by chance too, as they do when one policy has them all.
    shown = played.estimate - sum(each.estimate for each in placebos) / 2
    missed = gaps / np.clip(shown / (expected or 1.0), *_SHOWN)
    halves = np.array([_gains(drawn.valued[first::2], drawn.total[first::2]) for first in (0, 1)])
    halves = halves[:, np.isfinite(halves).all(axis=0)]
    by_day = halves.mean(axis=0)
    of_days = _error(by_day, 1)
    shared = np.clip(np.cov(halves)[0, 1] / (by_day.var(ddof=1) or 1.0), 0, 1)  # The rest is luck.
    # A policy that does less than in the twin also carries less over.
    most = abs(shown + gaps.mean()) + _error(gaps, LOST_DAYS)
    unseen = math.hypot(_UNSEEN[0] * carry_over(mock), _UNSEEN[1] * through_supply(mock))
    unseen *= most / abs(shown) if most < abs(shown) else 1.0
    error = math.hypot(_error(missed, LOST_DAYS), spread, unseen, of_days, 1e-9)
    return Measured(by_day.mean() + missed.mean(), error, of_days * math.sqrt(shared))


def carry_over(mock: Tally) -> float:
    """Return how far the orders of each policy's windows are from having it all day."""
    means = mock.total.sum(axis=(0, 1, -1)) / mock.valued.sum(axis=(0, 1, -1)).clip(1)
    return math.hypot(*(means[2, arm] - means[arm, arm] for arm in (0, 1)))


def through_supply(mock: Tally) -> float:
    """Return what the candidate, given whole days, does to the metric by the couriers at work."""
    orders, couriers = (each.sum(axis=(0, 1, -2))[:2] for each in (mock.valued, mock.couriers))
    more = np.diff(couriers / orders.clip(1), axis=0)[0] * orders.all(axis=0)
    return float((_by_courier(mock) * more) @ orders[0] / max(orders[0].sum(), 1))


def hour_weights(
    shares: Floats, gains: Floats, noise: Floats, level: float
) -> tuple[Floats, float]:
    """Return how much each hour's orders should count in measuring a twin's error on a gain.

    A gain is mostly made in the peaks, while every hour adds noise. These are the weights of the
    best linear predictor, scaled so that it is unbiased. With them comes the standard deviation
    that they add, since an hour that counts for little may hold an error of its own.

    Args:
        shares: Of the orders, by hour. None is 0.
        gains: What the twin expects in each.
        noise: The variance of a trial's estimate of each.
        level: The metric's mean.
    """
    errors = np.outer(gains, gains) * _EVERY_HOUR[0] ** 2 + (_EVERY_HOUR[1] * level) ** 2
    errors += np.diag((_ONE_HOUR[0] * gains) ** 2 + (_ONE_HOUR[1] * level) ** 2 + 1e-12)
    weights = np.linalg.solve(errors + np.diag(noise), errors @ shares)
    weights *= (whole := shares @ errors @ shares) / (weights @ errors @ shares)
    return weights / shares, math.sqrt(max(weights @ errors @ weights - whole, 0.0))


def _emphasis(mock: Tally, seen: Tally) -> tuple[Floats, float, float]:
    """Return each hour's weight in a trial, the gain so weighed, and the error that this adds."""
    counted = seen.valued[:, :2].sum(axis=(0, 1))
    busy = mock.valued.sum(axis=(0, 1, -2)).all(axis=0)
    if not counted[busy].any():  # The estimate will say what is missing.
        return np.ones(len(busy)), 0.0, 0.0
    counts, sums = (each.sum(axis=-2)[..., busy] for each in (mock.valued, mock.total))
    orders, plays = counts.sum(axis=(0, 1)), len(counts)
    means, shares = sums.sum(axis=(0, 1)) / orders, orders[0] / orders[0].sum()
    astray = _luck(mock, mock.total)[:, :, 2, busy]
    noise = (2 * plays / orders[2]) ** 2 * (astray**2).sum(axis=(0, 1)) / (plays - 1)
    # A schedule may leave some hours out.
    covered = np.maximum(counted[busy] / counted[busy].sum() / shares, 1e-9)
    gains, weights = means[1] - means[0], np.zeros(len(busy))
    own, spread = hour_weights(shares, gains, (noise + 1e-9) / covered, float(shares @ means[0]))
    weights[busy] = own / covered
    return weights, float(shares * own @ gains), spread


def _by_courier(mock: Tally) -> Floats:
    """Return, by hour, what one more courier at work adds to an order's value."""
    values, couriers = _luck(mock, mock.total), _luck(mock, mock.couriers)
    return (values * couriers).sum(axis=(0, 1, 2)) / (couriers**2).sum(axis=(0, 1, 2)).clip(1)


def _luck(mock: Tally, sums: Floats) -> Floats:
    """Return how far one of a mock's sums is from its mean over plays: [play, day, plan, hour]."""
    counts, sums = mock.valued.sum(axis=-2), sums.sum(axis=-2)
    return sums - counts * sums.sum(axis=0) / counts.sum(axis=0).clip(1)


def _effect(days: Tally) -> Effect:
    day, window, hour = cells = np.nonzero(days.orders[:, :2])
    sums = (each[cells] for each in (days.orders, days.valued, days.total))
    return estimate_effect(Observations(day, hour.astype(float) * 60, window == 1, *sums))


def _gains(counts: Floats, sums: Floats) -> Floats:
    """Return the gain on each day; NaN if it lacks a value under either policy."""
    counts, sums = (each.sum(axis=(0, -2, -1)) for each in (counts, sums))
    return np.diff(sums / np.where(counts, counts, np.nan))[:, 0]


def _error(by_day: Floats, lost: int) -> float:
    """Return the standard error of a mean, for a normal law as wide as Student's."""
    freedom = len(by_day) - lost
    return float(by_day.std()) / math.sqrt(freedom) * (1 + 1.5 / freedom)
