"""A log of several cities is parted, and no number of cities hides a wrong position."""

import pytest

from courierlab.datasets.errors import InputError
from support.logs import as_text, imported

HEADER = ["order_id", "placed_at", "pickup_lat", "pickup_lon", "dropoff_lat", "dropoff_lon", "city"]
CENTRES = {"Porto": (41.15, -8.61), "Évora": (38.57, -7.91), "Málaga": (36.72, -4.42)}
ROWS = [
    [f"{name}{i}", f"12:{i:02d}", lat + i / 500, lon, lat, lon + 0.01, name]
    for name, (lat, lon) in CENTRES.items()
    for i in range(5)
]


def test_each_city_has_its_own_orders_and_shifts(tmp_path):
    shifts = "id,on,off,lat,lon\na,11:00,15:00,41.15,-8.6\na,11:00,16:00,36.7,-4.4\n"
    cities = imported(tmp_path, as_text(ROWS, HEADER), shifts).log.cities
    assert {name: city.orders["order_id"][0] for name, city in cities.items()} == {
        "evora": "Évora0",
        "malaga": "Málaga0",
        "porto": "Porto0",
    }
    assert cities["porto"].couriers["off"].to_list() == [900]
    assert cities["malaga"].couriers["off"].to_list() == [960]
    assert not cities["evora"].couriers["crowd"].any()  # made up, as the table has none there


@pytest.mark.parametrize(
    ("places", "copies", "reason"),
    [
        ((-41.15, -8.61, 41.15, -8.6), 1, "wrong sign on its latitude"),
        ((41.15, 8.61, 41.15, 8.6), 4, "wrong sign on its longitude"),
        ((41.15, -8.61, 38.57, -7.91), 1, "pickup is 293 km from its own drop-off"),
        ((39.9, -6.0, 39.9, -6.01), 1, "far outside"),
    ],
)
def test_a_wrong_position_is_a_bad_row_among_any_cities(tmp_path, places, copies, reason):
    content = as_text([*ROWS, *([f"x{i}", "12:30", *places, ""] for i in range(copies))], HEADER)
    with pytest.raises(InputError, match=f"(?s){reason}.*3 cities.*--skip-bad-rows"):
        imported(tmp_path, content)
    log = imported(tmp_path, content, skip=True).log
    assert [len(city.orders) for city in log.cities.values()] == [5, 5, 5]


def test_a_radius_keeps_the_log_one_city_and_a_mapped_column_parts_it(tmp_path):
    assert not imported(tmp_path, as_text(ROWS, HEADER), radius=900).log.cities
    halves = as_text([[*row[:-1], "ab"[i % 2]] for i, row in enumerate(ROWS[:5])], HEADER)
    assert not imported(tmp_path, halves).log.cities
    assert list(imported(tmp_path, halves, map={"city": "city"}).log.cities) == ["a", "b"]


def test_a_mistake_in_every_row_is_named(tmp_path):
    content = as_text([[*row[:4], row[5], row[4], row[6]] for row in ROWS[:5]], HEADER)
    with pytest.raises(InputError, match=r"would take days\. One end has its coordinates swapped"):
        imported(tmp_path, content)
