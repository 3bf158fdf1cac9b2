"""Time this release beside an earlier one, in turns, on one core.

    COURIERLAB_DATA=... python benchmarks/speed.py EARLIER_PYTHON PART...

EARLIER_PYTHON is the interpreter of an environment that has the earlier release. The parts are
days, grubhub, size, insertion, families and verdict. But for the last, times are the least CPU
seconds of several rounds, for simulating, auditing and measuring.
"""

import argparse
import importlib
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

from courierlab.datasets.randomness.streams import DayKey
from courierlab.datasets.sources import source_class
from courierlab.policies.catalogue import policy_class
from courierlab.workers.run import run_day, warm_up

MARKET = {"market": {"usual_hourly_pay": 30}, "crowd_share": 0.9}
FOUR_POLICIES = """
days = 64
baseline = "incumbent"
scenarios.twin = {source = "twin", path = "city"}
policies.incumbent.use = "incumbent"
policies.rolling-horizon.use = "rolling-horizon"
policies.matching.use = "matching"
policies.anticipate.use = "anticipate"
"""


def model(name):
    """Return a module of the day's model, which has moved between releases."""
    try:
        return importlib.import_module(f"courierlab.datasets.model.{name}")
    except ImportError:
        return importlib.import_module(f"courierlab.datasets.{name}")


def pooled_rides(count=10_000, vehicles=50):
    """Return a day like that of `insertion.py`, which needs no ridepy."""
    rng, days = np.random.default_rng(1), model("day")
    placed = np.cumsum(rng.exponential(0.1, count))
    pickup, dropoff = rng.random((2, 2 * count)).view(complex)
    expires = placed + 2.9 * abs(dropoff - pickup)
    orders = days.make_orders(
        placed=placed, pickup=pickup, dropoff=dropoff, pickup_by=placed + 3, expires=expires
    )
    starts = rng.random(2 * vehicles).view(complex)
    fleet = days.make_couriers(on=np.zeros(vehicles), off=expires.max(), start=starts, capacity=8)
    return days.make_day("rides", orders, fleet, model("travel").uniform_travel(1.0))


@cache
def prepared(request):
    """Return the days and the compiled policy that a line of JSON asks for."""
    (name, options), count, scenario = json.loads(request)
    if scenario:
        seed = scenario.pop("seed", 2)
        opened = source_class(scenario.pop("source"))(**scenario).open()
        days = [opened.day(DayKey(seed, day)) for day in opened.names(count)[:count]]
    else:
        days = [pooled_rides()]
    warm_up(days[0], policy := policy_class(name)(**options))
    return days, policy


