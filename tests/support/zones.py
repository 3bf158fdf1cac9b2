"""Small zone cities and moments, for tests and benchmarks."""

import numpy as np

from courierlab.datasets.randomness.streams import DayKey
from courierlab.datasets.sources.zones import Zones
from courierlab.datasets.zones.city import ZoneCity
from courierlab.datasets.zones.day import ZoneRules
from courierlab.datasets.zones.response import MOVE_FIXED_FLEET, make_response, transition
from courierlab.policies.zones import ZoneView
from courierlab.workers.zones.simulator import simulate

KEY = DayKey(1, "0001")


def zone_day(**settings):
    return Zones(**settings).open().day(KEY)


def random_view(seed, zones=3, window=3, preparation=1):
    """Return a moment in a chain of zones whose idle drivers are not where the orders are."""
    rng = np.random.default_rng(seed)
    apart = np.abs(np.arange(zones)[:, None] - np.arange(zones))
    mean = rng.uniform(0, 3, (zones, zones)) * rng.random((zones, 1))
    city = ZoneCity(tuple("abcdefgh"[:zones]), apart == 1, apart.clip(1, 2), mean, mean * 0 + 0.2)
    rules = ZoneRules(city, make_response(city.borders, MOVE_FIXED_FLEET), 50, window, preparation)
    drivers = np.zeros((3, zones + 1), np.int64)
    drivers[0, :-1] = rng.multinomial(4 * zones, rng.dirichlet(np.ones(zones)))
    drivers[1, :-1] = rng.poisson(0.5, zones)
    age = np.arange(window)[:, None, None]
    waiting = city.draw(rng, window) * (np.maximum(age, preparation) + city.trip_epochs <= window)
    return ZoneView(rules, 0, drivers, waiting, rng)


def views_of(day, policy):
    """Return what a policy sees in each epoch of a day."""
    seen = []

    class Watched:
        def decide(self, view):
            seen.append(view)
            return policy.decide(view)

    simulate(day, Watched(), KEY)
    return seen


def shortfall(response, targets, heat):
    """Return the objective of (4.5): planned matches that are expected to lack a driver."""
    return np.maximum(targets.needed - targets.idle @ transition(response, heat), 0)[:-1].sum()
