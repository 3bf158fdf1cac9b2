"""Store what a user of this release would keep: `python tests/promises/make_stored.py FOLDER`.

It writes imports, a value model, a twin, results, an export and a trial's plan, all generated.
Run it once for a release that changes a format. A folder of an earlier release is never rewritten.
"""

import csv
import os
import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from courierlab.pipeline import export, fit, import_orders, plan_trial, run, train

EXPERIMENTS = {
    "points": """
keep = "moves"
days = 2
checks = [{scenario = "town", metric = "delivered_share", at_least = 0.1}]
[scenarios.instance]
source = "mdrplib"
path = "instance"
[scenarios.imported]
source = "tables"
path = "imported"
[scenarios.town]
source = "city"
orders_per_day = 15
[policies.often]
use = "nearest"
interval = 1
[policies.seldom]
use = "nearest"
interval = 10
""",
    "learned": """
keep = "moves"
days = 2
[scenarios.grid]
source = "grid"
guarantee = "utilisation"
guarantee_window = 60
epochs = 24
orders_per_epoch = 2
starting_drivers = 10
[policies.myopic]
use = "matching"
penalty = 250
[policies.learned]
use = "matching"
penalty = 250
values = "values.parquet"
""",
    "zones": """
keep = "moves"
days = 2
[scenarios.sides]
source = "zones"
epochs = 4
[policies.stay]
use = "zone-stay"
[policies.managed]
use = "zone-managed"
""",
    "twinned": """
days = 2
[scenarios.town]
source = "twin"
path = "fitted"
[policies.often]
use = "nearest"
interval = 1
[policies.seldom]
use = "nearest"
interval = 10
""",
}


def write_table(path, header, rows, delimiter=","):
    with Path(path).open("w", newline="") as file:
        csv.writer(file, delimiter=delimiter, lineterminator="\n").writerows([header, *rows])


def write_instance(rng):
    """Write a day of 12 orders in the Grubhub format."""
    placed = np.sort(rng.integers(5, 120, 12))
    tables = {
        "restaurants": ("restaurant,x,y", [("r0", 2000, 2000), ("r1", 3000, 2500)]),
        "orders": (
            "order,x,y,placement_time,restaurant,ready_time",
            [
                (f"o{k}", *rng.integers(1000, 4000, 2), time, f"r{k % 2}", time + 10)
                for k, time in enumerate(placed)
            ],
        ),
        "couriers": (
            "courier,x,y,on_time,off_time",
            [(f"c{k}", *rng.integers(1000, 4000, 2), 0, 240) for k in range(3)],
        ),
        "instance_parameters": (
            "meters_per_minute,pickup service minutes,dropoff service minutes,"
            "target click-to-door,maximum click-to-door,pay per order,guaranteed pay per hour",
            [(320, 4, 4, 40, 90, 10, 15)],
        ),
    }
    Path("instance").mkdir()
    for name, (header, rows) in tables.items():
        write_table(f"instance/{name}.txt", header.split(","), rows, "\t")


def write_log(rng, path, days, orders):
    """Write days of so many orders, each with its courier and logged times."""
    header = "order_id courier_id placed_at ready_at picked_up_at delivered_at"
    header += " pickup_lat pickup_lon dropoff_lat dropoff_lon"
    rows = []
    for k in range(days * orders):
        placed = datetime(2026, 3, 14 + k // orders, 12) + timedelta(minutes=12 * (k % orders))
        times = [placed + timedelta(minutes=minutes) for minutes in (0, 10, 12, 22 + k % 5)]
        home = (np.array([4.65, -74.06]) + rng.uniform(-0.01, 0.01, 2)).round(4)
        rows.append([f"o{k}", f"c{k % 3}", *times, 4.65 + k % 2 / 100, -74.06, *home])
    write_table(path, header.split(), rows)


def main(folder):
    Path(folder).mkdir(parents=True)
    os.chdir(folder)
    rng, here = np.random.default_rng(1), {"serial": True, "track": False}
    write_instance(rng)
    write_log(rng, "log.csv", 2, 12)
    write_log(rng, "longer.csv", 6, 50)
    for name, text in EXPERIMENTS.items():
        Path(f"{name}.toml").write_text(text.lstrip())
    import_orders("log.csv", "imported")
    import_orders("longer.csv", "fitted")
    fit("fitted", incumbent="nearest", effort=0.25, report=False, **here)
    train("learned.toml", "values.parquet", policy="learned", iterations=8, round_size=2, **here)
    for name in EXPERIMENTS:
        assert run(f"{name}.toml", name, report=False, **here).status == 0
    export("points", "exported", scenario="instance")
    plan_trial("twinned.toml", "trial", policy="seldom", start="2026-03-14", **here)

    # Results name the folder of their inputs. Here that becomes the working folder of the test.
    root = bytes(Path.cwd())
    for file in [path for path in Path().rglob("*") if path.is_file()]:
        if file.suffix == ".html" or file.name.startswith("."):
            file.unlink()
            continue
        if file.suffix != ".parquet":
            file.write_bytes(file.read_bytes().replace(root, b"."))
        assert root not in file.read_bytes(), file


if __name__ == "__main__":
    main(*sys.argv[1:])
