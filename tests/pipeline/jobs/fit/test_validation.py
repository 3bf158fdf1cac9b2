"""The verdict on a twin."""

import numpy as np

from courierlab.pipeline.jobs.fit.validation import MEASURES, validate_twin


def days(seed, count, slower=1.0):
    rng, blank = np.random.default_rng(seed), {m.quantity: np.zeros(0) for m in MEASURES}
    return [blank | {"click_to_door": slower * rng.gamma(9, 4, 600)} for _ in range(count)]


def test_a_twin_that_is_a_tenth_too_quick_fails_and_a_true_one_passes():
    log = days(0, 3)
    assert validate_twin(log, days(1, 24), unseen=True).passed is True
    quick = validate_twin(log, days(1, 24, 0.9), unseen=True)
    assert quick.passed is False and "Do not rely" in quick.verdict
    assert quick.table["passed"].to_list() == [False] * 3


def test_agreement_on_the_days_of_the_fit_validates_nothing():
    found = validate_twin(days(0, 2), days(1, 24), unseen=False)
    assert found.passed is None and "not validated" in found.verdict
