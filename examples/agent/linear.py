"""A trained agent as a policy: `use = "linear.py:Linear"`, with `matrix = "matrix.json"`."""

import json
from functools import cached_property
from pathlib import Path

import numpy as np

from courierlab.datasets.settings import InputPath
from courierlab.workers.gym import AgentPolicy


def linear(matrix, observation):
    """Return an action: each weight's push is a linear function of what is seen, squashed."""
    return np.tanh(matrix @ np.append(observation, 1))


class Linear(AgentPolicy):
    matrix: InputPath

    @cached_property
    def learned(self):
        return np.array(json.loads(Path(self.matrix).read_text()))

    def open(self):
        """Read the file once, so that the numbers travel to every worker."""
        _ = self.learned
        return self

    def act(self, observation):
        return linear(self.learned, observation)
