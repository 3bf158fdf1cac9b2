"""Offer the orders of a decision to their couriers, and get the answers."""

import math

from ...datasets.compiler.jit import Row, Rows, inline, inner
from ...datasets.model.law import NO_FLOOR, offer_floor
from ...datasets.model.market import accepts, stays_until
from ...datasets.model.rules import travel_pay
from ...datasets.model.travel import Travel, metres, minutes
from ...datasets.randomness.chance import DECLINE, chance
from ...policies.routing.eligibility import marks_of
from ...policies.routing.schedule import drop_order, joins, schedule
from ...policies.state import CLEAR, MOVE, PICKUP, REJECT, REJECTED, WAITING
from .asking import ask
from .rows import OPEN_LIST, State


@inline
def end_offer(state: State, number: int, time: float) -> None:
    """Note that an order is out of its courier's hands."""
    hidden = state.true_orders[number]
    if hidden.offer >= 0:
        state.offers[hidden.offer].ended_at, hidden.offer = time, -1
    hidden.answer_at = -math.inf


@inline
def detach(state: State, number: int, time: float) -> None:
    """Leave an order with no courier and no plan."""
    order = state.orders[number]
    end_offer(state, number, time)
    order.courier = -1
    order.assigned_at = order.pickup_at = order.dropoff_at = math.nan


@inline
def leads_in(route: Rows, k: int) -> bool:
    """Whether stop k is a pickup that follows a move to its restaurant, which is yet to begin.

    That move is part of the offer, or any policy could hide a long approach in one.
    """
    move, pickup = route[k - 1], route[k]
    return k > 1 and pickup.kind == PICKUP and move.kind == MOVE and move.place == pickup.place


@inner
def _price(state: State, travel: Travel, offer: Row, bonus: float) -> None:
    """Fill in what an offer pays and takes, as a trip from the stop before its approach."""
    order, courier = state.orders[offer.order], state.couriers[offer.courier]
    route, k = state.routes[offer.courier], 1
    while route[k].order != offer.order:
        k += 1
    pickup, k = route[k], k - leads_in(route, k)
    before, first = route[k - 1], route[k]
    start = before.time if joins(before, first) else max(before.time + before.after, first.hold)
    leaves = pickup.time + pickup.after
    trip = minutes(travel, order.pickup, order.dropoff, leaves, courier.pace)
    offer.approach = first.leg
    offer.minutes = leaves - start + trip + state.rules.dropoff_service
    minute = math.floor(offer.offered_at) % len(state.offer_bonus)
    offer.bonus = bonus + state.offer_bonus[minute] + state.market.decline_raise * order.declines
    rates = state.rates[offer.courier]
    offer.pay = offer.bonus + (rates.per_order if order.pay < 0 else order.pay)
    lawful = state.floor != NO_FLOOR and (courier.crowd or not state.crowd_only)
    if lawful or rates.per_km or rates.per_loaded_km or rates.per_minute:
        empty = metres(travel, before.place, order.pickup)
        loaded = metres(travel, order.pickup, order.dropoff)
        offer.pay += travel_pay(rates, empty, loaded, first.leg + trip)
        if lawful:
            least = offer_floor(state.floor, offer.minutes, empty + loaded)
            offer.pay = max(offer.pay, least - rates.per_hour * offer.minutes / 60)


@inner
def make_offers(state: State, travel: Travel, steps: Rows) -> None:
    """Offer each order that a decision gave to a new courier, and withdraw those taken back."""
    counts, market, takes_back = state.counts[0], state.market, False
    for step in steps:
        takes_back |= step.kind == CLEAR or step.kind == REJECT
        if step.kind == PICKUP and state.true_orders[step.order].offered:
            end_offer(state, step.order, counts.now)
            hidden, offer = state.true_orders[step.order], state.offers[counts.offers]
            offer.order, offer.courier, offer.offered_at = step.order, step.courier, counts.now
            offer.answered_at = offer.ended_at = math.nan
            _price(state, travel, offer, step.bonus)
            chooses = market.accepting and state.true_couriers[step.courier].responds
            hidden.answer_at = counts.now + market.answer_minutes * chooses
            hidden.offered, hidden.offer = False, counts.offers
            counts.offers += 1
    for row in range(counts.open_orders * takes_back):
        number = state.order_lists[OPEN_LIST, row]
        order = state.orders[number]
        if order.courier >= 0 and (order.status == WAITING or order.status == REJECTED):
            detach(state, number, counts.now)


@inline
def answer_due(state: State, row: int) -> float:
    """Return when an offer will be answered; inf if it has been, or has been withdrawn."""
    offer = state.offers[row]
    pending = math.isnan(offer.answered_at) and math.isnan(offer.ended_at)
    return state.true_orders[offer.order].answer_at if pending else math.inf


@inline
def _stay_on(state: State, offer: Row) -> None:
    courier, hidden = state.couriers[offer.courier], state.true_couriers[offer.courier]
    off = stays_until(state.market, hidden.seed, state.coming_couriers[offer.courier].off, offer)
    if off > courier.off and math.isnan(courier.end.real):
        courier.pickup_by = max(courier.pickup_by, off)
        courier.finish_by = max(courier.finish_by, off)
        courier.off = courier.end_by = off


@inner
def answer(state: State, travel: Travel, row: int, time: float) -> None:
    """Let a courier answer an offer. An order that is declined waits again."""
    offer, market = state.offers[row], state.market
    order, wanted = state.orders[offer.order], state.true_orders[offer.order]
    courier, hidden = state.couriers[offer.courier], state.true_couriers[offer.courier]
    refuses = market.accepting and hidden.responds
    if refuses and state.counts[0].accepting:
        refuses = not ask(state.counts[0].accepting, row)
    elif refuses:
        refuses = not accepts(market, hidden.seed, wanted.seed, offer, order)
    misses = state.decline > 0 and chance(hidden.seed, DECLINE, offer.offered_at) < state.decline
    offer.answered_at, offer.accepted = time, not (refuses or misses)
    if offer.accepted:
        if market.staying and hidden.responds:
            _stay_on(state, offer)
        return
    if refuses:
        one, other = marks_of(offer.courier)
        order.refusals_64, order.refusals_61 = order.refusals_64 | one, order.refusals_61 | other
    route = state.routes[offer.courier]
    for k in range(2, market.accepting * courier.stops + 1):
        if route[k].order == offer.order and leads_in(route, k):
            route[k - 1].order = offer.order  # so that it is dropped too
    drop_order(courier, route, offer.order)
    schedule(travel, courier, route)
    courier.in_hand -= 1
    order.status, order.declines, wanted.has_dropoff = WAITING, order.declines + 1, False
    detach(state, offer.order, time)


@inner
def get_answers(state: State, travel: Travel, first: int) -> None:
    """Get the answers that take no time, to the offers from row `first` on."""
    counts = state.counts[0]
    for row in range(first, counts.offers):
        if answer_due(state, row) <= counts.now:
            answer(state, travel, row, counts.now)
            counts.answered += counts.answered == row
