"""What the dispatch protocol costs: a policy through `courierlab serve`, less the same in process.

The day is the generated city in degrees, which makes the longest messages. Processor time is that
of both processes together. It needs psutil.
"""

import argparse
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import psutil

from courierlab.datasets.randomness.streams import DayKey
from courierlab.datasets.sources.city import City
from courierlab.policies.catalogue import policy_class
from courierlab.policies.dispatch.remote.policy import Remote
from courierlab.workers import Simulation
from courierlab.workers.run import warm_up

KEY = DayKey(1, "0001")


def play(day, policy, server):
    """Return milliseconds a decision, of the processor and of the clock, and the legs."""

    def clocks():
        return np.array([time.process_time() + sum(server.cpu_times()[:2]), time.perf_counter()])

    started, simulation = clocks(), Simulation(day, policy, KEY)
    legs = simulation.run().legs
    return 1000 * (clocks() - started) / len(simulation.decision_seconds), legs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, default=1000)
    parser.add_argument("--policy", default="anticipate")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    day = City(orders_per_day=args.orders).open().day(KEY)
    day = replace(day, travel=day.travel._replace(origin=2.35 + 48.85j))
    command = [sys.executable, "-m", "courierlab.pipeline", "serve", args.policy, "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = next(word for line in process.stderr for word in line.split() if "://" in word)
            policies = policy_class(args.policy)(), Remote(url=url.rstrip(".")).open()
            server, best, legs = psutil.Process(process.pid), [], []
            for policy in policies:
                warm_up(day, policy)
                runs = [play(day, policy, server) for _ in range(args.repeats)]
                best.append(np.min([cost for cost, _ in runs], axis=0))
                legs.append(runs[0][1])
        finally:
            process.terminate()
    print(f"{len(day.orders):,} orders, {args.policy}; equal legs: {np.array_equal(*legs)}")
    for name, (here, there) in zip(("processor", "clock"), np.transpose(best), strict=True):
        print(f"{name}: {here:.2f} ms in process, {there:.2f} served, {there - here:.2f} more")


if __name__ == "__main__":
    main()
