"""What a log shows of each courier's time at work, and of how long an idle one waits for an order.

A logged shift is an outcome: a courier leaves early when it is idle and stays late when it is not.
`staying` undoes that, from the table that is made here.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import Rows
from .outcomes import stops_of

Floats = NDArray[np.float64]

STEP = 5.0
OFFSETS = np.arange(-120.0, 300.0, STEP)
"""Minutes from a stint's `anchor` at which it may have been planned to end."""

LEADS = np.arange(1.0, 120.0, 2.0)
"""Minutes before its first order at which a courier may have come on."""

BREAK = 120.0  # minutes without an order that part two stints, where shifts are not logged
_LATE_LOG_ON = 20.0
# Minutes until a courier and an order that are both there are matched. Were there none, every wait
# in a backlog would be nil, and those in a lull would seem to end far sooner than they do.
_MATCHING = 2.0

STINT = np.dtype(
    [
        *((name, "i8") for name in ("day", "courier")),
        ("on", "f8"),  # NaN unless logged, as are the next two
        ("left", "f8"),
        ("planned", "f8"),
        ("first", "f8"),  # when it got its first order
        ("last", "f8"),  # its last pickup
        ("free", "f8"),  # its last delivery
        ("anchor", "f8"),
        ("aboard", "f8"),  # the most orders that it carried at once
        ("place", "c16"),  # of its first pickup
        ("idle_after", "f4", len(OFFSETS)),  # minutes that it waited for orders after each offset
    ]
)
WAIT = np.dtype([("day", "i8"), ("since", "f8"), ("given", "f8")])
"""An idle spell of which both ends are seen: from a delivery or a log-on, to the next order."""


class Stints(NamedTuple):
    """The stints of a log."""

    rows: Rows
    lead: float  # the usual minutes from getting an order to picking it up
    waits: Rows


def find_stints(days: Sequence[Rows], shifts: Sequence[Rows] | None) -> Stints:
    """Return the stints of some days' `OUTCOME` rows, which all have a pickup time if a courier.

    `shifts` has each day's `STINT` rows as far as they are logged: the courier, `on`, and `left`
    or `planned`. Without it, a stint is a courier's run of orders.
    """
    trips = [_trips(day) for day in days]
    leads = np.concatenate([(each.pickup - each.given)[np.isfinite(each.since)] for each in trips])
    lead = float(np.median(leads)) if len(leads) else 10.0
    # An order that has waited long is fetched as soon as it is given out.
    quick = np.concatenate([(each.pickup - each.since)[each.waited > 15] for each in trips])
    fetching = float(np.median(quick)) if len(quick) else lead
    found = [
        _of_day(each, lead, fetching, None if shifts is None else shifts[day])
        for day, each in enumerate(trips)
    ]
    for day, (rows, waits) in enumerate(found):
        rows["day"] = waits["day"] = day
    rows, waits = map(np.concatenate, zip(*found, strict=True))
    return Stints(rows, lead, waits)


class _Trips(NamedTuple):
    """A day's trips, from empty to empty, by courier and time."""

    courier: NDArray[np.int64]
    place: NDArray[np.complex128]
    since: Floats  # its courier's delivery before it; -inf if there is none
    given: Floats  # by when its courier had it
    waited: Floats  # minutes that its first order had waited by then
    pickup: Floats
    last: Floats  # pickup
    done: Floats
    aboard: Floats


def _trips(outcomes: Rows) -> _Trips:
    stops = stops_of(outcomes)
    starts = np.flatnonzero(stops.is_pickup & (stops.aboard == 0))
    order, pickup = outcomes[stops.order[starts]], stops.time[starts]
    since = np.where(stops.follows, np.roll(stops.time, 1), -np.inf)[starts]
    wanted = np.fmax(order["assigned_at"], np.maximum(order["placed"], order["earliest"] - 45))
    most = [np.where(stops.is_pickup, stops.time, -np.inf), stops.time, stops.aboard * 1.0]
    return _Trips(
        stops.courier[starts], stops.place[starts], since,
        np.minimum(np.maximum(wanted, since) + _MATCHING, pickup), since - wanted, pickup,
        *(np.maximum.reduceat(each, starts) if len(starts) else pickup for each in most),
    )  # fmt: skip


def _of_day(trips: _Trips, lead: float, fetching: float, shifts: Rows | None) -> tuple[Rows, Rows]:
    given, since = trips.given.copy(), trips.since.copy()
    if shifts is None:
        opens = given - since > BREAK
        rows, stint = np.zeros(np.count_nonzero(opens), STINT), np.cumsum(opens) - 1
        rows["on"] = rows["left"] = rows["planned"] = np.nan
        rows["courier"] = trips.courier[opens]
        late = opens & (trips.pickup - given > lead + fetching / 2)
        given[late] = np.maximum(given, trips.pickup - fetching)[late]
        since[opens] = given[opens]
    else:
        rows, stint = shifts.copy(), _shift_of(trips, shifts)
        rows["first"] = rows["last"] = rows["free"] = rows["on"]
        opens = (np.diff(stint, prepend=-1) != 0) & (stint >= 0)
        on = np.minimum(np.append(rows["on"], np.inf)[stint], trips.pickup)
        given = np.where(opens, np.maximum(given, on), given)
        since = np.where(opens, on, np.where(stint < 0, given, since))
    own, waited = stint[stint >= 0], given - since
    rows["first"][stint[opens]], rows["place"][stint[opens]] = given[opens], trips.place[opens]
    for name, values in (("last", trips.last), ("free", trips.done), ("aboard", trips.aboard)):
        np.maximum.at(rows[name], own, values[stint >= 0])
    rows["anchor"] = np.where(np.isnan(rows["left"]), rows["last"], rows["left"])
    node = (given[stint >= 0] - rows["anchor"][own] - OFFSETS[0]) // STEP
    idle_at = np.zeros(rows["idle_after"].shape)
    np.add.at(idle_at, (own, node.clip(0, len(OFFSETS) - 1).astype(int)), waited[stint >= 0])
    rows["idle_after"] = np.cumsum(idle_at[:, ::-1], axis=1)[:, ::-1] - idle_at
    waits = np.zeros(len(given), WAIT)
    waits["since"], waits["given"] = since, given
    return rows, waits[(stint >= 0) & ~(opens & (shifts is None))]


def _shift_of(trips: _Trips, shifts: Rows) -> NDArray[np.intp]:
    """Return the shift in which each trip is made: its courier's latest to begin. Or -1."""
    apart = 1e6  # minutes between couriers, on one line
    keys = shifts["courier"] * apart + shifts["on"] - _LATE_LOG_ON
    by_key = np.append(np.argsort(keys, kind="stable"), -1)
    found = by_key[np.searchsorted(keys[by_key[:-1]], trips.courier * apart + trips.pickup) - 1]
    return np.where(np.append(shifts["courier"], -1)[found] == trips.courier, found, -1)
