"""The simulator as a Gymnasium environment. Importing this registers `courierlab/Dispatch-v0`."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "The environment needs Gymnasium: pip install 'courierlab[gym]'", name=error.name
    ) from error

from .controls import AgentPolicy
from .environment import DispatchEnv
from .observations import CANDIDATE_FEATURES, ORDER_FEATURES, SUMMARY_FEATURES

__all__ = ["CANDIDATE_FEATURES", "ORDER_FEATURES", "SUMMARY_FEATURES", "AgentPolicy", "DispatchEnv"]

gymnasium.register("courierlab/Dispatch-v0", entry_point=f"{__name__}:DispatchEnv")
