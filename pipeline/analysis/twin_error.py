"""Measure a twin's error on a gain, from a live trial and the twin's own playing of its days.

A switchback's estimate is noisy, and carry-over distorts it. The twin meets the same orders under
the same schedule, so it shares the distortion and much of the noise. What is left between the two
estimates is the twin's error. But a switchback does not show what builds up over a whole day, so
the measurement is the more in doubt, the more one policy's windows affect the other's.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...datasets.model.outcomes import hour_of
from .switchback import LOST_DAYS, Floats, Observations, estimate_effect

_UNSEEN = 0.7  # of the carry-over: that makes the errors as large as they are in foreign cities
_SHOWN = 0.6, 2.0  # of a gain, by a switchback: beyond these, the share is the twin's own noise

# Standard deviations of a twin's error in an hour: a share of its gain, and one of the metric.
_EVERY_HOUR, _ONE_HOUR = (0.25, 0.003), (0.2, 0.006)


class Mock(NamedTuple):
    """A trial's days in the twin. The plans are the baseline, the candidate and the schedule."""

    by_hour: Floats  # [play, day, plan, 2, hour]: the orders with a value, and the sum of those
    seen: Sequence[Observations]  # by plan: its orders, in the schedule's windows


class Measured(NamedTuple):
    """A gain, its standard error, and the part of that which is due to the days being a sample."""

    difference: float
    error: float
    sampling: float


def measure(seen: Observations, mock: Mock, drawn: Floats) -> Measured:
    """Return the twin's gain, corrected by a trial. Raises InputError if that has too few days.

    Args:
        seen: The trial's orders.
        mock: The same days in the twin.
        drawn: As `mock.by_hour`, without the schedule, for days like each of those in the log.
    """
    weights, expected, spread = _emphasis(mock.by_hour, seen)
    real, *placebos, played = (
        estimate_effect(rows._replace(total=rows.total * weights[hour_of(rows.minute)]))
        for rows in (seen, *mock.seen)
    )
    days = np.intersect1d(real.days, played.days)
    theirs, ours = (side.by_day[np.isin(side.days, days)] for side in (real, played))
    gaps = theirs - ours
    # The windows differ by chance too, as they do when one policy has them all.
    shown = played.estimate - sum(each.estimate for each in placebos) / 2
    missed = gaps / np.clip(shown / (expected or 1.0), *_SHOWN)
    halves = np.array([_gains(drawn[first::2]) for first in (0, 1)])
    halves = halves[:, np.isfinite(halves).all(axis=0)]
    by_day = halves.mean(axis=0)
    of_days = _error(by_day, 1)
    shared = np.clip(np.cov(halves)[0, 1] / (by_day.var(ddof=1) or 1.0), 0, 1)  # The rest is luck.
    # A policy that does less than in the twin also carries less over.
    most = abs(shown + gaps.mean()) + _error(gaps, LOST_DAYS)
    carried = _UNSEEN * carry_over(mock.seen) * (most / abs(shown) if most < abs(shown) else 1.0)
    error = math.hypot(_error(missed, LOST_DAYS), spread, carried, of_days, 1e-9)
    return Measured(by_day.mean() + missed.mean(), error, of_days * math.sqrt(shared))


def carry_over(plans: Sequence[Observations]) -> float:
    """Return how far the orders of each policy's windows are from having it all day."""

    def mean(rows: Observations, treated: bool) -> float:
        own = rows.treated == treated
        return rows.total[own].sum() / max(rows.counted[own].sum(), 1)

    return math.hypot(*(mean(plans[2], bool(arm)) - mean(plans[arm], bool(arm)) for arm in (0, 1)))


def pooled(parts: Iterable[Observations]) -> Observations:
    """Return the orders of all the parts, with a row for each day, hour and policy."""
    day, minute, treated, *sums = map(np.concatenate, zip(*parts, strict=True))
    cells, cell = np.unique([day, minute // 60, treated], axis=1, return_inverse=True)
    totals = (np.bincount(cell, each, cells.shape[1]).astype(float) for each in sums)
    return Observations(cells[0], 60 * cells[1], cells[2].astype(bool), *totals)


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


def _emphasis(by_hour: Floats, seen: Observations) -> tuple[Floats, float, float]:
    """Return each hour's weight in a trial, the gain so weighed, and the error that this adds."""
    counted = np.bincount(hour_of(seen.minute), seen.counted, 24)
    busy = by_hour[..., 0, :].sum(axis=(0, 1)).all(axis=0)
    if not counted[busy].any():  # The estimate will say what is missing.
        return np.ones(24), 0.0, 0.0
    counts, sums = np.moveaxis(by_hour[..., busy], -2, 0)  # [play, day, plan, hour]
    orders, plays = counts.sum(axis=(0, 1)), len(counts)
    means, shares = sums.sum(axis=(0, 1)) / orders, orders[0] / orders[0].sum()
    astray = (sums - counts * sums.sum(axis=0) / counts.sum(axis=0).clip(1))[:, :, 2]
    noise = (2 * plays / orders[2]) ** 2 * (astray**2).sum(axis=(0, 1)) / (plays - 1)
    # A schedule may leave some hours out.
    covered = np.maximum(counted[busy] / counted[busy].sum() / shares, 1e-9)
    gains, weights = means[1] - means[0], np.zeros(24)
    own, spread = hour_weights(shares, gains, (noise + 1e-9) / covered, float(shares @ means[0]))
    weights[busy] = own / covered
    return weights, float(shares * own @ gains), spread


def _gains(by_hour: Floats) -> Floats:
    """Return the gain on each day; NaN if it lacks a value under either policy."""
    counts, sums = by_hour.sum(axis=(0, -1)).T
    return np.diff(sums / np.where(counts, counts, np.nan), axis=0)[0]


def _error(by_day: Floats, lost: int) -> float:
    """Return the standard error of a mean, for a normal law as wide as Student's."""
    freedom = len(by_day) - lost
    return float(by_day.std()) / math.sqrt(freedom) * (1 + 1.5 / freedom)
