"""The fields of order and courier tables, and the column names that stand for them."""

import itertools
from collections.abc import Mapping

from ..errors import InputError, suggest
from ..reading import Table, printable
from ..reading.header import loose

Fields = Mapping[str, list[str]]
"""The names of each field, best first."""

_AXES = {
    "lat": "lat latitude",
    "lon": "lon lng long longitude",
    "x": "x easting",
    "y": "y northing",
}


def _joined(stems: str, endings: str) -> list[str]:
    return [f"{a}_{b}" for a, b in itertools.product(stems.split(), endings.split())]


def _moment(stems: str, others: str = "") -> list[str]:
    names = _joined(stems, "at time timestamp ts datetime date_time at_utc at_local minute min")
    return [*names, *_joined("time", stems), *stems.split(), *others.split()]


def _place(field: str, stems: str, axis_alone: bool = False) -> dict[str, list[str]]:
    return {
        f"{field}_{axis}": _joined(stems, names)
        + _joined(names, stems)
        + names.split() * axis_alone
        for axis, names in _AXES.items()
    }


_DAY = {
    "day": ["day", "service_day", "service_date", "business_day", "business_date"],
    "date": ["date", "order_date", "shift_date", "dt", "fecha"],
}
_COURIER = "courier driver rider dasher worker delivery_person"
_COURIER_ID = [*_joined(_COURIER, "id"), *_COURIER.split()]
_SHOP = "restaurant store merchant vendor shop venue"

ORDER_FIELDS: Fields = {
    "order_id": [*_joined("order delivery job task", "id number no ref"), "order", "id"],
    **_DAY,
    "placed_at": _moment(
        "placed placement order_placed ordered order_created created creation requested request",
        "order_time order_timestamp order_datetime release_time timestamp datetime time",
    ),
    "ready_at": _moment("ready food_ready order_ready prepared", "estimated_ready_time"),
    "prep_minutes": [*_joined("prep preparation", "minutes mins min time duration"), "prep"],
    "due_at": _moment(
        "due promised deadline deliver_by expected_dropoff expected_delivery promised_delivery"
    ),
    "expires_at": _moment("expires expiry hard_deadline"),
    **_place("pickup", f"pickup {_SHOP} origin from sender source"),
    **_place("dropoff", "dropoff drop delivery delivery_location customer destination dest to"),
    "restaurant_id": [*_joined(_SHOP, "id name"), *_SHOP.split(), "pickup_place", "pickup_name"],
    "size": ["size", "order_size", "load"],
    "value": ["value", "revenue", "delivery_fee"],
    "courier_id": _COURIER_ID,
    "vehicle": ["vehicle", "vehicle_type"],
    "at_pickup_at": _moment("at_pickup arrived_at_pickup pickup_arrival arrived_at_restaurant"),
    "picked_up_at": _moment("picked_up actual_pickup pickup left_pickup collected"),
    "delivered_at": _moment("delivered actual_delivery actual_dropoff dropoff delivery completed"),
}

LOGGED = ("at_pickup_at", "picked_up_at", "delivered_at")
"""What really happened, as against what the platform knew when the order was placed."""

COURIER_FIELDS: Fields = {
    "courier_id": [*_COURIER_ID, "id"],
    **_DAY,
    "on": _moment("on shift_start start login online", "starts_at started_at from"),
    "off": _moment("off shift_end end logout offline", "ends_at ended_at to"),
    **_place("start", "start on home login courier", axis_alone=True),
    **_place("end", "end"),
    "crowd": ["crowd", "is_crowd", "crowdsourced"],
    "vehicle": ["vehicle", "vehicle_type", "mode"],
    "capacity": ["capacity"],
    "max_orders": ["max_orders"],
    "pace": ["pace"],
}

COURIERS = "couriers."
"""Marks a field of the couriers table where the orders table has one of the same name."""


def all_names(fields: Fields) -> list[str]:
    """Return every name that marks a table's header."""
    return [name for names in fields.values() for name in names]


def split_map(given: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """Part a user's mapping into that of orders and that of couriers. Raises InputError."""
    orders, couriers = {}, {}
    for name, column in given.items():
        if name in ORDER_FIELDS:
            orders[name] = column
        elif name.removeprefix(COURIERS) in COURIER_FIELDS:
            couriers[name.removeprefix(COURIERS)] = column
        else:
            hint = suggest(name, {*ORDER_FIELDS, *COURIER_FIELDS})
            raise InputError(f"There is no field {name!r} to map a column to. {hint}")
    return orders, couriers


def match_columns(table: Table, fields: Fields, given: Mapping[str, str]) -> dict[str, str]:
    """Return the column of each field that has one. Raises InputError if a given one is absent."""
    found = {field: table.column(column) for field, column in given.items() if column}
    present = " ".join(map(loose, table.columns))
    for field, names in fields.items():
        for name in names if field not in given else ():
            column = table.find(name) if loose(name) in present else None
            if column is not None and column not in found.values():
                found[field] = column
                break
    return {field: found[field] for field in fields if field in found}


def missing(table: Table, found: Mapping[str, str], absent: list[str]) -> InputError:
    """Return the error for required fields without a column."""
    unused = [printable(name) for name in table.columns if name not in found.values()][:40]
    if table.option is None:
        fix = f"Rename the column to {absent[0]}."
    elif table.option.startswith("-"):
        fix = f"Name it with {' '.join(f'--map {field}=COLUMN' for field in absent)}."
    else:
        fix = f"Name it with {table.option.format(name=f'map.{absent[0]}', value='COLUMN')}."
    return InputError(
        f"{table.name} has no column that is recognised as {', '.join(absent)}. {fix} "
        f"Columns not yet used: {', '.join(unused) or 'none'}."
    )
