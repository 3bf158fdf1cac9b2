"""What a plan costs, derived from a scenario's pay."""

from typing import Literal, NamedTuple

from ....datasets.jit import Record, inner
from ...protocol import Context, View
from ...routing.insertion import Costs
from ..destroy_repair.bounds import top_speed

NEVER_LOSE = 1e5  # minutes of a courier's time
TYPICAL_TRIP = 20.0  # minutes

Aim = Literal["auto", "cost", "service"]


class Objective(NamedTuple):
    """The weights of a plan. Pairs are for dedicated and for crowd couriers."""

    per_minute: tuple[float, float]  # of travel
    per_order: tuple[float, float]
    per_loaded_metre: tuple[float, float]
    lateness: float
    delay: float  # per minute of click-to-door
    shift: float  # per minute of a shift that an order uses up
    rejection: float  # per order lost
    revenue: float  # 1 if a lost order's value counts too, else 0
    slowness: float  # the fewest minutes that a metre can take
    unit: float  # the worth of a minute


class TimePrices(NamedTuple):
    """Prices on minutes that no scenario charges for. `Anticipate` describes each."""

    travel: float
    shift: float
    capacity: float
    haste: float


def travel_pay(context: Context) -> list[float]:
    """Return what a minute of empty travel costs, for dedicated and for crowd couriers."""
    pay, speed = context.pay, context.travel.speed
    return [rates.per_minute + rates.per_km * speed / 1000 for rates in (pay.dedicated, pay.crowd)]


def aims_at_service(context: Context, aim: Aim) -> bool:
    """Whether to minimise click-to-door. "auto" does if no decision changes what is paid."""
    pay = context.pay
    priced = pay.lateness or pay.rejection or any(travel_pay(context))
    return aim == "service" or (aim == "auto" and not priced)


def service_objective(context: Context, prices: TimePrices) -> Objective:
    """Return minutes of click-to-door, every order served if it can be."""
    return Objective(
        per_minute=(prices.travel, prices.travel),
        per_order=(0.0, 0.0),
        per_loaded_metre=(0.0, 0.0),
        lateness=0.0,
        delay=1.0,
        shift=prices.shift,
        rejection=NEVER_LOSE,
        revenue=0.0,
        slowness=_slowness(context),
        unit=1.0,
    )


def cost_objective(context: Context, prices: TimePrices) -> Objective:
    """Return the scenario's money, with prices on time as shares of the pay for a minute's work."""
    pay, (own, crowd) = context.pay, travel_pay(context)
    per_order = (pay.dedicated.per_order, pay.crowd.per_order)
    unit = max(own + per_order[0] / TYPICAL_TRIP, crowd + per_order[1] / TYPICAL_TRIP) or 1.0
    # Where the crowd costs more per order, a dedicated courier's minute is worth saving.
    premium = max(per_order[1] - per_order[0], 0.0)
    # A scenario that prices lateness but not losses does not mean that losing an order is free.
    must_serve = pay.lateness > 0 and not pay.rejection
    return Objective(
        per_minute=(
            own + prices.travel * unit + prices.capacity * premium,
            crowd + prices.travel * unit,
        ),
        per_order=per_order,
        per_loaded_metre=(pay.dedicated.per_loaded_km / 1000, pay.crowd.per_loaded_km / 1000),
        lateness=pay.lateness,
        delay=prices.haste * unit,
        shift=0.0,
        rejection=NEVER_LOSE * unit if must_serve else pay.rejection,
        revenue=1.0,
        slowness=_slowness(context),
        unit=unit,
    )


def _slowness(context: Context) -> float:
    return 0.999 / top_speed(context.travel)  # with a margin for the earth's curve


@inner
def costs_for(view: View, objective: Objective, vehicle: Record) -> Costs:
    """Return the weights of a vehicle's route."""
    travel = objective.per_minute[1] if vehicle.crowd else objective.per_minute[0]
    return Costs(travel, objective.lateness, objective.delay, view.rules.mixed_bundles, 1 << 30)
