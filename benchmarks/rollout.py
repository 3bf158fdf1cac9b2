"""What looking ahead costs: the CPU time of adaptive rollout over that of adaptive insertion.

The day is the default of `mixed-force`, about 2,000 orders; rollout has 10 samples of depth 3.
"""

import argparse
import time

from courierlab.datasets.randomness.streams import DayKey
from courierlab.datasets.sources.mixed_force import MixedForce
from courierlab.policies.dispatch.sequential.insertion import Insertion
from courierlab.policies.dispatch.sequential.rollout import Rollout
from courierlab.workers.run import warm_up
from courierlab.workers.simulation import simulate


def seconds(day, policy):
    warm_up(day, policy)
    started = time.process_time()
    simulate(day, policy)
    return time.process_time() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--inhouse", type=int, default=30)
    day = MixedForce(inhouse=parser.parse_args().inhouse).open().day(DayKey(1, "0001"))
    myopic = min(seconds(day, Insertion(adaptive=True)) for _ in range(3))
    rollout = seconds(day, Rollout(adaptive=True, samples=10, depth=3))
    print(f"{len(day.orders):,} orders: insertion {myopic:.2f} s, rollout {rollout:.2f} s")
    print(f"ratio {rollout / myopic:.0f}x")


if __name__ == "__main__":
    main()
