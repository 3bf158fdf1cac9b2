"""Check that a request's orders and routes agree. Compiled policies take that on trust."""

from collections import Counter
from collections.abc import Sequence

from ....datasets.errors import InputError
from . import messages as wire

_CALLS = {
    "assigned": [("pickup", "dropoff")],
    "under_way": [("at pickup", "dropoff")],
    "carried": [("dropoff",), ("at dropoff",)],
}
_NEEDS = {
    "assigned": "its pickup and then its drop-off in its courier's route, and nowhere else",
    "under_way": "its courier under way to its pickup, with its drop-off in the route",
    "carried": "one drop-off, in its courier's route or as the stop that it is under way to",
}


def check_unique(items: Sequence[wire.Order | wire.Shift], what: str) -> None:
    """Raise InputError if two have one id."""
    if len({item.id for item in items}) < len(items):
        name, _ = Counter(item.id for item in items).most_common(1)[0]
        raise InputError(f"{what} {name!r} is listed twice")


def check_present(present: wire.Decide) -> None:
    """Raise InputError, naming the order or courier, unless the request describes one state."""
    check_unique(present.orders, "order")
    check_unique(present.couriers, "courier")
    calls: dict[str, tuple[str, ...]] = {}  # by order: its courier, then the kinds of its stops
    for courier in present.couriers:
        name, at = courier.id, courier.at
        stops = [(stop.kind, stop.order, stop.place) for stop in courier.route]
        if at is not None and at.under_way and at.order is not None:
            stops.insert(0, (f"at {at.kind}", at.order, None))
        for kind, order, place in stops:
            is_move = kind == "move" or kind == "relocate"
            if is_move != (order is None) or (is_move and place is None):
                needs = "a place and no order" if is_move else "an order"
                raise InputError(f"courier {name!r}: a {kind} needs {needs}")
            if order is not None:
                earlier = calls.get(order, (name,))
                if earlier[0] != name:
                    raise InputError(f"order {order!r} is in the routes of two couriers")
                calls[order] = (*earlier, kind)
    for order in present.orders:
        found, status = calls.pop(order.id, (order.courier,)), order.status
        if found[0] != order.courier or found[1:] not in _CALLS.get(status, [()]):
            needs = _NEEDS.get(status, "to be in no route")
            raise InputError(f"order {order.id!r} is {status}, so it needs {needs}")
        if (order.courier is None) == (status in _CALLS or status == "delivered"):
            needs = "a courier" if order.courier is None else "null as its courier"
            raise InputError(f"order {order.id!r} is {status}, so it needs {needs}")
    for order, (name, *_) in calls.items():
        raise InputError(f"courier {name!r} has a stop for order {order!r}, which is not listed")
