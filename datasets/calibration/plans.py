"""The law of couriers' planned shifts, fitted by expectation-maximisation.

A plan's chance has a factor for its length and one for the time at which it ends, since people set
out to work through a peak. With lengths alone, those who gave up early would be put in the lulls.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .stints import OFFSETS, STEP, Floats

LONGEST = round(16 * 60 / STEP)
_LENGTHS = np.arange(LONGEST + 1)
_ROUNDS = 20, 10  # with lengths alone, and then with ends too
_BLUR, _USUAL = 20 / STEP, 0.3  # σ in steps, and stints a step that pull an end's factor to 1
_STRAY = 1e-5  # the likelihood of a stint that the model cannot explain


class Options(NamedTuple):
    """The plans that some stints may have had, in steps: [stint, each of `OFFSETS`]."""

    lengths: NDArray[np.int16]  # 0 for none
    ends: NDArray[np.int16]  # from midnight


class Plans(NamedTuple):
    """The two factors, by step."""

    by_length: Floats
    by_end: Floats
    fit: float  # the mean log-likelihood by lengths alone: ends could stand in for impatience

    def __call__(self, options: Options) -> Floats:
        """Return what the chance of each option is in proportion to."""
        return self.by_length[options.lengths] * self.by_end.take(options.ends, mode="clip")


def fit_plans(options: Options, likelihoods: Floats) -> Plans:
    """Fit the law, given the likelihood of what is seen of each stint under each of its options."""
    lengths, ends = (each.astype(np.intp) for each in options)

    def posterior(prior: Floats) -> tuple[Floats, Floats]:
        """Return the chance of each option, and the stints that had each length."""
        shares = likelihoods * prior
        shares /= shares.sum(axis=1, keepdims=True) + 1e-300
        counts = np.bincount(lengths.ravel(), shares.ravel(), len(_LENGTHS)) + 0.003
        return shares, (_LENGTHS > 0) * np.convolve(counts, (0.25, 0.5, 0.25), "same")

    by_length = _LENGTHS.astype(float) ** 3 * np.exp(-_LENGTHS * STEP / 60)
    for _ in range(_ROUNDS[0]):
        by_length = posterior(by_length[lengths])[1]
    by_length /= by_length.sum()
    fit = np.log((likelihoods * by_length[lengths]).sum(axis=1) + _STRAY).mean()

    # Iterative proportional fitting, with the stints that began in each step held fixed.
    starts = np.bincount((ends - lengths)[:, np.searchsorted(OFFSETS, 0)].clip(0))
    every = np.arange(len(starts))[:, None] + _LENGTHS
    by_end = np.ones(max(every.max(), ends.max()) + 1)

    def expected() -> Floats:
        chances = by_length * by_end[every]
        return chances * (starts / chances.sum(axis=1))[:, None]

    def ending(at: NDArray[np.intp], stints: Floats) -> Floats:
        counts = np.bincount(at.ravel(), stints.ravel(), len(by_end))
        return ndimage.gaussian_filter1d(counts, _BLUR) + _USUAL

    for _ in range(_ROUNDS[1]):
        shares, counts = posterior(by_length[lengths] * by_end[ends])
        by_end *= ending(ends, shares) / ending(every, expected())
        by_length *= counts / (expected().sum(axis=0) + 1e-12)
    return Plans(by_length, by_end, float(fit))
