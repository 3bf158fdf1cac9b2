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
from .coverage import GAIN, POINTS, reposition
from .draft import open_draft
from .exchange import exchange
from .objective import (
    Aim,
    Objective,
    TimePrices,
    aims_at_service,
    cost_objective,
    service_objective,
    travel_pay,
)
from .search import LUCK, improve
from .timing import Timing, release


class _Terms(NamedTuple):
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
        service = aims_at_service(context, self.objective)
        prices = TimePrices(self.time_price, self.shift_price, self.capacity_price, self.haste)
        objective = (
            service_objective(context, prices) if service else cost_objective(context, prices)
        )
        moves_are_free = service or not any(travel_pay(context))
        terms = _Terms(
            interval=self.interval,
            effort=self.effort * self.interval,
            holds=self.commit_late,
            reserve=math.inf if service else self.reserve,
            unbound=self.commit_late and service,
            exchange=self.exchange,
            points=POINTS if self.reposition and moves_are_free else 0,
        )
        luck = context.rng.random(LUCK)
        return lambda view: _decide(view, objective, terms, luck)


@kernel
def _decide(view: View, objective: Objective, terms: _Terms, luck: NDArray[np.float64]) -> Records:
    draft, until = open_draft(view, objective), view.now + terms.interval
    improve(view, objective, draft, luck, terms.effort)
    if terms.exchange and len(draft.jobs) > 1:
        exchange(view, objective, draft, luck[int(view.now * 31) % len(luck), 2])
    size = 0
    for vehicle in draft.fleet.vehicles:
        size += 2 * vehicle.stops + 2
    steps, timing = np.empty(size, STEP), Timing(until, terms.holds, terms.reserve, terms.unbound)
    used = release(view, objective, timing, draft, steps)
    points = np.empty((GAIN + 1, min(terms.points, len(view.orders))), np.float32)
    used += reposition(view, until, draft.fleet, points, steps[used:])
    return steps[:used]
