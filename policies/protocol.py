"""What a policy is, and what it is shown."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..datasets.forecasts import Forecast
from ..datasets.jit import Records
from ..datasets.rules import Pay, Rules
from ..datasets.travel import Travel, travel_times
from .decision import Decision
from .heatmap import Heatmap
from .routing.trips import trip_fits


class View(NamedTuple):
    """The present, read-only. Compiled code can take it whole.

    Orders and couriers are known by their row, which never changes. The arrays are windows on
    the simulator's own, so copy what must outlive the call.
    """

    now: float
    orders: Records  # ORDER_STATE of every order placed so far
    couriers: Records  # COURIER_STATE of all dedicated couriers and the crowd seen so far
    routes: Records  # STOP[courier, position], valid up to the courier's `stops`
    waiting: NDArray[np.int64]  # orders without a courier, oldest first
    open_orders: NDArray[np.int64]  # those, and the orders in couriers' hands
    on_duty: NDArray[np.int64]  # couriers that can be given instructions, by time of arrival
    rules: Rules
    travel: Travel

    @property
    def idle(self) -> NDArray[np.int64]:
        """The couriers on duty who have nothing to finish."""
        return self.on_duty[self.couriers["idle"][self.on_duty]]

    def minutes(self, a: ArrayLike, b: ArrayLike) -> NDArray[np.float64]:
        """Return travel times between places when leaving now. Arrays broadcast."""
        return travel_times(self.travel, a, b, self.now)

    def can_deliver(self, courier: int, *orders: int) -> bool:
        """Whether `Decision.assign(courier, *orders)` would break no rule."""
        if not orders or courier not in self.on_duty:
            return False
        return trip_fits(self, int(courier), np.array(orders, np.int64))


@dataclass(frozen=True)
class Context:
    """What is known before the day begins."""

    rules: Rules
    pay: Pay
    travel: Travel
    forecast: Forecast | None
    rng: np.random.Generator  # for the policy's own sampling
    heatmap_response: tuple[tuple[float, ...], ...] | None = None  # None for the usual chances
    hindsight: Records | None = None  # the day's orders, for a policy that declares `hindsight`


Decide = Callable[[View], Decision | Heatmap | Records | None]


class Policy(Protocol):
    """Decides every `interval` minutes; if that is None, on each order and while any waits."""

    @property
    def interval(self) -> float | None: ...

    def decide(self, view: View) -> Decision | Records | None: ...


class PreparedPolicy(Protocol):
    """A policy that first looks at the day's rules, pay or forecast, or keeps state in a closure.

    `start` raises InputError if the policy cannot work under them.
    """

    @property
    def interval(self) -> float | None: ...

    def start(self, context: Context) -> Decide: ...


@dataclass(frozen=True)
class Team:
    """Policies that act in turn, each on its own interval: a dispatcher, then its add-ons."""

    members: tuple[Any, ...]
