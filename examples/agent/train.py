"""Tune a dispatcher's weights, train an agent to vary them, and compare both on unseen days.

The learner is augmented random search (Mania, Guy and Recht, 2018), which needs only NumPy.
"""

import argparse
import json
from pathlib import Path

import gymnasium
import numpy as np
from linear import linear

import courierlab.workers.gym  # noqa: F401 (registers the environment)
from courierlab import pipeline

SCENARIO = {"source": "city", "orders_per_day": 200, "supply": 0.8}
METRIC = "cost_total"
WEIGHTS = {
    "expiry_weight": [0.0, 0.05],
    "delay_weight": [0.0, 2.0],
    "wait_share": [0.0, 1.0],
    "wait_margin": [0.0, 30.0],
}
PAIRS, NOISE, RATE = 16, 0.1, 0.03


def play(env, matrix, seed):
    """Return an episode's return and its observations."""
    seen, total, done = [env.reset(seed=seed)[0]], 0.0, False
    while not done:
        observation, reward, done, _, _ = env.step(linear(matrix, seen[-1]))
        seen.append(observation)
        total += reward
    return total, seen[:-1]


def train(env, rounds):
    rng = np.random.default_rng(1)
    matrix = np.zeros((env.action_space.shape[0], env.observation_space.shape[0] + 1))
    # Search in the units of standardised observations, so that no feature drowns the others.
    seen = np.concatenate([play(env, matrix, seed)[1] for seed in range(5)])
    scale = np.diag(np.append(1 / (seen.std(axis=0) + 0.01) / np.sqrt(seen.shape[1]), 1))
    scale[:-1, -1] = -scale[:-1, :-1] @ seen.mean(axis=0)
    for _ in range(rounds):
        steps, gains = rng.standard_normal((PAIRS, *matrix.shape)) @ scale, []
        for step, seed in zip(steps, rng.integers(2**31, size=PAIRS).tolist(), strict=True):
            # Both of a pair play the same day, so their difference is the step's doing.
            up, down = (play(env, matrix + sign * NOISE * step, seed)[0] for sign in (1, -1))
            gains.append(up - down)
        matrix += RATE * np.tensordot(gains, steps, 1) / PAIRS / (np.std(gains) or 1)
    return matrix


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("results/agent"))
    parser.add_argument("--trials", type=int, default=60, help="of the fixed weights")
    parser.add_argument("--rounds", type=int, default=60, help="of the agent's training")
    parser.add_argument("--days", type=int, default=200, help="to compare on")
    args = parser.parse_args()
    experiment = {"name": "agent", "metric": METRIC, "scenarios": {"town": SCENARIO}}
    here = {"serial": True, "track": False}

    fixed = {"days": min(args.days, 30), "policies": {"drace": {"use": "drace", "search": WEIGHTS}}}
    tuned = pipeline.tune(
        experiment | fixed, args.out / "tuning", trials=args.trials, holdout=0, **here
    ).best
    print(f"The best fixed weights: {tuned}")

    controls = {"policy": "drace", "settings": tuned, "weights": WEIGHTS}
    env = gymnasium.make("courierlab/Dispatch-v0", scenario=SCENARIO, metric=METRIC, **controls)
    file = args.out / "matrix.json"
    file.write_text(json.dumps(train(env, args.rounds).tolist()))

    policies = {
        "tuned": {"use": "drace", **tuned},
        "default": {"use": "drace"},
        "agent": {"use": f"{Path(__file__).with_name('linear.py')}:Linear", "matrix": file},
    }
    policies["agent"] |= controls
    comparison = experiment | {"days": args.days, "policies": policies}
    results = pipeline.run(comparison, args.out / "comparison", **here)
    for row in results.comparison.filter(metric=METRIC).iter_rows(named=True):
        against = "{difference:+.1f} ({ci_low:+.1f} to {ci_high:+.1f}) against tuned"
        tail = "" if row["policy"] == "tuned" else f", {against.format(**row)}"
        print(f"{row['policy']}: {METRIC} {row['mean']:.1f}{tail}")
    print(f"Report: {results.folder.where('report.html')}")


if __name__ == "__main__":
    main()
