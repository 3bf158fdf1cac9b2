"""Rolling-horizon on the ten full Grubhub days: the package against plain Python, on one core.

Both sides simulate, audit and measure; neither's reading of files is timed.
Usage: python benchmarks/rolling_horizon.py DATA_FOLDER
"""

import math
import sys
import time
from pathlib import Path

from courierlab.datasets.randomness.streams import DayKey
from courierlab.datasets.sources.mdrplib import read_instance
from courierlab.policies.dispatch.anticipate.policy import Anticipate
from courierlab.policies.dispatch.rolling_horizon.policy import RollingHorizon
from courierlab.workers.run import run_day

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from reference import grubhub


def best_of(repeats, prepare, work):
    """Return the least CPU time of several runs, and the results."""
    best, results = math.inf, []
    for _ in range(repeats):
        items = prepare()
        started = time.process_time()
        results = [work(item) for item in items]
        best = min(best, time.process_time() - started)
    return best, results


def main(data):
    folders = sorted(Path(data, "mdrplib").glob("?o100t100s2p100"))
    days = [read_instance(folder) for folder in folders]
    orders = sum(len(day.orders) for day in days)

    def package(policy):
        return best_of(
            4, lambda: days, lambda day: run_day(day, policy, DayKey(0, day.name)).metrics
        )

    plain, expected = best_of(3, lambda: [grubhub.Instance(f) for f in folders], grubhub.run)
    fast, found = package(RollingHorizon())
    for theirs, ours in zip(expected, found, strict=True):
        assert all(math.isclose(ours[name], value, abs_tol=1e-9) for name, value in theirs.items())
    anticipate, _ = package(Anticipate())
    print(f"{orders:,} orders on {len(days)} days; the two versions' metrics are equal")
    print(f"plain Python     {plain:7.3f} s  {orders / plain:9,.0f} orders/s")
    print(f"rolling-horizon  {fast:7.3f} s  {orders / fast:9,.0f} orders/s  {plain / fast:.1f}x")
    print(f"anticipate       {anticipate:7.3f} s  {anticipate / fast:.1f}x rolling-horizon's time")


if __name__ == "__main__":
    main(sys.argv[1])
