"""The recommended policy: one plan for all open orders, improved every minute."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ....datasets.jit import Records, kernel
from ....datasets.settings import Settings
from ...decision import STEP
from ...protocol import Context, Decide, View
from ...search.bounds import top_speed
from ...search.fleet import Fleet
from ...search.weights import pay_weights
from .coverage import GAIN, POINTS, reposition
from .exchange import exchange
from .jobs import open_plan
from .objective import OBJECTIVE, Aim, aims_at_service, price_cost, price_service
from .search import DRAWS_SHAPE, improve
from .timing import Timing, release


class _Options(NamedTuple):
    interval: float
    effort: float
    holds: bool
    reserve: float
    unbound: bool
    points: int
    exchange: bool


class Anticipate(Settings):
    """Keep one plan for all open orders, improve it every minute, and commit as late as is safe."""

    interval: float = Field(1.0, ge=1 / 60, description="Minutes between decisions.")
    objective: Aim = Field(
        "auto",
        description='"cost" is the scenario\'s money and "service" is click-to-door. "auto" is '
        '"cost" if the scenario charges for lateness, lost orders or travel.',
    )
    effort: float = Field(
        0.04,
        ge=0,
        le=100,
        description="Attempts to improve the plan, per open order and minute; more for late ones.",
    )
    time_price: float = Field(
        0.08,
        ge=0,
        description="Price of a minute of travel: in minutes of click-to-door, or under "
        '"cost" as a share of the pay for a minute\'s work.',
    )
    capacity_price: float = Field(
        0.0,
        ge=0,
        description='Under "cost": price of a dedicated courier\'s minute, as a share of what the '
        "crowd costs more per order. Try 0.05 if the dedicated fleet is always busy.",
    )
    haste: float = Field(
        0.025,
        ge=1e-6,
        description='Under "cost": price of a minute of click-to-door, as a share of the pay for '
        "a minute's work.",
    )
    commit_late: bool = Field(
        True, description="Keep an order free to change courier for as long as that costs nothing."
    )
    reserve: float = Field(
        20.0,
        ge=0,
        description='Under "cost": couriers wait for more orders to combine, while their route '
        "keeps this many minutes of slack.",
    )
    reposition: bool = Field(
        True, description="Move idle couriers toward recent demand, where travel is unpaid."
    )

    shift_price: float = Field(
        0.12,
        ge=0,
        description='Under "service": price of a minute of shift time that an order uses up, '
        "which favours couriers about to go off.",
    )
    exchange: bool = Field(
        True, description="At each decision, deal one order of every route out again optimally."
    )

    def start(self, context: Context) -> Decide:
        weights = pay_weights(context, OBJECTIVE)
        weights["slowness"] = 0.999 / top_speed(context.travel)  # a margin for the earth's curve
        service = aims_at_service(weights, self.objective)
        moves_are_free = service or not weights["per_minute"].any()
        if service:
            price_service(weights, self.time_price, self.shift_price)
        else:
            price_cost(weights, self.time_price, self.capacity_price, self.haste)
        options = _Options(
            interval=self.interval,
            effort=self.effort * self.interval,
            holds=self.commit_late,
            reserve=math.inf if service else self.reserve,
            unbound=self.commit_late and service,
            exchange=self.exchange,
            points=POINTS if self.reposition and moves_are_free else 0,
        )
        draws = context.rng.random(DRAWS_SHAPE)
        return lambda view: _decide(view, weights, options, draws)


@kernel
def _decide(view: View, weights: Records, options: _Options, draws: NDArray[np.float64]) -> Records:
    plan, until = open_plan(view, weights), view.now + options.interval
    improve(view, plan, draws, options.effort)
    if options.exchange and len(plan.jobs) > 1:
        exchange(view, plan, draws[int(view.now * 31) % len(draws), 2])
    size = 0
    for vehicle in plan.vehicles:
        size += 2 * vehicle.stops + 2
    steps = np.empty(size, STEP)
    timing = Timing(until, options.holds, options.reserve, options.unbound)
    used = release(view, timing, plan, steps)
    points = np.empty((GAIN + 1, min(options.points, len(view.orders))), np.float32)
    used += reposition(view, until, Fleet(plan.vehicles, plan.routes), points, steps[used:])
    return steps[:used]
