"""What Ray, Parquet and MLflow cost, and how the pipeline scales. It needs two idle cores.

    python benchmarks/scale.py size | workers | stopping

Jobs are timed as whole commands, from a new folder: starting Python and Ray, creating MLflow's
database, the statistics and the report all count. Numba's cache is filled beforehand.
"""

import argparse
import json
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def experiment(days, orders, policies):
    scenarios = {"town": {"source": "city", "orders_per_day": orders}}
    return {"days": days, "crowds": 2, "scenarios": scenarios, "policies": policies}


def tiny(runs):
    return experiment(runs // 4, 10, {"p": {"use": "nearest", "sweep": {"interval": [10, 20]}}})


def usual(days):
    policies = {"nearest": {"use": "nearest"}, "bundling": {"use": "rolling-horizon"}}
    return experiment(days, 3000, policies)


def with_pipeline(job, workers):
    """Run a job, watching the driver while it feeds the workers."""
    from courierlab.pipeline import run
    from courierlab.pipeline.execution import evaluation

    dispatch, seen = evaluation._dispatch, {}

    def watched(*arguments):
        for count, finished in enumerate(dispatch(*arguments)):
            if count == 0:
                wall, cpu = time.perf_counter(), time.process_time()
            yield finished
        seen.update(
            batches=count, feeding=time.perf_counter() - wall, cpu=time.process_time() - cpu
        )

    evaluation._dispatch = watched
    results = run(job, "out", workers=workers)
    assert results.status == 0 and not Path("out/.unsent").exists()
    unit = 1 if sys.platform == "darwin" else 1024
    return seen | {
        "runs": results.count,
        "delivered": results.lazy_runs.select("delivered").collect().sum().item(),
        "files": len(list(Path("out").rglob("part-*"))),
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6,
    }


def bare_day(task):
    from courierlab.datasets.randomness.streams import DayKey
    from courierlab.workers.run import run_day

    world, recipes, day, crowd = task
    built = world.day(key := DayKey(1, day, crowd))
    return sum(run_day(built, recipe.build(), key).metrics["delivered"] for recipe in recipes)


def with_pool(job, workers):
    """Do the same runs in a bare process pool, and store nothing."""
    from courierlab.pipeline.experiments.experiment import load_experiment

    loaded = load_experiment(job)
    world, recipes = loaded.scenario().world, [policy.recipe for policy in loaded.policies]
    tasks = [(world, recipes, day, c) for day in world.names(loaded.days) for c in range(2)]
    bare_day(tasks[0])  # The forked workers inherit the compiled code.
    with multiprocessing.get_context("fork").Pool(workers) as pool:
        started = time.perf_counter()
        delivered = sum(pool.imap_unordered(bare_day, tasks, chunksize=4))
        return {"delivered": delivered, "feeding": time.perf_counter() - started}


def timed(how, job, workers):
    environment = {k: v for k, v in os.environ.items() if k != "MLFLOW_TRACKING_URI"}
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, Path(__file__).resolve(), how, "--job", json.dumps([job, workers])]
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        printed = subprocess.check_output(command, cwd=folder, env=environment)
        return json.loads(printed.splitlines()[-1]) | {"wall": time.perf_counter() - started}


def days_for(seconds):
    """The number of days that keep a bare pool of two busy for this long."""
    return round(100 * seconds / timed("pool", usual(100), 2)["feeding"])


def feeds(job):
    cpu, work = job["cpu"] / job["batches"], 2 * job["feeding"] / job["batches"]
    print(
        f"  the driver spends {1000 * cpu:.1f} ms on a batch of {work:.2f} s "
        f"({job['runs'] / job['batches']:.0f} runs): projected, it feeds {work / cpu:,.0f} cores"
    )


def size(_):
    timed("pool", tiny(8), 1)
    small, large = (timed("pipeline", tiny(runs), 2) for runs in (10_000, 100_000))
    for job in (small, large):
        print(
            f"{job['runs']:,} runs: {job['wall']:.1f} s ({job['feeding']:.1f} s simulating); "
            f"driver {job['peak_mb']:.0f} MB; {job['files']} Parquet files"
        )
    for key, name in (("wall", "whole command"), ("feeding", "while simulating")):
        print(f"time per run, 100,000 against 10,000, {name}: {large[key] / small[key] / 10:.2f}x")
    feeds(large)


def workers(seconds):
    """Time one job three ways: on a bare pool of two, on two workers and on one."""
    job = usual(days_for(seconds or 300))
    bare, two, one = timed("pool", job, 2), timed("pipeline", job, 2), timed("pipeline", job, 1)
    assert bare["delivered"] == two["delivered"] == one["delivered"]
    print(
        f"{two['runs']:,} runs: pool {bare['wall']:.1f} s, pipeline {two['wall']:.1f} s "
        f"({two['feeding']:.1f} s simulating): {two['wall'] / bare['wall'] - 1:+.1%}"
    )
    feeds(two)
    for key, name in (("wall", "whole command"), ("feeding", "while simulating")):
        print(f"{name}: one {one[key]:.1f} s, two {two[key]:.1f} s, {one[key] / two[key]:.2f}x")


def stopping(_, trials=1000):
    import numpy as np

    sys.path.insert(0, str(ROOT / "tests"))
    from support.races import SPREAD, fixed_days, race_once

    cases = {
        "eight policies, the best 0.25 ahead": SPREAD,
        "two policies, 0.25 apart": (0.25, 0.0),
        "two policies, 0.5 apart": (0.5, 0.0),
        "two equal policies": (0.0, 0.0),
    }
    for name, means in cases.items():
        rng, days = np.random.default_rng(1), fixed_days(0.25, len(means))
        races, runs, _ = zip(*(race_once(rng, means, days) for _ in range(trials)), strict=True)
        best = {str(index) for index, mean in enumerate(means) if mean == min(means)}
        wrong = np.mean([bool(best & set(race.dropped)) for race in races])
        print(
            f"{name}: a best one dropped {wrong:.1%}, "
            f"a winner named {np.mean([r.ended == 'winner' for r in races]):.1%}, "
            f"{np.mean(runs) / (days * len(means)):.0%} of the runs of {days} fixed days"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (size, workers, stopping)}
    children = {"pool": with_pool, "pipeline": with_pipeline}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=[*parts, *children], metavar="|".join(parts))
    parser.add_argument("--seconds", type=float, help="length of the job on two cores")
    parser.add_argument("--job", type=json.loads, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.job:
        print(json.dumps(children[given.part](*given.job)))
    else:
        parts[given.part](given.seconds)
