"""The built-in policies. Each is imported only when it is used."""

import importlib
from typing import Any

from ..datasets.errors import InputError, suggest

POLICIES = {
    "nearest": "dispatch.nearest:Nearest",
    "rolling-horizon": "dispatch.rolling_horizon.policy:RollingHorizon",
    "insertion": "dispatch.sequential.insertion:Insertion",
    "rollout": "dispatch.sequential.rollout:Rollout",
    "drace": "dispatch.destroy_repair.drace:Drace",
    "alns": "dispatch.destroy_repair.alns:Alns",
    "matching": "dispatch.matching.policy:Matching",
    "anticipate": "dispatch.anticipate.policy:Anticipate",
    "incumbent": "dispatch.incumbent:Incumbent",
    "as-logged": "dispatch.as_logged:AsLogged",
    "remote": "dispatch.remote.policy:Remote",
    "zone-stay": "zones.policies:ZoneStay",
    "zone-managed": "zones.policies:ZoneManaged",
    "heatmap-greedy": "zones.policies:HeatmapGreedy",
    "heatmap-lookahead": "zones.policies:HeatmapLookahead",
}


def policy_class(name: str) -> type[Any]:
    """Return the class of a built-in policy. Raises InputError if there is none."""
    if name not in POLICIES:
        raise InputError(f"There is no policy {name!r}. {suggest(name, POLICIES)}")
    module, attribute = POLICIES[name].split(":")
    return getattr(importlib.import_module(f".{module}", __package__), attribute)
