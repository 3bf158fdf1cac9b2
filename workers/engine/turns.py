"""One turn of the engine, and what Python needs around that."""

import math
from typing import Any

import numpy as np

from ...datasets.compiler.jit import Rows, hot
from ...datasets.model.day import Day
from ...policies.decision import STEP, Decision, Numbered
from ...policies.state import CANCELLED, EXPIRED, REJECTED, STOP, WAITING
from ..record import Record, Skipped
from .clock import advance
from .faults import FINE, RULES, IllegalDecision
from .offers import get_answers, make_offers
from .rows import BOOKED_LIST, ON_DUTY_LIST, OPEN_LIST, WAITING_LIST, Engine, State
from .steps import carry_out

MAX_ROUTE_BYTES = 2**31
NO_STEPS = np.empty(0, STEP)
ONLY_TRY = math.nan  # as a turn's `until`: say whether its steps are legal, and change nothing

# By id: each kernel returns its own type object every time, and comparing their fields is slow.
_step_types: dict[int, np.dtype] = {}


@hot
def take_turn(
    engine: Engine, steps: Rows, behaviour: bool, until: float
) -> tuple[int, int, int, int, int, int, int, int]:
    """Apply a decision, make its offers, get the answers and advance, in one call from Python.

    Returns FINE and the lengths of the view's arrays, or a fault, its courier and its order.
    """
    state, saved, travels = engine.state, engine.saved, engine.travels
    if len(steps):
        tried = math.isnan(until)
        fault, courier, order = carry_out(state, saved, travels.planned, steps, behaviour, tried)
        if fault or tried:
            return fault, courier, order, 0, 0, 0, 0, 0
        first = state.counts[0].offers
        make_offers(state, travels.planned, steps)
        get_answers(state, travels.planned, first)
    advance(state, travels, until)
    counts = state.counts[0]
    lists = counts.waiting, counts.open_orders, counts.on_duty, counts.booked
    return FINE, counts.placed, counts.known, lists[0], lists[1], lists[2], lists[3], counts.offers


def grown(state: State, steps: Rows) -> State:
    """Return the state with room for a decision in its routes and its record."""
    added = np.bincount(steps["courier"].clip(-1, len(state.couriers)) + 1)[1:].max(initial=0)
    needed, width = state.couriers["stops"].max() + added + 1, state.routes.shape[1]
    if needed > width:
        shape = (len(state.couriers), max(needed, 2 * width))
        if math.prod(shape) * STOP.itemsize > MAX_ROUTE_BYTES:
            raise IllegalDecision(
                f"A route of {needed:,} stops is too long for this many couriers."
            )
        routes = np.zeros(shape, STOP)
        routes[:, :width] = state.routes
        return state._replace(routes=routes)
    full = "offers" if state.counts["offers"][0] + len(steps) > len(state.offers) else "legs"
    rows = getattr(state, full)
    more, used = np.zeros(2 * len(rows) + len(steps), rows.dtype), state.counts[full][0]
    more[:used] = rows[:used]  # The rest takes no memory until it is written.
    return state._replace(**{full: more})


def windows(state: State) -> list[Any]:
    """Return read-only windows on the arrays that make up a view."""
    lists = (state.order_lists[WAITING_LIST], state.order_lists[OPEN_LIST])
    arrays = (state.orders, state.couriers, state.routes, *lists, state.courier_lists[ON_DUTY_LIST])
    views = [array.view() for array in (*arrays, state.order_lists[BOOKED_LIST], state.offers)]
    for window in views:
        window.flags.writeable = False
    return views


def _is_step(dtype: np.dtype) -> bool:
    if dtype != STEP:
        return False
    if len(_step_types) < 100:
        _step_types[id(dtype)] = dtype
    return True


def as_steps(name: str, answer: Any) -> Rows:
    """Return an actor's answer as `STEP` rows. Raises IllegalDecision."""
    if isinstance(answer, np.ndarray) and answer.ndim == 1:
        if id(answer.dtype) in _step_types or _is_step(answer.dtype):
            return answer if answer.flags.carray else answer.copy()
    if isinstance(answer, Decision):
        return answer.steps()
    if isinstance(answer, Numbered):
        return answer.steps
    raise IllegalDecision(f"Policy {name} returned a {type(answer).__name__}, not a Decision.")


def refusal(day: Day, state: State, name: str, fault: int, courier: int, order: int) -> str:
    """Return the message for a fault."""
    now, placed, known = state.counts[["now", "placed", "known"]][0].item()
    who = [f"Policy {name}, minute {now:g}"]
    if courier != -1:
        who.append(f"courier {day.courier_ids[courier] if 0 <= courier < known else courier}")
    if order != -1:
        who.append(f"order {day.order_ids[order] if 0 <= order < placed else order}")
    return f"{', '.join(who)}: {RULES[fault]}."


def final_record(state: State, skipped: Skipped) -> Record:
    """Return the record of a day that is over."""
    orders, counts = state.orders, state.counts[0]
    orders["ready"] = state.true_orders["ready"]
    orders["status"][orders["status"] == WAITING] = EXPIRED
    legs = state.legs[: counts["legs"]]
    by_courier = np.argsort(legs["courier"], kind="stable")
    offers, status = state.offers[: counts["offers"]], orders["status"]
    lost_at = np.where(status == CANCELLED, state.true_orders["cancelled"], np.nan)
    if (expired := status == EXPIRED).any():
        end = max(orders["placed"].max(), legs["arrived"].max(initial=0.0))
        limit = np.minimum(orders["expires"], orders["pickup_by"])
        limit = np.where(np.isfinite(limit), np.maximum(limit, orders["placed"]), end)
        np.fmax.at(limit, offers["order"], offers["ended_at"])  # None expires in a courier's hands.
        lost_at[expired] = limit[expired]
    lost_at = np.where(status == REJECTED, state.true_orders["rejected_at"], lost_at)
    return Record(orders, state.couriers, legs.take(by_courier), offers, lost_at, skipped)
