"""Tune Δ_CR per day as Banu (2022) does, and score that on days which the tuning did not see."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Floats = NDArray[np.floating[Any]]


class Regression(NamedTuple):
    """Ordinary least squares; each array has an entry per column."""

    estimate: Floats
    error: Floats
    t: Floats
    p: Floats


def regress(features: Floats, response: Floats) -> Regression:
    """Fit a response to `features[day, column]`, which hold their own constant."""
    estimate, freedom = np.linalg.lstsq(features, response)[0], len(features) - features.shape[1]
    variance = ((response - features @ estimate) ** 2).sum() / freedom
    error = np.sqrt(variance * np.diag(np.linalg.pinv(features.T @ features)))
    t = estimate / np.maximum(error, 1e-12)
    return Regression(estimate, error, t, 2 * stats.t.sf(np.abs(t), freedom))


def choices(scores: Floats, grid: Floats, features: Floats) -> dict[str, NDArray[np.intp]]:
    """Return the place on the grid that each way of tuning picks for each day.

    `scores[day, place]` is to be minimised. Only the first way looks at the day's own scores.
    """
    best, common, predicted = scores.argmin(axis=1), [], []
    for day in range(len(scores)):
        others = np.arange(len(scores)) != day
        common.append(scores[others].mean(axis=0).argmin())
        guess = features[day] @ regress(features[others], grid[best[others]]).estimate
        predicted.append(np.abs(grid - guess).argmin())
    return {
        "tuned on the day itself": best,
        "best on the other days": np.array(common),
        "regression on the other days": np.array(predicted),
    }
