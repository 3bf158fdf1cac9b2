"""The settings that both destroy-and-repair policies have, and the prices that follow from them."""

from typing import Literal

from pydantic import Field

from ....datasets.rules import Rates
from ....datasets.settings import Settings
from ...protocol import Context
from ...routing.insertion import Costs
from .bounds import top_speed
from .prices import Prices
from .waiting import Waiting

LATENESS_PER_TRAVEL = 5.0
"""The paper's ratio of the two costs, for a scenario that prices only one or neither."""


class RepairSettings(Settings):
    """Costs that are left unset come from the scenario's pay."""

    interval: float = Field(1.0, ge=1 / 60, description="Minutes between decisions.")
    horizon: float = Field(
        30.0, ge=0, description="Orders ready within this many minutes are planned again (Γ)."
    )
    wait_share: float = Field(
        0.0,
        ge=0,
        le=1,
        description="Share of its remaining shift that a courier waits if it would be early (η).",
    )
    wait_limit: Literal["due", "hard"] = Field(
        "due", description="What cuts a wait short: due times and hard limits, or the latter only."
    )
    wait_margin: float = Field(
        10.0, ge=0, description="Minutes that a wait leaves in hand before those limits."
    )
    travel_cost: float | None = Field(None, gt=0, description="Cost per minute of travel (μ1).")
    lateness_cost: float | None = Field(None, ge=0, description="Cost per minute late (μ2).")
    crowd_fee: float | None = Field(
        None, ge=0, description="Cost per order given to the crowd (ρ)."
    )
    delay_weight: float = Field(
        0.0, ge=0, description="Cost of a minute of any customer's wait, in minutes of travel."
    )

    def _prices(self, context: Context, expiry_weight: float = 0.0) -> Prices:
        pay, speed = context.pay, context.travel.speed
        given = self.travel_cost
        own, crowd = (given or _per_minute(rates, speed) for rates in (pay.dedicated, pay.crowd))
        # Travel that nobody pays for still uses up a courier's time.
        minute = own or crowd or pay.lateness / LATENESS_PER_TRAVEL or 1.0
        lateness = self.lateness_cost
        if lateness is None:
            lateness = pay.lateness or LATENESS_PER_TRAVEL * minute
        costs = Costs(minute, lateness, self.delay_weight * minute, context.rules.mixed_bundles)
        return Prices(
            dedicated=costs,
            crowd=costs._replace(travel=crowd or minute),
            dedicated_fee=pay.dedicated.per_order,
            crowd_fee=pay.crowd.per_order if self.crowd_fee is None else self.crowd_fee,
            expiry=expiry_weight * minute,
            top_speed=top_speed(context.travel),
        )

    def _waiting(self) -> Waiting:
        return Waiting(self.wait_share, self.wait_margin, self.wait_limit == "due", self.interval)


def _per_minute(rates: Rates, speed: float) -> float:
    return rates.per_minute + (rates.per_km + rates.per_loaded_km) * speed / 1000
