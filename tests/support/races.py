"""Early stopping on simulated days, where the best policy is known."""

import numpy as np
from scipy import stats

from courierlab.pipeline.analysis.stopping import Race, Stopping

SPREAD = (1.0, 0.0, 0.25, 0.5, 0.75, 1.5, 2.0, 3.0)  # mean losses; the first is the baseline


def fixed_days(gap: float, policies: int, power: float = 0.9) -> int:
    """Days that a fixed design needs to show the best ahead of a rival `gap` behind.

    It has the same 5% error over all pairs, and the same noise as `race_once`.
    """
    cut = 0.05 / (policies * (policies - 1))
    for days in range(3, 100_000):
        shift = gap * np.sqrt(days)
        if stats.nct.sf(stats.t.isf(cut, days - 1), days - 1, shift) >= power:
            return days
    raise AssertionError


def race_once(rng, means, days, rule=None, skewed=False):
    """Return the finished race, its runs, and the losses. Differences have variance 1."""
    rule, names = rule or Stopping(), [str(index) for index in range(len(means))]
    shape = (len(means), days)
    noise = rng.exponential(size=shape) - 1 if skewed else rng.normal(size=shape)
    losses = np.array(means)[:, None] + rng.normal(0, 5, days) + noise / np.sqrt(2)
    race, runs = Race(rule, names, "0", days, rule.shares(days, len(means))), 0
    while not race.ended:
        runs += len(race.running) * (race.next_look - race.spent)
        race.look({name: losses[int(name), : race.next_look] for name in race.running})
    return race, runs, losses
