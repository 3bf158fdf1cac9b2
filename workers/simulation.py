"""Simulate one day under one policy."""

import math
from numbers import Real
from typing import Any

import numpy as np

from ..datasets.day import Day
from ..datasets.errors import InputError
from ..datasets.jit import Records, fixed, hot
from ..datasets.randomness.streams import DayKey
from ..datasets.travel import Travel
from ..policies.decision import STEP, Decision
from ..policies.heatmap import Heatmap
from ..policies.protocol import Context, Team, View
from ..policies.state import EXPIRED, STOP, WAITING
from .behaviours import Actor, heatmap, start_behaviour
from .engine.clock import advance
from .engine.faults import FINE, NEEDS_ROOM, RULES, IllegalDecision
from .engine.state import ON_DUTY_LIST, OPEN_LIST, WAITING_LIST, State, Travels, initial_state
from .engine.steps import carry_out
from .record import LEG, Record

SHORTEST_INTERVAL = 1 / 60
MAX_ROUTE_BYTES = 2**31
_NO_STEPS = np.empty(0, STEP)


@hot
def _turn(
    state: State, travels: Travels, steps: Records, behaviour: bool, until: float
) -> tuple[int, int, int, int, int, int]:
    """Apply a decision and move on: in one call, because calls from Python are what costs.

    Returns FINE and the lengths of the view's arrays, or a fault, its courier and its order.
    """
    if len(steps):
        fault, courier, order = carry_out(state, travels.planned, steps, behaviour)
        if fault:
            return fault, courier, order, 0, 0, 0
    advance(state, travels, until)
    counts = state.counts[0]
    return FINE, counts.placed, counts.known, counts.waiting, counts.open_orders, counts.on_duty


def _planned_travel(day: Day) -> Travel:
    return day.travel if day.planning_travel is None else day.planning_travel


def start_policy(policy: Any, day: Day, key: DayKey) -> list[tuple[str, Actor]]:
    """Return the named actors of a policy. Raises InputError if it cannot work on the day."""
    travel = _planned_travel(day)
    actors = []
    for turn, member in enumerate(policy.members if isinstance(policy, Team) else (policy,)):
        name, interval = type(member).__name__, getattr(member, "interval", None)
        if interval is not None and not (
            isinstance(interval, Real) and SHORTEST_INTERVAL <= float(interval) < math.inf
        ):
            raise InputError(
                f"Policy {name}: interval must be at least 1/60 of a minute, or None to decide "
                f"on each order, not {interval!r}."
            )
        hindsight = day.orders if getattr(member, "hindsight", False) is True else None
        rng = key.of_crowd(f"policy {turn}")
        context = Context(
            day.rules, day.pay, travel, day.forecast, rng, day.heatmap_response, hindsight
        )
        decide: Any = member.start(context) if hasattr(member, "start") else None
        decide = decide or getattr(member, "decide", None)
        if not callable(decide):
            raise InputError(
                f"Policy {name} needs a method decide(view), or start(context) that returns one."
            )
        actors.append((name, Actor(interval, decide)))  # pyright: ignore[reportArgumentType]
    return actors


def _timetable(day: Day, actors: list[Actor]) -> tuple[list[float], list[int]]:
    """Return every waking in order: its time, and which actor wakes."""
    placed = day.orders["placed"]
    first = min(placed[0], day.couriers["on"].min(initial=math.inf))
    last = max(placed[-1], day.couriers["off"].max(initial=-math.inf))
    wakings = []
    for actor in actors:
        step = float(actor.interval or 1.0)
        ticks = step * np.arange(math.ceil(first / step), math.ceil(last / step) + 1)
        wakings.append(ticks if actor.interval else np.union1d(ticks, placed))
    times = np.concatenate(wakings)
    who = np.repeat(np.arange(len(actors)), [len(own) for own in wakings])
    order = np.argsort(times, kind="stable")
    return times[order].tolist(), who[order].tolist()


def _grown(state: State, steps: Records) -> State:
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
    legs = np.zeros(2 * len(state.legs) + len(steps), LEG)
    legs[: len(state.legs)] = state.legs
    return state._replace(legs=legs)


