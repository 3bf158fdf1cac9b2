"""Price the refusals that an offer risks, and the bonus that would spare some of them.

Asking until someone says yes takes 1 / odds refusals on average. So an offer costs its bonus, and
the price of a refusal over its odds. Who has refused an order is asked again only at better odds.
"""

import math

import numpy as np

from ....datasets.compiler.jit import Row, Rows, inline, inner
from ....datasets.model.rules import travel_pay
from ....datasets.model.travel import metres, minutes
from ...protocol import View
from ...routing.eligibility import marks_of
from ...routing.insertion import timing_cost
from ...routing.schedule import joins
from ...search.plan import Plan
from ...search.plane import apart
from ...state import PICKUP
from .answers import REMEMBERED, odds, odds_of, refusal_by
from .delays import Memory

RAISE = 1.05  # the steps in which pay is raised
LONGEST_ODDS = 30.0  # against a first offer, however poor: asking is better than losing the order
DOUBT = 1.05  # each no raises the odds that an offer must beat by this, in case the model errs

# The price of a refusal:
LEAST = 0.1  # minutes' worth, however long there is to ask others
EASING = 0.2  # of the rest, per minute until the courier has to leave
HORIZON = 10.0  # minutes of delay over which that of one minute is averaged
LOSS_SHARE, MOST_LOSS = 0.03, 200.0  # of losing the order, taken as so many minutes' worth at most
# It is scaled for choosing a first courier, who is seldom asked in vain for long, and for setting
# a bonus, since a no then also loses the courier who suits the order best.
FOR_FIRST_CHOICE, FOR_BONUS = 0.4, 1.5

OFFER_FIELDS = [
    ("refusal", "f8"),  # the cost of one, if the courier was to leave at once
    ("own_pay", "f8"),  # as the order's `pay`
    ("tip", "f8"),
    ("service", "f8"),  # minutes
    ("bar", "f8"),  # the odds of what `again` has refused
    ("again", "i4"),  # the one courier who may be asked again, or -1
]


@inner
def _cheapest(own: Row, pay: float, yes: float, bar: float, refusal: float) -> tuple[float, float]:
    """Return an offer's least cost, and its bonus. Its odds are `yes`, and `bar` were refused."""
    best, chosen, bonus = math.inf if bar else refusal * LONGEST_ODDS, 0.0, 0.0
    cap = min(own.cap if own.cap < math.inf else pay, own.unspent)
    pay = max(pay, 0.01 * own.response.usual_pay)
    while bonus * own.money < best:
        cost = bonus * own.money + refusal * (1 + bar) / (yes - bar)
        if yes > bar and cost < best:
            best, chosen = cost, bonus
        higher = min((pay + bonus) * RAISE - pay, cap)
        if higher <= bonus or own.rise <= 1:
            break
        share = (higher - bonus) / (pay + bonus) / (RAISE - 1)
        yes, bonus = yes * (1 + (own.rise - 1) * share), higher
    return best, chosen


@inline
def _pay(response: Row, job: Row, empty: float, loaded: float, riding: float) -> float:
    fee = response.rates.per_order if job.own_pay < 0 else job.own_pay
    return fee + job.tip + response.added + travel_pay(response.rates, empty, loaded, riding)


@inline
def _refusal(own: Row, job: Row, leaves: float) -> float:
    """Return what a refusal costs, which is less the longer there is to ask others."""
    spare = max(leaves - own.until, 0.0)
    return LEAST * own.unit + job.refusal / (1 + EASING * spare)


@inner
def offer_cost(own: Row, job: Row, summary: Row, bar: float) -> float:
    """Return about what a vehicle's yes to a job costs, wherever that goes in its route."""
    empty = min(apart(summary.place, job.pickup), apart(summary.free_place, job.pickup))
    approach = empty * summary.slowness
    pay = _pay(own.response, job, empty, apart(job.pickup, job.dropoff), approach + job.trip)
    yes = odds(own.response, summary.taste, pay, approach + job.service + job.trip, approach)
    refusal = _refusal(own, job, max(job.ready - approach, summary.free_at))
    return _cheapest(own, pay, yes, bar, refusal * (FOR_FIRST_CHOICE if job.holder < 0 else 1))[0]


@inline
def _bar(view: View, weights: Rows, memory: Memory, watch: Row, k: int) -> float:
    """Return the odds that an offer must beat."""
    offer = view.offers[watch.refused[k]]
    own = weights[int(view.couriers[offer.courier].crowd)]
    refused = odds_of(view, own.response, memory.people[offer.courier].taste, offer)
    return refused * DOUBT ** watch.asked[k]


