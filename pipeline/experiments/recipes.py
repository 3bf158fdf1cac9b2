"""How to make a fresh policy for each run, in any process."""

import copy
import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...policies.loading import UserClass


@dataclass(frozen=True)
class Recipe:
    """A policy's class and arguments, or the pickle of a policy that has read its inputs."""

    maker: type[Any] | UserClass
    arguments: Mapping[str, Any]
    relocation: Any = None
    opened: bytes | None = None

    def build(self) -> Any:
        """Return a policy that shares no state with any other."""
        cls = self.maker.load() if isinstance(self.maker, UserClass) else self.maker
        if self.opened is None:
            policy = cls(**copy.deepcopy(self.arguments))
        else:
            policy = pickle.loads(self.opened)
        if self.relocation is None:
            return policy
        from ...policies.relocation import with_relocation

        return with_relocation(policy, self.relocation)