def _windows(state: State) -> list[Any]:
    """Return read-only windows on the arrays that make up a view."""
    lists = (state.order_lists[WAITING_LIST], state.order_lists[OPEN_LIST])
    arrays = (state.orders, state.couriers, state.routes, *lists, state.courier_lists[ON_DUTY_LIST])
    windows = [array.view() for array in arrays]
    for window in windows:
        window.flags.writeable = False
    return windows


def _as_steps(name: str, answer: Any) -> Records:
    if answer is None:
        return _NO_STEPS
    if isinstance(answer, Decision):
        return answer.steps()
    if isinstance(answer, np.ndarray) and answer.dtype == STEP and answer.ndim == 1:
        return answer if answer.flags.carray else answer.copy()
    raise IllegalDecision(f"Policy {name} returned a {type(answer).__name__}, not a Decision.")


def _refusal(day: Day, state: State, name: str, fault: int, courier: int, order: int) -> str:
    now, placed, known = state.counts[["now", "placed", "known"]][0].item()
    who = [f"Policy {name}, minute {now:g}"]
    if courier != -1:
        who.append(f"courier {day.courier_ids[courier] if 0 <= courier < known else courier}")
    if order != -1:
        who.append(f"order {day.order_ids[order] if 0 <= order < placed else order}")
    return f"{', '.join(who)}: {RULES[fault]}."


def simulate(day: Day, policy: Any, key: DayKey | None = None) -> Record:
    """Run a day under a policy and return the record. Raises IllegalDecision.

    At any one moment behaviours act first, then the policy, then its add-ons. Waking ends once
    the last order is closed or the last courier is off.
    """
    key = key or DayKey(0, day.name)
    named = [
        (behaviour.kind, start_behaviour(behaviour, day, key.of_crowd(behaviour.kind)))
        for behaviour in day.behaviours
    ] + start_policy(policy, day, key)
    actors = [actor for _, actor in named]
    times, turns = _timetable(day, actors) if len(day.orders) else ([], [])
    state, rules, total = initial_state(day), day.rules, len(day.orders)
    travel = _planned_travel(day)
    travels, behaviours = Travels(day.travel, travel), len(day.behaviours)
    orders, couriers, routes, waiting, open_orders, on_duty = _windows(state)

    steps, name, behaviour = _NO_STEPS, "", False
    take_turn = fixed(_turn, state, travels, steps, behaviour, 0.0) if len(times) > 250 else _turn
    for now, turn in zip([*times, math.inf], [*turns, -1], strict=True):
        while (result := take_turn(state, travels, steps, behaviour, now))[0] == NEEDS_ROOM:
            state = _grown(state, steps)
            routes = _windows(state)[2]
        fault, placed, known, n_waiting, n_open, n_on_duty = result
        if fault:
            raise IllegalDecision(_refusal(day, state, name, fault, placed, known))
        steps = _NO_STEPS
        if turn < 0 or (placed == total and not n_open):
            break
        name, (interval, decide) = named[turn]
        if interval or n_waiting:
            view = View(
                now, orders[:placed], couriers[:known], routes[:known], waiting[:n_waiting],
                open_orders[:n_open], on_duty[:n_on_duty], rules, travel,
            )  # fmt: skip
            answer, behaviour = decide(view), turn < behaviours
            if isinstance(answer, Heatmap):
                answer, behaviour = heatmap.answer(answer, view, day, key), True
            steps = _as_steps(name, answer)
    _turn(state, travels, _NO_STEPS, False, math.inf)
    return _record(state)


def rehearse(day: Day, policy: Any) -> None:
    """Show a policy an empty view, which compiles it without compiling the engine."""
    travel = _planned_travel(day)
    nothing = [window[:0] for window in _windows(initial_state(day))]
    view = View._make([0.0, *nothing, day.rules, travel])
    for _, actor in start_policy(policy, day, DayKey(0, day.name)):
        actor.decide(view)


def _record(state: State) -> Record:
    orders, counts = state.orders, state.counts[0]
    orders["ready"] = state.true_orders["ready"]
    orders["status"][orders["status"] == WAITING] = EXPIRED
    legs = state.legs[: counts["legs"]]
    by_courier = np.argsort(legs["courier"], kind="stable")
    return Record(orders, state.couriers, legs.take(by_courier), int(counts["declined"]))
