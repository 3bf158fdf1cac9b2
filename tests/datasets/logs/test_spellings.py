"""Ordinary ways of writing lengths of time, clock times, shifts and nothing at all."""

import pytest

from courierlab.datasets.logs.roster import read_roster
from support.logs import imported, save

PLACES = "pickup_lat,pickup_lon,dropoff_lat,dropoff_lon"
TRIP = "52.0,4.0,52.01,4.0"
MONDAY, TUESDAY = "2026-03-16", "2026-03-17"
TWO_DAYS = f"placed_at,{PLACES}\n{MONDAY} 12:00,{TRIP}\n{TUESDAY} 14:00,{TRIP}\n"


def with_column(name, *cells):
    """Return a log of one order a cell, placed from noon on, a minute apart."""
    rows = (f"{MONDAY} 12:{k:02d},{cell},{TRIP}" for k, cell in enumerate(cells))
    return "\n".join([f"placed_at,{name},{PLACES}", *rows])


@pytest.mark.parametrize(
    ("name", "cell", "options"),
    [
        ("lead", "0:26:30", {"map": {"delivered_at": "lead"}}),
        ("delivery_duration", "PT26M30S", {}),
        ("delivery_duration_ms", "1590000", {}),
        ("delivery_duration", "26:30", {"duration_unit": "minutes"}),
        ("click_to_door_min", "26.5", {}),
    ],
)
def test_a_length_of_time_is_counted_from_placement(tmp_path, name, cell, options):
    orders = imported(tmp_path, with_column(name, cell, cell), **options).log.orders
    assert orders["delivered_at"].to_list() == [746.5, 747.5]


def test_a_delivery_after_midnight_is_no_length_of_time(tmp_path):
    log = f"placed_at,delivered_at,{PLACES}\n23:50,0:26:00,{TRIP}\n23:55,0:31:00,{TRIP}\n"
    assert imported(tmp_path, log).log.orders["delivered_at"].to_list() == [1466, 1471]


@pytest.mark.parametrize(
    ("name", "real", "placeholder"),
    [("prep_minutes", "10", "999"), ("ready_at", f"{MONDAY} 12:10", "2000-01-01 00:00")],
)
def test_a_placeholder_is_no_preparation_time(tmp_path, name, real, placeholder):
    found = imported(tmp_path, with_column(name, real, real, placeholder))
    assert found.log.orders["placed_at"].to_list() == [720, 721, 722]
    assert found.log.orders["ready_at"][2] == pytest.approx(732, abs=1)
    assert any("stands for no time" in note for note in found.assumptions)


def test_an_hour_and_a_minute_make_one_time(tmp_path):
    log = f"created_hour,created_minute,{PLACES}\n9,5,{TRIP}\n18,40,{TRIP}\n"
    assert imported(tmp_path, log).log.orders["placed_at"].to_list() == [545, 1120]


def test_a_day_of_the_month_before_the_time_tells_days_apart(tmp_path):
    found = imported(tmp_path, f"placed_at,{PLACES}\n09 12:00:00,{TRIP}\n10 13:00:00,{TRIP}\n")
    rows = found.log.orders.select("day", "placed_at").rows()
    assert rows == [("2001-01-09", 720), ("2001-01-10", 780)]
    assert any("no month" in note for note in found.assumptions)


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        (
            "pickupLatE7,pickupLngE7,dropoffLatE7,dropoffLngE7",
            "-339000000,1512000000,-339100000,1512000000",
        ),
        ("o_lat,o_lng,d_lat,d_lng", "33.9° S,151.2° E,33.91 S,151.2 E"),
    ],
)
def test_positions_are_read_in_their_own_spelling(tmp_path, names, cells):
    log = f"placed_at,{names}\n12:00,{cells}\n"
    orders = imported(tmp_path, log).log.orders
    assert orders.select(PLACES.split(",")).row(0) == (-33.9, 151.2, -33.91, 151.2)


@pytest.mark.parametrize(
    "shifts",
    [
        "on,off\n10.30,15.00",
        "on,off\n0.4375,0.625",
        "on,off\n37800,54000",
        "driver,shift\na,10:30-15:00",
        "driver,shift\na,10:30am to 3pm",
        "start_hour,hours_worked\n10.5,4.5",
    ],
)
def test_a_shift_is_read_in_its_own_spelling(tmp_path, shifts):
    couriers = imported(tmp_path, TWO_DAYS, shifts).log.couriers
    assert couriers.select("on", "off").rows() == [(630, 900)]


def test_an_offset_from_utc_is_no_end_of_a_range(tmp_path):
    log = f"placed_at,{PLACES}\n12:00-05:00,{TRIP}\n12:10-05:00,{TRIP}\n"
    found = imported(tmp_path, log)
    assert found.accounts["orders"].columns["placed_at"] == "placed_at"


@pytest.mark.parametrize("column", ["weekday", "day"])
def test_a_weekly_roster_is_worked_on_its_weekdays(tmp_path, column):
    shifts = f"id,{column},on,off\na,Mon,11:00,15:00\na,tuesday,12:00,16:00\n"
    couriers = imported(tmp_path, TWO_DAYS, shifts).log.couriers
    assert couriers.select("day", "on").rows() == [(MONDAY, 660), (TUESDAY, 720)]
    roster = read_roster(save(tmp_path, shifts, "roster.csv"))
    assert roster.on("2026-03-24")["on"].to_list() == [720]
