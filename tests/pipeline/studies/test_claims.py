"""A verdict follows from the figures."""

import pytest

from courierlab.pipeline.analysis.statistics import Estimate
from courierlab.pipeline.studies.claims import arithmetic, effect, level, tally


@pytest.mark.parametrize(
    ("published", "low", "high", "verdict"),
    [
        (10, 8, 12, "holds"),
        (10, 8.4, 8.6, "holds"),
        (10, 1, 3, "holds in direction"),
        (10, 30, 40, "holds in direction"),
        (10, -1, 3, "does not hold"),
        (10, -5, -3, "does not hold"),
        (10, -1, 12, "undecided"),
        (-10, -3, -1, "holds in direction"),
        (-10, 8, 12, "does not hold"),
        ("above 0", 1, 3, "holds"),
        ("above 0", -1, 3, "undecided"),
        ("below 0", 1, 3, "does not hold"),
        (None, 1, 3, ""),
    ],
)
def test_an_effect_is_judged_by_its_interval(published, low, high, verdict):
    found = Estimate((low + high) / 200, low / 100, high / 100, None, 5)
    claim = effect("gain", published, found, "a cause", scale=100)
    assert claim.verdict == verdict
    assert claim.reason == ("" if verdict == "holds" else "a cause")


def test_one_day_decides_nothing():
    assert effect("gain", 10, Estimate(10, None, None, None, 1)).verdict == "undecided"


def test_only_replications_are_counted():
    claims = [level("a", 10, 10.9), level("b", 10, 11.1), arithmetic("c", 300, 300)]
    claims.append(level("d", 10, 10, kind="sensitivity"))
    assert tally(claims).endswith("Holds: 1; does not hold: 1.")
