"""A dispatcher that commits `settings.fault` when an order waits, on `settings.day` if given.

Without settings it gives orders to idle couriers, whatever their limits.
"""

import json
import os
import subprocess
import sys
import time


def say(answer):
    print(answer if isinstance(answer, str) else json.dumps(answer), flush=True)


def assign(request, courier=None):
    waiting = [order["id"] for order in request["orders"] if order["status"] == "waiting"]
    idle = [each["id"] for each in request["couriers"] if each["idle"]]
    pairs = zip([courier] if courier else idle, waiting, strict=False)
    return [{"do": "assign", "courier": who, "orders": [order]} for who, order in pairs]


def misbehave(fault, request):
    fine = {"step": request["step"], "instructions": []}
    if fault == "hang":
        helper = subprocess.Popen(["sleep", "600"])
        with open(settings["pids"], "a") as file:  # noqa: PTH123 (pathlib is slow to import)
            print(os.getpid(), helper.pid, file=file)
        time.sleep(600)
    if fault == "die":
        sys.exit("out of memory")
    while fault == "flood":
        sys.stdout.write("x" * 100_000)
    idle = {"do": "clear", "courier": request["couriers"][0]["id"]}
    say(
        {
            "garbage": "<html>Bad gateway</html>",
            "nested": "[" * 100_000,
            "twice": f"{json.dumps(fine)}\n{json.dumps(fine)}",
            "stale": fine | {"step": request["step"] + 1},
            "misspelt": fine | {"instructions": [{"do": "asign"}]},
            "stranger": fine | {"instructions": assign(request, "nobody")},
            "verbose": fine | {"instructions": [idle] * 5000},
            "illegal": fine | {"instructions": assign(request) * 2},
            "error": {"error": f"the key {os.environ.get('COURIERLAB_TOKEN')} has expired"},
        }[fault]
    )


for line in sys.stdin:
    request = json.loads(line)
    if request["type"] == "hello":
        say({"protocol": 1, "version": os.environ.get("BUILD", "1"), "interval": 5})
    elif request["type"] == "start":
        settings = request["settings"]
        fault = settings.get("day", request["day"]) == request["day"] and settings.get("fault")
        say({"error": "no such city"} if fault == "refuse" else {})
    elif request["type"] == "end":
        say({})
    elif fault and assign(request):
        misbehave(fault, request)
    else:
        say({"step": request["step"], "instructions": [] if settings else assign(request)})
