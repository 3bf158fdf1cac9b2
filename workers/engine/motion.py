"""One courier's progress along its route, as the world has it."""

import math

from ...datasets.compiler.jit import Row, inner
from ...datasets.model.day import NOWHERE
from ...datasets.model.travel import Travel, latest_departure, metres, minutes, place_on_way
from ...datasets.randomness.chance import move_factor
from ...policies.routing.schedule import joins, schedule, set_stop
from ...policies.state import CARRIED, DELIVERED, DROPOFF, HOME, MOVE, PICKUP, RELOCATE, UNDER_WAY
from .offers import end_offer, leads_in
from .rows import State, Travels


@inner
def _open_leg(
    state: State, travel: Travel, number: int, kind: int, target: complex, at: float, pace: float
) -> Row:
    """Record a trip from where the courier stands, leaving at `at`."""
    counts, here = state.counts[0], state.routes[number, 0]
    state.true_couriers[number].leg = counts.legs
    leg = state.legs[counts.legs]
    counts.legs += 1
    leg.courier, leg.kind, leg.order, leg.aboard = number, kind, -1, here.aboard
    leg.origin, leg.place, leg.target = here.place, target, target
    if kind == MOVE or kind == RELOCATE:
        pace *= move_factor(state.true_couriers[number].seed, state.noise, at)
    leg.departed = at
    leg.arrived = leg.done = at + minutes(travel, here.place, target, at, pace)
    leg.metres = metres(travel, here.place, target)
    return leg


@inner
def _set_off(state: State, travels: Travels, number: int, departure: float) -> None:
    """Lock the next stop: it becomes stop 0, and the world settles when it will be served."""
    courier, route = state.couriers[number], state.routes[number]
    stop, pace, ready = route[1], courier.pace, -math.inf
    if stop.kind == PICKUP:
        pace *= state.true_orders[stop.order].pickup_factor
        ready = state.true_orders[stop.order].ready
    elif stop.kind == DROPOFF:
        pace *= state.true_orders[stop.order].dropoff_factor
        ready = stop.earliest
    leg = _open_leg(state, travels.true, number, stop.kind, stop.place, departure, pace)
    leg.order, leg.joined = stop.order, joins(route[0], stop)
    if leg.joined:
        stop.before = 0.0
    leg.done = max(leg.arrived + stop.before, ready)
    if state.uncertain:
        planned = minutes(travels.planned, leg.origin, leg.target, departure, courier.pace)
        state.true_couriers[number].promised = departure + planned
    if stop.kind == PICKUP:
        order = state.orders[stop.order]
        order.status, order.set_off_at, order.approach = UNDER_WAY, departure, leg.metres
    for k in range(courier.stops):
        route[k] = route[k + 1]
    courier.stops -= 1
    courier.under_way = True


@inner
def _hand_over(state: State, number: int, time: float) -> None:
    courier, stop = state.couriers[number], state.routes[number, 0]
    courier.under_way, stop.time = False, time
    state.true_couriers[number].leg = -1
    if stop.order < 0:
        return
    order = state.orders[stop.order]
    if stop.kind == PICKUP:
        order.status, order.pickup_at = CARRIED, time
        order.ready = state.true_orders[stop.order].ready
    else:
        order.status, order.dropoff_at = DELIVERED, time
        courier.in_hand -= 1
        courier.delivered += 1
        hidden = state.true_couriers[number]
        hidden.earned += state.offers[state.true_orders[stop.order].offer].pay + order.tip
        hidden.idle_from = time + stop.after
        end_offer(state, stop.order, time + stop.after)


@inner
def _roam(state: State, travel: Travel, number: int, until: float) -> None:
    """Follow a move that can be cut short. Its leg always reads as if it were cut now."""
    courier, hidden = state.couriers[number], state.true_couriers[number]
    here, until = state.routes[number, 0], min(until, courier.off)
    if hidden.leg < 0:
        departure = max(here.time + here.after, hidden.move_from)
        if departure >= until:
            return
        kind, target = hidden.move_kind, courier.target
        leg = _open_leg(state, travel, number, kind, target, departure, courier.pace)
        hidden.move_until = leg.arrived
    leg = state.legs[hidden.leg]
    share = 1.0
    if hidden.move_until <= until:
        leg.place, leg.arrived = leg.target, hidden.move_until
        courier.target, hidden.leg = NOWHERE, -1
    else:
        share = (until - leg.departed) / (hidden.move_until - leg.departed)
        leg.place, leg.arrived = place_on_way(travel, leg.origin, leg.target, share), until
    leg.done, leg.metres = leg.arrived, share * metres(travel, leg.origin, leg.target)
    here.place, here.time, here.after, here.restaurant = leg.place, leg.arrived, 0.0, -1


@inner
def _go_home(state: State, travel: Travel, number: int, until: float) -> bool:
    """Send an idle courier to its end place if it cannot wait until `until`."""
    courier, here = state.couriers[number], state.routes[number, 0]
    end, pace = courier.end, courier.pace
    if (
        until <= courier.off
        and until + minutes(travel, here.place, end, until, pace) <= courier.off
    ):
        return False
    departure = max(
        latest_departure(travel, here.place, end, courier.off, pace), here.time + here.after
    )
    _open_leg(state, travel, number, HOME, end, departure, pace)
    return True


@inner
def _returns(state: State, travel: Travel, number: int) -> bool:
    """Send a courier who is tied to a store back to it, if it is elsewhere and still has time."""
    courier, route = state.couriers[number], state.routes[number]
    if courier.store < 0 or route[0].place == courier.start or not math.isnan(courier.target.real):
        return False
    set_stop(route[1], MOVE, courier.start)
    courier.stops = 1
    if not schedule(travel, courier, route) or not route[1].time <= courier.off:
        courier.stops = 0
    return courier.stops > 0


@inner
def progress(state: State, travels: Travels, number: int, until: float) -> bool:
    """Act out a courier's route up to `until`. Return whether it has finished for the day.

    A departure at `until` itself is left undone, so that the policy can still change it.
    """
    courier, route = state.couriers[number], state.routes[number]
    while courier.under_way or courier.stops or _returns(state, travels.planned, number):
        if courier.under_way:
            done = state.legs[state.true_couriers[number].leg].done
            if done > until:
                return False
            _hand_over(state, number, done)
        else:
            departure = route[0].time
            if not joins(route[0], route[1]):
                departure = max(departure + route[0].after, route[1].hold)
            asked = route[1 + (courier.stops > 1 and leads_in(route, 2))]
            if asked.kind == PICKUP:
                departure = max(departure, state.true_orders[asked.order].answer_at)
            if departure >= until:
                return False
            _set_off(state, travels, number, departure)
    if not math.isnan(courier.end.real):
        return _go_home(state, travels.true, number, until)
    if not math.isnan(courier.target.real):
        _roam(state, travels.true, number, until)
    return until > courier.off
