"""Find the settings under which a simulator gives some observed statistics.

This is history matching with a synthetic likelihood. Each round simulates one day for each of many
settings, fits a quadratic emulator of the statistics to the rounds so far, and samples the next
settings from the emulator's posterior, at a temperature that falls from round to round. Settings
are in the unit cube.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]

TEMPERATURES = (120.0, 30.0, 12.0, 6.0, 4.0, 2.5, 1.0)
"""By how much the likelihood is flattened after each round."""

WARM = 3
"""The last rounds, which are all that a search needs if it starts from an earlier one's region."""

_MEMORY = (1.0, 0.7, 0.3, 0.08, 0.02)  # the weight of the latest round, of the one before, ...
_CAUTION = 1.5  # on the variance of the log's statistics, for what the emulator misses
_STEPS = 350


class Round(NamedTuple):
    """Some simulated days."""

    settings: Floats  # [run, setting]
    days: NDArray[np.intp]  # the logged day that each run is like
    statistics: Floats  # [run, statistic]; NaN where a day has none


class Emulator(NamedTuple):
    """The mean of each statistic over the logged days, as a quadratic in the settings."""

    centre: Floats
    level: Floats
    slopes: Floats  # [term, statistic]
    by_day: Floats  # [day, statistic]: each day's own level, less `level`
    noise: Floats  # the covariance of one day's statistics
    runs: float  # the effective number behind the fit

    def __call__(self, settings: Floats) -> Floats:
        return self.level + _terms(settings - self.centre) @ self.slopes


class Posterior(NamedTuple):
    """Settings that explain the log, and how far each statistic is from it in standard errors."""

    settings: Floats
    misfit: Floats


def _terms(offsets: Floats) -> Floats:
    first, second = np.triu_indices(offsets.shape[1])
    rows = np.ascontiguousarray(offsets.T)  # Whole rows are gathered far sooner than columns.
    return np.vstack([rows, rows[first] * rows[second]]).T


def emulate(rounds: Sequence[Round], day_count: int) -> Emulator:
    """Fit by weighted ridge regression, with each statistic's curvature shrunk as it deserves."""
    recent = list(zip(rounds[::-1], _MEMORY, strict=False))
    settings, days, values = (np.concatenate([part[k] for part, _ in recent]) for k in range(3))
    memory = np.concatenate([np.full(len(part.days), weight) for part, weight in recent])
    known = np.isfinite(values)
    values = np.where(known, values, np.nansum(values, axis=0) / np.maximum(known.sum(axis=0), 1))
    centre, size = rounds[-1].settings.mean(axis=0), settings.shape[1]
    terms = _terms(settings - centre)
    linear, curved = (
        np.hstack([np.eye(day_count)[days.astype(int)], terms[:, :size]]),
        terms[:, size:],
    )

    def regress(weights: Any) -> tuple[Any, Any, Any, Any, float]:
        """Return the linear and curved coefficients, residuals, next weights and effective runs."""
        root = np.sqrt(weights)[:, None]
        solver = np.linalg.pinv(root * linear)
        plain, bent = solver @ (root * values), solver @ (root * curved)
        rest = root * (values - linear @ plain)
        # LAPACK's singular value decomposition can fail to converge on so many idle columns.
        design = root * (curved - linear @ bent)
        squares, right = np.linalg.eigh(design.T @ design)
        strengths, right = np.sqrt(np.maximum(squares, 1e-10)), right.T
        along = right @ (design.T @ rest) / strengths[:, None]
        # Generalised cross-validation chooses each statistic's penalty.
        kept = strengths**2 / (strengths**2 + np.geomspace(0.02, 200, 13)[:, None])
        errors = (rest**2).sum(axis=0) - (kept * (2 - kept)) @ along**2
        runs = weights.sum() ** 2 / (weights**2).sum()
        spare = np.maximum(1 - (linear.shape[1] + kept.sum(axis=1)) / runs, 0.05)
        best = (errors / spare[:, None] ** 2).argmin(axis=0)
        curves = right.T @ (kept[best].T * along / strengths[:, None])
        plain -= bent @ curves
        residuals = (values - linear @ plain - curved @ curves) / np.sqrt(spare[best])
        scale = np.sqrt(np.average(residuals**2, axis=0, weights=weights**2)) + 1e-12
        distance = ((residuals / scale) ** 2).mean(axis=1)
        discount = np.maximum(distance / (1.5 * np.median(distance) + 1e-12), 1)
        return plain, curves, residuals, memory / discount, runs

    # The second pass discounts days that went far astray.
    plain, curves, residuals, weights, runs = regress(regress(memory)[3])
    noise = (weights[:, None] ** 2 * residuals).T @ residuals / (weights**2).sum()
    level = plain[:day_count].mean(axis=0)
    slopes = np.vstack([plain[day_count:], curves], dtype=float)
    return Emulator(centre, level, slopes, plain[:day_count] - level, noise, runs)