def serve():
    """Play what each line of the input asks for, and print its figures."""
    for request in sys.stdin:
        (days, policy), started = prepared(request), time.process_time()
        rows = [run_day(day, policy, DayKey(0, day.name)).metrics for day in days]
        figures = {
            "each": 1e6 * (time.process_time() - started) / sum(len(day.orders) for day in days),
            "minutes": np.mean([row["click_to_door_mean"] for row in rows]),
            "rows": rows,
            "peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        }
        print(json.dumps(figures), flush=True)


class Release:
    """A process that plays days with one release."""

    def __init__(self, python):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.python, self.process = python, subprocess.Popen([python, __file__, "--serve"], **pipes)

    def command(self, folder, *arguments):
        """Return the CPU seconds of a whole command."""
        before, line = os.times(), [self.python, "-m", "courierlab.pipeline", *arguments]
        done = subprocess.run(line, cwd=folder, check=False, capture_output=True, text=True)
        assert done.returncode in (0, 3), done.stderr
        return sum(os.times()[2:4]) - sum(before[2:4])

    def play(self, policy, count, scenario):
        print(json.dumps([policy, count, scenario]), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


def quickest(rounds):
    return min(rounds, key=lambda figures: figures["each"])


def beside(sides, rounds, label, *work):
    turns = [[side.play(*work) for side in sides] for _ in range(rounds)]
    then, now = map(quickest, zip(*turns, strict=True))
    print(
        f"{label}: {now['each']:.1f} µs an order against {then['each']:.1f}, "
        f"{now['each'] / then['each']:.2f}x; {now['minutes']:.3f} minutes against "
        f"{then['minutes']:.3f}",
        flush=True,
    )


def city(orders, **settings):
    return {"source": "city", "orders_per_day": orders, **settings}


def days(sides, given):
    """Days of `city`, with nothing that the earlier release lacks."""
    for orders in (500, 2000):
        for name in ("nearest", "rolling-horizon", "anticipate"):
            rounds = given.rounds * (2 if name == "anticipate" else 8)
            beside(sides, rounds, f"{name}, {orders} orders", (name, {}), 2, city(orders))


def grubhub(sides, given):
    """The ten full Grubhub days."""
    path = Path(os.environ["COURIERLAB_DATA"], "mdrplib/?o100t100s2p100")
    for name in ("rolling-horizon", "anticipate"):
        beside(sides, given.rounds, name, (name, {}), 10, {"source": "mdrplib", "path": str(path)})


def insertion(sides, given):
    """Pooled rides, with an answer to each request at once."""
    beside(sides, 5 * given.rounds, "insertion", ("insertion", {"retry": False}), 1, None)


def size(sides, given):
    """A large day under `anticipate`, with small ones played before and after it."""
    policy, (then, now) = ("anticipate", {}), sides
    cases = ("earlier", then, {}), ("now", now, {}), ("now, in a market", now, MARKET)
    for label, side, market in cases:
        small = [side.play(policy, 2, city(2000, **market)) for _ in range(given.rounds)]
        large = side.play(policy, 1, city(given.orders, **market))
        small += [side.play(policy, 2, city(2000, **market)) for _ in range(given.rounds)]
        usual = np.median([figures["each"] for figures in small])  # The large day has no best.
        print(
            f"{label}: {usual:.0f} and {large['each']:.0f} µs an order, "
            f"{large['each'] / usual:.2f}x; {large['minutes']:.3f} minutes; "
            f"peak {large['peak']:.0f} MB",
            flush=True,
        )


def families(sides, given):
    """`anticipate`'s score on the leaderboard's families, and on rough days, paired by day."""
    data = Path(os.environ["COURIERLAB_DATA"], "mdrplib")
    noise = {"late_food_share": 0.3, "travel_noise": 0.3, "decline_chance": 0.2}
    minutes = "service", "click_to_door_mean"
    for label, scenario, (objective, metric) in (
        ("Grubhub", {"source": "mdrplib", "path": f"{data}/[4-9]o100t100s2p100"}, minutes),
        ("Grubhub, half days", {"source": "mdrplib", "path": f"{data}/0[or]50*"}, minutes),
        ("city", city(1000), ("cost", "cost_total")),
        ("mixed-force", {"source": "mixed-force"}, ("cost", "cost_total")),
        ("local-shops", {"source": "local-shops"}, ("cost", "cost_total")),
        ("longer roads", {"source": "local-shops", "road_factor": 1.4}, ("cost", "cost_total")),
        ("grid", {"source": "grid"}, ("cost", "profit")),
        ("city, short of couriers", city(1000, supply=0.6), minutes),
        ("city, rough", city(1000, supply=0.85, **noise), minutes),
        ("local-shops", {"source": "local-shops"}, minutes),
    ):
        count = 16 if "path" in scenario else given.days
        work = ("anticipate", {"objective": objective}), count, scenario | {"seed": 31}
        then, now = (side.play(*work) for side in sides)
        before, after = (np.array([row[metric] for row in side["rows"]]) for side in (then, now))
        gaps = 100 * (after - before) / before.mean()
        error = stats.t.ppf(0.975, len(gaps) - 1) * stats.sem(gaps)
        print(
            f"{label}, {metric}: {after.mean():.2f}, {gaps.mean():+.2f}% ± {error:.2f}, "
            f"in {now['each'] / then['each']:.2f}x the time",
            flush=True,
        )


def verdict(sides, _):
    """From a raw log of 14 days of 2,000 orders to the report on four policies, pages and all."""
    from courierlab.pipeline.studies.foreign.city import draw_city
    from courierlab.pipeline.studies.foreign.simulator import Played

    def timed(side, orders, *options):
        town = replace(draw_city("develop", 1), orders=orders, interval=1.0)
        log = pl.concat(Played(town, day, "nearest").tables()["orders"] for day in range(14))
        with tempfile.TemporaryDirectory() as folder:
            log.drop("ready_at", "assigned_at", "at_pickup_at").write_csv(f"{folder}/log.csv")
            Path(folder, "ask.toml").write_text(FOUR_POLICIES)
            commands = (
                ("import", "log.csv", "--out", "city"),
                ("fit", "city", "--incumbent", "nearest", "--serial", *options),
                ("run", "ask.toml", "--out", "answer", "--serial"),
            )
            seconds = [side.command(folder, *command) for command in commands]
            return np.array(seconds), pl.read_parquet(f"{folder}/answer/comparison.parquet")

    totals = []
    for label, side in zip(("earlier", "now"), sides, strict=True):
        timed(side, 150, "--effort", "0.25")  # to compile
        seconds, found = timed(side, 2000)
        totals.append(seconds.sum())
        print(f"{label}: {totals[-1]:.0f} s, of which import, fit and run take {seconds.round()}")
        found = found.filter(metric="click_to_door_mean")
        print(found.select("policy", "difference", "ci_low", "ci_high"), flush=True)
    print(f"{totals[1] / totals[0]:.2f}x")


def main():
    parts = {part.__name__: part for part in (days, grubhub, size, insertion, families, verdict)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", metavar="EARLIER_PYTHON")
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--orders", type=int, default=100_000, help="of the large day")
    parser.add_argument("--days", type=int, default=10, help="of each generated family")
    given = parser.parse_args()
    sides = [Release(python) for python in (given.earlier, sys.executable)]
    for part in given.parts:
        parts[part](sides, given)
    for side in sides:
        side.process.communicate()


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
