"""Bring a live trial into a comparison on a twin.

The twin's difference is the prior, and the trial's a measurement of the same thing, so the two are
weighed by their precision. Both rest on the logged days, so the doubt due to those being a sample
stays whole. A twin that overrates one policy's gain mostly overrates the others' too. They
therefore move with it, but their intervals stay as wide. A trial that contradicts the twin shows
that its doubt was too small, so that grows until the two are compatible.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

_COMMON = 0.8  # the correlation of a twin's errors on two clear gains
_COMPATIBLE = 1.0  # standard deviations apart; at 2, a twin that is quite wrong keeps too much say
_MOST_SAMPLING = 0.8  # of a twin's doubt


class Tried(NamedTuple):
    """A live trial's difference between two of an experiment's policies, and its standard error."""

    policy: str
    baseline: str
    metric: str
    difference: float
    error: float
    sampling: float = 0.0  # the part of that error which the twin shares, through the same days


def correct(rows: Sequence[dict[str, Any]], trials: Iterable[Tried], level: float) -> None:
    """Update one scenario's differences on one metric, whose intervals have the given `level`."""
    rows = [row for row in rows if row["ci_low"] is not None and row["ci_low"] < row["ci_high"]]
    seen = [
        (place, sign * trial.difference, trial.error, trial.sampling)
        for trial in trials
        for place, row in enumerate(rows)
        for sign, pair in ((1, trial[:2]), (-1, trial[1::-1]))
        if (row["policy"], row["baseline"], row["metric"]) == (*pair, trial.metric)
    ]
    if not seen:
        return
    tried, found, errors, sampling = map(np.array, zip(*seen, strict=True))
    said, low, high = np.array([[r["difference"], r["ci_low"], r["ci_high"]] for r in rows]).T
    reach = special.ndtri((1 + level) / 2)
    doubt = (high - low) / (2 * reach)
    is_tried = np.isin(range(len(rows)), tried)
    stays = _MOST_SAMPLING * doubt * is_tried
    np.minimum.at(stays, tried, sampling)
    open_to_trial = np.sqrt(doubt**2 - stays**2)
    shared = math.sqrt(_COMMON) * open_to_trial * said / np.hypot(said, doubt)
    prior = np.outer(shared, shared) + np.diag(open_to_trial**2 - shared**2)
    noise = np.diag(errors**2 - stays[tried] ** 2)
    needed = ((found - said[tried]) / _COMPATIBLE) ** 2 - noise.diagonal()
    prior *= (grown := max((needed / open_to_trial[tried] ** 2).max(), 1.0))
    weights = np.linalg.solve(prior[np.ix_(tried, tried)] + noise, prior[tried])
    shifts = (found - said[tried]) @ weights
    learned = (weights * prior[tried]).sum(axis=0) * is_tried
    left = np.sqrt(prior.diagonal() - learned + stays**2) / doubt
    for place in np.flatnonzero(shifts):
        row = rows[place]
        now, kept = said[place] + shifts[place], left[place]
        # The interval leans as the twin's did, as far as it still rests on the twin.
        lean = min(kept, 1) ** 2 / grown * ((high + low) / 2 - said)[place]
        half = reach * doubt[place]
        below, above = kept * (half - lean), kept * (half + lean)
        p = 2 * special.ndtr(-abs(now) * reach / (below if now > 0 else above))
        row.update(mean=row["mean"] + shifts[place], difference=now, p_value=p, p_adjusted=p)
        row.update(ci_low=now - below, ci_high=now + above, alike=False)
