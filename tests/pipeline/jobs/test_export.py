"""Exported solutions, read back and held to the Grubhub rules by a checker of their own."""

from collections import defaultdict

import pytest

from courierlab import pipeline
from reference import grubhub

POLICIES = ("nearest", "rolling-horizon", "anticipate")


def lines(folder, table, header):
    first, *rest = (folder / f"solution_info_{table}.txt").read_text().splitlines()
    assert first == header
    return [line.split(" ") for line in rest]


def check_solution(day, folder):
    """Return the mean click-to-door, after replaying the three files against every rule."""
    orders = {order.name: order for order in day.orders}
    places = dict(zip(day.restaurant_names, day.restaurants, strict=True))
    places |= {order.name: order.place for order in day.orders}
    header = "order placement_time ready_time pickup_time dropoff_time courier"
    stated = {
        name: (*map(int, times), who) for name, *times, who in lines(folder, "orders", header)
    }
    bundles, moves = defaultdict(list), defaultdict(list)
    header = "assignment_time pickup_time courier orders"
    for assigned, pickup, who, *names in lines(folder, "assignments", header):
        bundles[who].append((int(pickup), int(assigned), [orders[name] for name in names]))
    previous = None
    for who, leaves, *ends in lines(
        folder, "couriers", "courier departure_time origin destination"
    ):
        assert who == previous or who not in moves
        moves[previous := who].append((int(leaves), *ends))

    replayed = {}
    for courier in day.couriers:
        here, free, carried = "0", courier.on, []
        ahead, own = sorted(bundles[courier.name], key=lambda b: b[0]), moves[courier.name]
        for k, (leaves, origin, destination) in enumerate(own):
            assert origin == here and leaves >= free
            free = leaves + day.minutes(places.get(origin, courier.start), places[destination])
            here = destination
            if carried:
                order = carried.pop(0)
                assert destination == order.name
                dropped = free + day.dropoff_half
                assert dropped <= order.placed + day.limit and order.name not in replayed
                replayed[order.name] = (order.placed, order.ready, pickup, dropped, courier.name)
                free = dropped + day.dropoff_half
                continue
            assert destination in day.restaurant_names
            if k + 1 < len(own) and own[k + 1][2] in orders:
                pickup, assigned, carried = ahead.pop(0)
                assert {day.restaurant_names[order.restaurant] for order in carried} == {here}
                assert pickup == max(free + day.pickup_half, *(order.ready for order in carried))
                assert max(courier.on, *(order.placed for order in carried)) <= assigned
                assert assigned <= pickup <= courier.off
                free = pickup + day.pickup_half
        assert not ahead and not carried
    assert replayed == stated
    return sum(row[3] - row[0] for row in stated.values()) / len(stated)


def run(data, out, policies, days="0o50t100s1p1*", keep="runs", **scenario):
    experiment = {
        "keep": keep,
        "scenarios": {
            "grubhub": {"source": "mdrplib", "path": data / "mdrplib" / days, **scenario}
        },
        "policies": policies,
    }
    return pipeline.run(experiment, out, serial=True, track=False, report=False)


@pytest.mark.parametrize(("keep", "days"), [("runs", "0r50t75s2*"), ("moves", "[14]o100t100s1*")])
def test_solutions_obey_the_grubhub_rules(data, tmp_path, cli, keep, days):
    results = run(data, tmp_path / "out", {name: {"use": name} for name in POLICIES}, days, keep)
    assert (
        cli("export", tmp_path / "out", "--format", "mdrplib", "--to", tmp_path / "to").status == 0
    )
    assert results.runs.height == 6
    for policy, day, mean in results.runs.select("policy", "day", "click_to_door_mean").iter_rows():
        instance = grubhub.Instance(data / "mdrplib" / day)
        assert check_solution(instance, tmp_path / "to" / policy / day) == pytest.approx(mean)


@pytest.mark.parametrize(
    ("scenario", "interval", "reason"),
    [
        ({"diversion": True}, 1, "diversion"),
        ({}, 0.7, "whole minutes"),
        ({"speed": 99}, 1, "travel"),
    ],
)
def test_a_run_that_the_format_cannot_state_is_refused(
    data, tmp_path, cli, scenario, interval, reason
):
    run(data, tmp_path / "out", {"mine": {"use": "nearest", "interval": interval}}, **scenario)
    finished = cli("export", tmp_path / "out", "--to", tmp_path / "to")
    assert finished.status == 2 and reason in finished.err
    assert not (tmp_path / "to").exists()


def test_a_swept_policy_gets_a_folder_that_the_evaluator_can_take(data, tmp_path):
    """It splits each argument, such as `input_dir=FOLDER`, into two at "="."""
    run(data, tmp_path / "out", {"p": {"use": "nearest", "sweep": {"interval": [1, 2]}}})
    folders = pipeline.export(tmp_path / "out", tmp_path / "to")["folder"]
    assert folders.n_unique() == 4 and not folders.str.contains("=").any()
