"""What it costs to give an order to a vehicle: Stoia, Laganà and Ohlmann, equation 2."""

from typing import NamedTuple

from ....datasets.jit import Record, inline
from ...routing.insertion import Costs


class Prices(NamedTuple):
    """The two groups' costs differ in `travel` alone."""

    dedicated: Costs
    crowd: Costs
    dedicated_fee: float  # per order
    crowd_fee: float
    expiry: float  # per order, and minute left of the vehicle's shift
    top_speed: float  # metres per minute that no trip beats, as the crow flies


@inline
def costs_of(prices: Prices, vehicle: Record) -> Costs:
    """Return the costs of a vehicle's route."""
    return prices.crowd if vehicle.crowd else prices.dedicated


@inline
def charge(prices: Prices, vehicle: Record, now: float) -> float:
    """Return what each order costs on a vehicle, whatever the route."""
    fee = prices.crowd_fee if vehicle.crowd else prices.dedicated_fee
    return fee + prices.expiry * (vehicle.off - now)