def infer(
    rounds: Sequence[Round],
    observed: Floats,
    firm: NDArray[np.bool_],
    powers: Floats,
    temperature: float,
    rng: np.random.Generator,
) -> Posterior:
    """Sample the posterior with a Metropolis chain from each of the last round's settings.

    Args:
        rounds: The simulations so far.
        observed: The log's statistics, [day, statistic].
        firm: The statistics that count in full even if no settings can match them.
        powers: For each setting, that of the uniform number which it is beforehand.
        temperature: 1 for the posterior itself, more for a wider design.
        rng: The source of the chains' steps.
    """
    days, emulator = len(observed), emulate(rounds, len(observed))
    adjusted = observed - emulator.by_day
    target, variance = np.nanmean(adjusted, axis=0), np.diag(emulator.noise)
    # Real days vary more than simulated ones do, and no twin is right to the last percent.
    excess = np.maximum(np.nanvar(adjusted, axis=0) - variance, 0) / days
    floor = 0.02 * variance + np.where(firm, 0.0, (0.01 * np.minimum(np.abs(target), 30)) ** 2)
    noise = 0.9 * emulator.noise + 0.1 * np.diag(variance)
    doubt = _CAUTION * noise * (1 / days + 20 / emulator.runs) + np.diag(excess + floor + 1e-6)
    # Durations rise and fall together from day to day, so the likelihood alone would trade their
    # level for their shape. The firm statistics are therefore also held one by one.
    grip = firm / (np.nanvar(adjusted, axis=0) / days + floor + 1e-6) / temperature
    settings, excused, gap = rounds[-1].settings, np.zeros(len(target)), np.zeros(len(target))
    for _ in range(2):
        whiten = np.linalg.inv(np.linalg.cholesky(temperature * doubt + np.diag(excused)))

        def surprise(points: Floats, whiten: Any = whiten) -> Floats:
            gaps = emulator(points) - target
            return (((gaps @ whiten.T) ** 2).sum(axis=1) + gaps**2 @ grip) / 2

        settings = (
            _metropolis(lambda at: surprise(at**powers), settings ** (1 / powers), rng) ** powers
        )
        gap = emulator(settings).mean(axis=0) - target
        # A statistic that the twin cannot produce must not pull the others astray.
        excused = np.where(firm, 0.0, np.maximum(4 * gap**2 - 4 * temperature * np.diag(doubt), 0))
    return Posterior(settings, gap / np.sqrt(np.diag(doubt)))


def region_of(settings: Floats, powers: Floats) -> Floats:
    """Return the normal law of some settings on the probit scale: its mean, then a square root."""
    points = _probits(settings ** (1 / powers))
    return np.vstack([points.mean(axis=0), _shape(points).T])


def draw_from(region: Floats, powers: Floats, uniform: Floats) -> Floats:
    """Return settings from what `region_of` gave, one for each point of the unit cube."""
    return special.ndtr(region[0] + _probits(uniform) @ region[1:]) ** powers


def _probits(shares: Floats) -> Floats:
    return special.ndtri(np.clip(shares, 1e-4, 1 - 1e-4))


def _shape(points: Floats) -> NDArray[Any]:
    return np.linalg.cholesky(np.cov(points.T) + 1e-6 * np.eye(points.shape[1]))


def _metropolis(
    surprise: Callable[[Floats], Floats], start: Floats, rng: np.random.Generator
) -> Floats:
    """Move every chain on the probit scale, in steps shaped like the population."""
    points = _probits(start)

    def energy(points: Floats) -> Floats:
        return surprise(special.ndtr(points)) + (points**2).sum(axis=1) / 2

    current, stride, shape = energy(points), 2 / math.sqrt(points.shape[1]), np.zeros(0)
    for step in range(_STEPS):
        if step % 25 == 0:
            shape = _shape(points)
        proposed = points + stride * rng.standard_normal(points.shape) @ shape.T
        energies = energy(proposed)
        taken = rng.exponential(size=len(points)) > energies - current
        points[taken], current[taken] = proposed[taken], energies[taken]
        stride *= math.exp((taken.mean() - 0.25) / 2)
    return special.ndtr(points)
