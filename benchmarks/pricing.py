"""`anticipate` in markets: against itself blind to acceptance, and against flat bonuses.

    python benchmarks/pricing.py [--markets NAME ...] [--drawn COUNT]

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

    def __init__(self, level=1.0):
        self.level = level

    def accepts(self, offer):
        price = self.level * (3 + 0.2 * (offer.minutes + offer.approach))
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


def drawn(number):
    """Return the kind of a random city, and its scenario."""
    rng, short, logit = np.random.default_rng([SEED, number]), number % 2, number // 2 % 2
    accepting = {"pay_weight": rng.uniform(1.5, 5), "taste_spread": rng.uniform(0.5, 1.2)}
    market = {"usual_hourly_pay": 18 * 3 ** rng.random(), "accepting": accepting}
    if not logit:
        market = {"accepting": {"use": Reservation, "level": rng.uniform(0.75, 1.25)}}
    supply = rng.uniform(0.7, 0.95) if short else rng.uniform(1.4, 1.9)
    town = {"orders_per_day": int(rng.integers(250, 600)), "crowd_share": rng.uniform(0.8, 1)}
    kind = f"{'logit' if logit else 'reservation'}, {'short' if short else 'plentiful'}"
    return kind, CITY | town | {"supply": supply, "market": market}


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
    """Return the days of the cheapest flat bonus that brings as many orders on time.

    Bonuses between those played are interpolated. If none is as punctual, it is the most punctual.
    """

    def between(bonus):
        shares = [np.interp(bonus, FLAT, np.array(FLAT) == each) for each in FLAT]
        return {name: shares @ np.array([flat[b][name] for b in FLAT]) for name in METRICS}

    def on_time(days):
        return np.mean(days["served_share"] * (1 - days["late_share"]))

    every = [*map(between, np.linspace(0, FLAT[-1], 61))]
    wanted = min(on_time(priced), max(map(on_time, every)))
    able = [days for days in every if on_time(days) >= wanted]
    return min(able, key=lambda days: days["cost_total"].mean())


def contests(scenario, days):
    """Return each comparison's two sides, and the share of offers that are accepted when blind."""
    flat = {b: play(scenario | {"offer_bonus": b}, days, objective="cost") for b in FLAT}
    blind = play(scenario, days, objective="cost", sees_acceptance=False)
    priced = play(scenario, days, objective="cost", pricing=True)
    cheapest = min(flat.values(), key=lambda found: found["cost_total"].mean())
    willing = play(scenario | {"market": {"accepting": False}}, days, objective="cost")
    return {
        "cost, against blind": (flat[0], blind),
        "service, against blind": [play(scenario, days, sees_acceptance=s) for s in (True, False)],
        "pricing, against the cheapest flat bonus": (priced, cheapest),
        "against the cheapest that is as punctual": (priced, as_punctual(flat, priced)),
        "were every offer taken for nothing": (willing, cheapest),
    }, blind["accepted_share"].mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--markets", nargs="*", default=list(MARKETS))
    parser.add_argument("--drawn", type=int, default=0, help="random markets, pooled by kind")
    parser.add_argument("--days", type=int, default=20)
    given = parser.parse_args()
    kinds = {name: [MARKETS[name]] for name in given.markets}
    for kind, scenario in map(drawn, range(given.drawn)):
        kinds.setdefault(f"drawn: {kind}", []).append(scenario)
    for kind, scenarios in kinds.items():
        found, accepted = zip(*(contests(each, given.days) for each in scenarios), strict=True)
        print(f"{kind}: {', '.join(f'{share:.0%}' for share in accepted)} accepted when blind")
        for name in found[0]:
            pairs = [each[name] for each in found]
            pooled = (
                {metric: np.concatenate([days[metric] for days in side]) for metric in METRICS}
                for side in zip(*pairs, strict=True)
            )
            costs = [ours["cost_total"].sum() / other["cost_total"].sum() for ours, other in pairs]
            each = " ".join(f"{cost - 1:+.1%}" for cost in costs)
            print(f"  {name}: {against(*pooled)}; cost by market {each}", flush=True)


if __name__ == "__main__":
    main()
