"""Price each idle driver's choices: equations (5.1), (5.14) and (5.20) of Alnaggar (2021)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....datasets.guarantee import DELIVERY_WAGE, NO_PROMISE, UTILISATION, WINDOW_WAGE, Guarantee
from ....datasets.jit import Record, Records, inline, inner, kernel
from ....datasets.travel import metres
from ...guarantees.ledger import Books, post_idle, rates_of
from ...guarantees.standing import STANDING, book, gap, shortfall, travel_pay, trip_shortfall
from ...protocol import View
from ...routing.trips import trip_times
from ...state import STOP, TOLERANCE, VEHICLE
from .values.cells import Lookup, layer_at, zone_at

# An order with neither revenue nor a rejection cost, as in a log, is worth this much, less a
# little for each minute that it keeps a driver. Otherwise no match would pay.
UNPRICED, UNPRICED_MINUTE = 100.0, 0.25

# An order's priority falls from 1 to 0 as the spare part of its time window grows between these.
PRESSING, RELAXED = 0.25, 0.5

CHOOSER = np.dtype(
    [
        ("courier", "i8"),
        ("waiting", "f8"),  # the worth of staying unmatched
        ("cell", "i8"),  # where that leaves it in the value function; -1 if it is off by then
    ]
)


class Terms(NamedTuple):
    """The policy's settings and the day's costs."""

    interval: float
    penalty: float
    priority: bool
    priority_weight: float
    bonus: float
    lateness: float
    rejection: float


class Prices(NamedTuple):
    """One epoch's assignment problem. Columns follow `view.waiting`."""

    drivers: Records  # CHOOSER
    gains: NDArray[np.float64]  # of a match over waiting; 0 if it is worse, or breaks a rule
    cells: NDArray[np.int32]  # where a match leaves its driver


@inline
def _urgency(order: Record, earliest: float) -> float:
    """Return ρ′ for an order that cannot be dropped off before `earliest`."""
    deadline = min(order.due, order.expires)
    if deadline == math.inf:
        return 0.0
    spare = (deadline - earliest) / max(deadline - order.placed, TOLERANCE)
    return min(max((RELAXED - spare) / (RELAXED - PRESSING), 0.0), 1.0)


@inline
def _future(
    values: Lookup,
    guarantee: Guarantee,
    standing: Record,
    place: complex,
    now: float,
    back: float,
    off: float,
) -> tuple[float, int]:
    """Return the discounted value and the cell of a driver who next chooses at `back`."""
    if back > off:
        return 0.0, -1
    layer, zone = layer_at(values.cells, standing, guarantee, back), zone_at(values.cells, place)
    value = values.table[values.rows[layer], zone]
    discounted = value * math.exp(values.decay * (now - back)) if value else 0.0
    return discounted, layer * values.table.shape[1] + zone


@inline
def _can_catch_up(guarantee: Guarantee, standing: Record, now: float) -> bool:
    """Whether more work could still make up for a shortfall."""
    windowed = guarantee.rule == UTILISATION or guarantee.rule == WINDOW_WAGE
    return windowed and standing.closes > now


@inline
def _owed_for_waiting(
    terms: Terms, guarantee: Guarantee, standing: Record, now: float, back: float
) -> float:
    if not _can_catch_up(guarantee, standing, now):
        return 0.0
    if standing.closes <= back or terms.priority:
        return shortfall(standing, guarantee, min(standing.closes, back))
    return 0.0


@inline
def _owed_for_trip(guarantee: Guarantee, after: Record, back: float) -> float:
    if guarantee.rule == DELIVERY_WAGE:
        return trip_shortfall(after, guarantee)
    if guarantee.rule == NO_PROMISE or after.closes > back:
        return 0.0
    return shortfall(after, guarantee, after.closes)


@inline
def _order_worth(view: View, terms: Terms, order: Record, route: Records) -> float:
    """Return what the trip scheduled in `route` brings in, before the driver's pay."""
    pickup, dropoff = route[1], route[2]
    worth = order.value + terms.rejection
    if worth == 0:
        worth = UNPRICED - UNPRICED_MINUTE * (pickup.time - view.now + pickup.leg)
    # Lateness that no driver could avoid is sunk; charging it would strand the oldest orders.
    earliest = max(view.now + pickup.before, order.ready) + dropoff.time - pickup.time
    worth -= terms.lateness * max(dropoff.time - max(order.due, earliest), 0.0)
    if terms.priority:
        worth += terms.priority_weight * _urgency(order, earliest)
    return worth + terms.bonus


@kernel
def price(view: View, books: Books, terms: Terms, values: Lookup) -> Prices:
    """Return the gain of every match between an idle driver and a waiting order."""
    post_idle(view, books)
    drivers, count = np.empty(len(view.on_duty), CHOOSER), 0
    for number in view.on_duty:
        if view.couriers[number].idle:
            drivers[count].courier = number
            count += 1
    shape = (count, len(view.waiting))
    prices = Prices(drivers[:count], np.zeros(shape), np.empty(shape, np.int32))
    vehicle, route = np.empty(1, VEHICLE), np.empty(3, STOP)
    after = np.empty(1, STANDING)
    for row in range(count):
        _price_driver(view, books, terms, values, prices, row, vehicle[0], route, after)
    return prices


@inner
def _price_driver(
    view: View,
    books: Books,
    terms: Terms,
    values: Lookup,
    prices: Prices,
    row: int,
    vehicle: Record,
    route: Records,
    after: Records,
) -> None:
    """Fill one row of the prices. The last three arguments are scratch space."""
    driver, guarantee, now, interval = (
        prices.drivers[row],
        books.guarantee,
        view.now,
        terms.interval,
    )
    courier, standing = view.couriers[driver.courier], books.standings[driver.courier]
    rates, here, off, soon = (
        rates_of(books, courier),
        courier.free_place,
        courier.off,
        now + interval,
    )
    value, driver.cell = _future(values, guarantee, standing, here, now, soon, off)
    driver.waiting = value - terms.penalty * _owed_for_waiting(
        terms, guarantee, standing, now, soon
    )
    lead = -driver.waiting
    if terms.priority and _can_catch_up(guarantee, standing, now):
        lead += terms.priority_weight * max(gap(standing, guarantee, now), 0.0)

    for column in range(len(view.waiting)):
        order, alone = view.orders[view.waiting[column]], view.waiting[column : column + 1]
        if trip_times(view, driver.courier, alone, vehicle, route)[1] == math.inf:
            continue
        empty = metres(view.travel, here, order.pickup)
        loaded = metres(view.travel, order.pickup, order.dropoff)
        pay = rates.per_order + travel_pay(rates, empty, loaded, route[1].leg + route[2].leg)
        end = route[2].time + route[2].after
        back = max(interval * math.ceil(end / interval), soon)
        after[0] = standing
        book(after[0], guarantee, off, courier.free_at, end, pay)
        value, cell = _future(values, guarantee, after[0], order.dropoff, now, back, off)
        cost = pay + terms.penalty * _owed_for_trip(guarantee, after[0], back)
        gain = _order_worth(view, terms, order, route) - cost + value + lead
        prices.gains[row, column], prices.cells[row, column] = max(gain, 0.0), cell
