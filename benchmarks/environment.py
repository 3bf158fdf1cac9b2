"""What the Gymnasium environment costs: an episode's processor time over that of `simulate`.

An episode includes making its day and measuring it, which `simulate` does not.
"""

import argparse
import time

import gymnasium
import numpy as np

from courierlab.datasets.randomness.streams import DayKey
from courierlab.datasets.sources.city import City
from courierlab.policies.catalogue import policy_class
from courierlab.workers import simulate
from courierlab.workers.gym import AgentPolicy

KEY, FIRST = DayKey(1, "0001"), np.ones(16, np.int64)


class Agent(AgentPolicy):
    def act(self, observation):
        return FIRST if self.mode == "decisions" else 0.3 * observation[:4]


def episode(env, act):
    observation, done = env.reset(options={"day": KEY.day})[0], False
    while not done:
        observation, _, done, _, _ = env.step(act(observation))


def compare(name, env, act, day, policy):
    times = []
    for _ in range(12):
        began = time.process_time()
        episode(env, act)
        between = time.process_time()
        simulate(day, policy, KEY)
        times.append((between - began, time.process_time() - between))
    first, second = 1000 * np.median(times[1:], axis=0)
    print(f"{name}: {first:.1f} ms, against {second:.1f} ms, {first / second:.2f}x")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, default=1000)
    orders = parser.parse_args().orders
    day = City(orders_per_day=orders).open().day(KEY)
    scenario = {"source": "city", "orders_per_day": orders}
    weights, decisions = (
        gymnasium.make("courierlab/Dispatch-v0", scenario=scenario, mode=mode)
        for mode in ("weights", "decisions")
    )
    compare("weights, left alone", weights, lambda _: np.zeros(4), day, policy_class("drace")())
    compare("weights, an agent", weights, Agent().act, day, Agent())
    agent = Agent(mode="decisions")
    compare("decisions, an agent", decisions, agent.act, day, agent)
    nearest, inner = policy_class("nearest")(), decisions.unwrapped
    compare("decisions, nearest's", decisions, lambda _: nearest.decide(inner.view), day, nearest)


if __name__ == "__main__":
    main()
