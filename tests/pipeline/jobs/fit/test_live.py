"""What a fit reads from the orders of a trial's day."""

import numpy as np
import pytest

from courierlab.datasets.model.outcomes import OUTCOME
from courierlab.pipeline.jobs.fit.live import at_work


def test_the_couriers_at_work_about_an_order_are_those_that_a_count_by_the_minute_finds():
    rng, orders = np.random.default_rng(0), np.zeros(80, OUTCOME)
    orders["placed"] = rng.integers(600, 1500, 80)
    orders["picked_up_at"] = orders["placed"] + rng.integers(5, 30, 80)
    orders["delivered_at"] = orders["picked_up_at"] + rng.integers(5, 30, 80)
    orders["courier"] = rng.integers(-1, 25, 80)
    orders["picked_up_at"][:15] = orders["delivered_at"][10:20] = np.nan
    times = {}
    for order in orders:
        if order["courier"] >= 0 and np.isfinite(order["delivered_at"]):
            own = times.setdefault(order["courier"], [])
            own += [order["picked_up_at"], order["delivered_at"]]
    spans = [(np.nanmin(own), np.nanmax(own)) for own in times.values()]
    counted = [
        np.mean([sum(a <= placed + minute < b for a, b in spans) for minute in range(-90, 30)])
        for placed in orders["placed"]
    ]
    assert at_work(orders) == pytest.approx(counted)
    orders["courier"] = -1
    assert not at_work(orders).any()
