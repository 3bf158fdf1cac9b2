"""`anticipate` in markets: against itself blind to acceptance, and against flat bonuses.

    python benchmarks/pricing.py [--markets NAME ...]

Gaps are paired by day, with half a 95% interval. None of these markets was used to set a default.
"""

import argparse

import numpy as np
from scipy import stats

from courierlab.datasets.randomness.streams import DayKey
from courierlab.pipeline.experiments.variants import open_scenario
from courierlab.policies.catalogue import policy_class
from courierlab.workers.run import run_day

SEED = 21
FLAT = (0, 0.5, 1, 2, 3)
METRICS = ("cost_total", "click_to_door_mean", "late_share", "served_share", "accepted_share")


class Reservation:
    """No logit: a courier takes exactly the offers that reach its own price for the time."""

    def accepts(self, offer):
        price = 3 + 0.2 * (offer.minutes + offer.approach)
        return offer.pay >= price * (0.75 + 0.7 * offer.taste)


def choosy(usual):
    return {"usual_hourly_pay": usual, "accepting": {"pay_weight": 3, "taste_spread": 0.7}}


CITY = {"source": "city", "orders_per_day": 400, "crowd_share": 0.95}
RUSH = {"source": "mixed-force", "quiet_orders": 40, "rush_orders": 350, "area": 40, "inhouse": 2}
MARKETS = {
    "city, short": CITY | {"supply": 0.75, "market": choosy(30)},
    "city, plentiful": CITY | {"supply": 1.7, "market": choosy(35)},
    "rush, short": RUSH | {"rush_crowd": 6, "late_crowd": 3, "market": choosy(45)},
    "rush, plentiful": RUSH | {"rush_crowd": 25, "market": choosy(60)},
    "reservation, short": CITY | {"supply": 0.9, "market": {"accepting": Reservation}},
    "reservation, plentiful": CITY | {"supply": 1.7, "market": {"accepting": Reservation}},
    "defaults": CITY | {"supply": 0.9, "market": True},
}


def play(scenario, count, **settings):
    """Return each metric by day."""
    opened, policy = (
        open_scenario("market", scenario).opened,
        policy_class("anticipate")(**settings),
    )
    keys = [DayKey(SEED, name) for name in opened.names(count, "scored")]
    runs = [run_day(opened.day(key), policy, key).metrics for key in keys]
    return {name: np.array([run.get(name, np.nan) for run in runs]) for name in METRICS}


def against(ours, theirs):
    parts = []
    for name, unit in zip(
        METRICS[:4], ("% cost", " min", " points late", " points served"), strict=True
    ):
        scale = 100 / theirs[name].mean() if name == "cost_total" else 100 if "share" in name else 1
        gaps = scale * (ours[name] - theirs[name])
        half = stats.t.ppf(0.975, len(gaps) - 1) * stats.sem(gaps)
        parts.append(f"{gaps.mean():+.2f} ± {half:.2f}{unit}")
    return ", ".join(parts)


def as_punctual(flat, priced):
    """Return the cheapest flat bonus that brings as many orders on time, and its days.

    Bonuses between those played are interpolated. If none is as punctual, it is the most punctual.
    """

    def between(bonus):
        shares = [np.interp(bonus, FLAT, np.array(FLAT) == each) for each in FLAT]
        return {name: shares @ np.array([flat[b][name] for b in FLAT]) for name in METRICS}

    def on_time(days):
        return np.mean(days["served_share"] * (1 - days["late_share"]))

    every = [(bonus, between(bonus)) for bonus in np.linspace(0, FLAT[-1], 61)]
    wanted = min(on_time(priced), max(on_time(days) for _, days in every))
    able = [(bonus, days) for bonus, days in every if on_time(days) >= wanted]
    return min(able, key=lambda each: each[1]["cost_total"].mean())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--markets", nargs="+", default=list(MARKETS))
    parser.add_argument("--days", type=int, default=20)
    given = parser.parse_args()
    for name in given.markets:
        scenario, days = MARKETS[name], given.days
        flat = {b: play(scenario | {"offer_bonus": b}, days, objective="cost") for b in FLAT}
        blind = play(scenario, days, objective="cost", sees_acceptance=False)
        print(f"{name}: {blind['accepted_share'].mean():.0%} of offers accepted when blind")
        print(f"  cost, against blind: {against(flat[0], blind)}")
        seeing, blind = (play(scenario, days, sees_acceptance=sees) for sees in (True, False))
        print(f"  service, against blind: {against(seeing, blind)}")
        priced = play(scenario, days, objective="cost", pricing=True)
        best = min(flat, key=lambda bonus: flat[bonus]["cost_total"].mean())
        print(f"  pricing, against the cheapest flat bonus, {best}: {against(priced, flat[best])}")
        bonus, equal = as_punctual(flat, priced)
        print(f"  against the cheapest that is as punctual, {bonus:.2f}: {against(priced, equal)}")
        willing = play(scenario | {"market": {"accepting": False}}, days, objective="cost")
        print(f"  were every offer taken for nothing: {against(willing, flat[best])}", flush=True)


if __name__ == "__main__":
    main()
