"""Whether learned values beat none, and how to say so."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ....datasets.errors import count
from ....policies.dispatch.matching.values.model import Model
from ...analysis.statistics import Estimate, estimate
from ...reporting.numbers import interval, number


class Verdict(NamedTuple):
    """The paired gain in the daily objective over no values."""

    gain: Estimate
    fresh: bool  # whether its days had no part in choosing the checkpoint
    helped: bool


def judge(gains: NDArray[np.float64], fresh: bool, in_training: ArrayLike = ()) -> Verdict:
    """On fresh days the interval must lie above zero, and otherwise every day must gain.

    Gains on days that were trained on can only count against the values.
    """
    gain = estimate(gains)
    least = gain.low if fresh and gain.low is not None else gains.min()
    return Verdict(gain, fresh, bool(least > 0 and np.sum(in_training) >= 0))


def explain(verdict: Verdict | None, model: Model) -> str:
    """Return the outcome of a training in plain sentences."""
    if verdict is None:
        return "No day was held out, so it is not known whether these values help."
    gain = verdict.gain
    spread = "" if gain.low is None else f" (95% interval {interval(gain.low, gain.high, '')})"
    days = count(gain.n, "fresh day" if verdict.fresh else "held-out day")
    found = f"change the objective by {number(gain.mean, '+')} a day{spread} on {days}"
    if verdict.helped:
        chosen = model.learning.smooth and not verdict.fresh
        caveat = " Those days also chose the checkpoint, so expect a little less." * chosen
        clear = gain.low is not None and gain.low > 0
        outcome = "Values helped" if clear else "Values are kept, but their gain is within noise"
        return f"{outcome}. Those of {count(model.paths_in_use, 'path')} {found}.{caveat}"
    needed = "beyond noise" if verdict.fresh else "on each of them and on the other days too"
    remedy = (
        "The file holds no values, so with it the policy decides as it does without."
        if model.learning.smooth
        else "The thesis's form keeps them all the same: leave `values` out, or try --form smooth."
    )
    return f"Values did not help. They {found}, which is not a gain {needed}. {remedy}"
