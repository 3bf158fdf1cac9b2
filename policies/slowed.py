"""A dispatcher as it may really run: it hears late of a courier who is free, and of a new order."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..datasets.compiler.jit import kernel
from .calling import on_views
from .protocol import Context, Decide, Team, View


def slowed(policy: Any, lag: float = 0.0, hold: float = 0.0) -> Any:
    """Return a policy that sees couriers `lag` minutes after a delivery, orders after `hold`."""
    if not lag and not hold:
        return policy
    if isinstance(policy, Team):
        return replace(policy, members=(slowed(policy.members[0], lag, hold), *policy.members[1:]))
    named = type(type(policy).__name__, (_Slowed,), {})  # Errors name a policy by its class.
    return named(policy, (float(lag), float(hold)))


class _Slowed:
    def __init__(self, policy: Any, delays: tuple[float, float]) -> None:
        self._policy, self._delays = policy, delays

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__dict__.get("_policy"), name)

    def start(self, context: Context) -> Decide | None:
        policy, delays = self._policy, self._delays
        decide: Any = policy.start(context) if hasattr(policy, "start") else None
        decide, heard = decide or getattr(policy, "decide", None), on_views(_heard_of)

        def later(view: View) -> Any:
            if len(view.waiting):
                waiting, on_duty = heard(view, *delays)
                if len(waiting) + len(on_duty) < len(view.waiting) + len(view.on_duty):
                    waiting.flags.writeable = on_duty.flags.writeable = False
                    view = view._replace(waiting=waiting, on_duty=on_duty)
            return decide(view)

        return later if callable(decide) else None


@kernel
def _heard_of(view: View, lag: float, hold: float) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the waiting orders and the couriers on duty that the dispatcher knows of."""
    waiting, on_duty = view.waiting.copy(), view.on_duty.copy()
    orders = couriers = 0
    for number in view.waiting:
        waiting[orders] = number
        orders += view.orders[number].placed + hold <= view.now
    for number in view.on_duty:
        on_duty[couriers], last = number, view.routes[number, 0].order
        done = view.couriers[number].idle and last >= 0
        couriers += not (done and view.now < view.orders[last].dropoff_at + lag)
    return waiting[:orders], on_duty[:couriers]
