"""The law of planned shifts, on stints whose plans are known and then partly hidden."""

import numpy as np
import pytest

from courierlab.datasets.calibration.plans import Options, fit_plans
from courierlab.datasets.calibration.stints import OFFSETS, STEP


def hidden_plans(lengths_of):
    """Return the true lengths of stints that were cut short, their starts, and the fitted means."""
    rng = np.random.default_rng(0)
    start = rng.uniform(900, 1080, 1500) // STEP
    length = lengths_of(rng, start * STEP) // STEP
    worked = np.minimum(length, 1 + rng.exponential(300, len(start)) // STEP)
    lengths = (worked[:, None] + OFFSETS / STEP).clip(0)
    options = Options(lengths.astype(np.int16), (start[:, None] + lengths).astype(np.int16))
    cut = worked < length
    likelihoods = 1.0 * np.where(cut[:, None], OFFSETS > 0, OFFSETS == 0)
    chances = likelihoods * fit_plans(options, likelihoods)(options)
    found = (chances * lengths).sum(axis=1) / chances.sum(axis=1)
    return STEP * length[cut], STEP * start[cut], STEP * found[cut]


@pytest.mark.parametrize(
    "lengths_of",
    [
        lambda rng, start: rng.uniform(120, 260, len(start)),
        lambda rng, start: rng.normal(1200, 25, len(start)) - start,
    ],
    ids=["any length at any time", "until the peak is over"],
)
def test_early_and_late_starters_who_gave_up_get_the_plans_that_they_had(lengths_of):
    true, start, found = hidden_plans(lengths_of)
    for group in (start < 950, start > 1030):
        assert found[group].mean() == pytest.approx(true[group].mean(), abs=12)