@inline
def _allow(pair: Rows, courier: int) -> None:
    pair[0].refusals &= ~marks_of(courier)[0]


@inline
def _choose_again(view: View, plan: Plan, memory: Memory, j: int) -> None:
    """Of the couriers who have refused a job, let the search try the most promising."""
    job, least = plan.jobs[j], math.inf
    watch = memory.watches[job.order]
    for k in range(min(watch.refusers, REMEMBERED)):
        courier = view.offers[watch.refused[k]].courier
        v = memory.people[courier].vehicle
        if v >= len(plan.vehicles) or plan.vehicles[v].courier != courier or courier == job.holder:
            continue
        own, summary = plan.weights[int(plan.vehicles[v].crowd)], plan.summaries[v]
        approach = apart(summary.free_place, job.pickup) * summary.slowness
        pickup_at = max(summary.free_at + approach, job.ready)
        bar = _bar(view, plan.weights, memory, watch, k)
        cost = offer_cost(own, job, summary, bar) + own.per_minute * approach
        cost += timing_cost(own, plan.pairs[j, 1], pickup_at + job.trip + job.service)
        if cost < least and pickup_at <= plan.vehicles[v].pickup_by:
            least, job.again, job.bar = cost, courier, bar
    if job.again >= 0:
        _allow(plan.pairs[j], job.again)
    if job.holder >= 0 and watch.refusers:
        _allow(plan.pairs[j], job.holder)


@inner
def weigh_answers(view: View, plan: Plan, memory: Memory, interval: float) -> None:
    """Fill in what `offer_cost` needs of a plan's weights, vehicles and jobs."""
    spent, wait = memory.tally[0].bonuses, interval
    for own in plan.weights:
        own.unspent, own.rise = own.budget - spent, RAISE ** own.response.mean[1]
        # Money gets dearer as the budget runs out, so that the last of it goes where it must.
        own.money = own.calm_money / max(1 - spent / own.budget, 0.01)
        wait = max(wait, interval * np.ceil(own.response.answer_minutes / interval))
    for v, summary in enumerate(plan.summaries):
        person = memory.people[plan.vehicles[v].courier]
        person.vehicle, summary.taste = v, person.taste
    own = plan.weights[0]
    for j, job in enumerate(plan.jobs):
        order, dropoff = view.orders[job.order], plan.pairs[j, 1]
        memory.watches[job.order].job = j
        job.own_pay, job.tip, job.offer, job.again = order.pay, order.tip, 0.0, -1
        job.service = view.rules.pickup_service + view.rules.dropoff_service
        soonest = max(job.ready + job.trip + job.service / 2, order.earliest)
        rise = timing_cost(own, dropoff, soonest + HORIZON) - timing_cost(own, dropoff, soonest)
        left = max(min(order.expires - soonest, order.pickup_by - job.ready), 0.0)
        loss = min(job.loss - own.delay * dropoff.weight * soonest, MOST_LOSS * own.unit)
        job.refusal = wait * (rise / HORIZON + LOSS_SHARE * max(loss, 0.0) / (wait + left))
        _choose_again(view, plan, memory, j)


@inner
def add_bonuses(view: View, plan: Plan, memory: Memory, steps: Rows) -> None:
    """Give each new offer among a decision's steps the bonus that makes it cheapest."""
    for step in steps:
        if step.kind != PICKUP or step.courier == view.orders[step.order].courier:
            continue
        person, watch = memory.people[step.courier], memory.watches[step.order]
        vehicle, route = plan.vehicles[person.vehicle], plan.routes[person.vehicle]
        own, job, k = plan.weights[int(vehicle.crowd)], plan.jobs[watch.job], 1
        if not own.response.chooses:
            continue
        while route[k].order != step.order:
            k += 1
        before, stop = route[k - 1], route[k]
        leaves = before.time if joins(before, stop) else max(before.time + before.after, stop.hold)
        approach, empty = stop.leg, metres(view.travel, before.place, stop.place)
        trip = minutes(view.travel, job.pickup, job.dropoff, stop.time + stop.after, vehicle.pace)
        loaded = metres(view.travel, job.pickup, job.dropoff)
        pay = _pay(own.response, job, empty, loaded, approach + trip)
        length = stop.time + stop.after - leaves + trip + view.rules.dropoff_service
        yes = odds(own.response, person.taste, pay, length, approach)
        k = refusal_by(view, watch, step.courier)
        bar = 0.0 if k < 0 else _bar(view, plan.weights, memory, watch, k)
        step.bonus = _cheapest(own, pay, yes, bar, FOR_BONUS * _refusal(own, job, leaves))[1]
        plan.weights[0].unspent = plan.weights[1].unspent = own.unspent - step.bonus
