"""`courierlab plan riders`."""

from typing import Annotated

import typer

from ....datasets.errors import count
from ..common.console import say, show, show_json
from ..common.options import Address, Json, NoTrack, OptionalOut, Serial, Workers
from .options import RiderCost, Seed, Solver, given, option

MOST_PERIODS_SHOWN = 16


def riders(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="An experiment (.toml), or a table of requirements."),
    ],
    out: OptionalOut = None,
    scenario: Annotated[str | None, option("NAME", "Which, if there are several.")] = None,
    day: Annotated[
        str | None, option("NAME", "Default: the first found, or one that no run generates.")
    ] = None,
    regions: Annotated[
        int | None, option("N", "Clusters of pickups; default one to 250 orders.")
    ] = None,
    period: Annotated[float | None, option("MINUTES", "Length of a period; default 120.")] = None,
    start: Annotated[float | None, option("MINUTE", "When a period starts; 480 is 08:00.")] = None,
    window: Annotated[
        float | None, option("MINUTES", "From order to door; default as due.")
    ] = None,
    capacity: Annotated[float | None, option("LOAD", "Default: the median courier's.")] = None,
    familiarity: Annotated[float | None, option("SHARE", "Travel times are divided by it.")] = None,
    iterations: Annotated[int | None, option("N", "For each cell; default 10,000.")] = None,
    seconds: Annotated[float | None, option("S", "For each cell, in place of iterations.")] = None,
    solver: Solver = None,
    rider_cost: RiderCost = None,
    seed: Seed = None,
    transfer_km: Annotated[float | None, option("KM", "Farthest move between periods.")] = None,
    familiar_km: Annotated[
        float | None, option("KM", "Riders know regions this near home.")
    ] = None,
    riders: Annotated[str | None, option("FILE", "Riders and their familiar regions.")] = None,
    max_riders: Annotated[int | None, option("N", "Riders available.")] = None,
    margin: Annotated[float | None, option("SHARE", "Added to every requirement.")] = None,
    roster_seconds: Annotated[
        float | None, option("S", "For each roster solve; default 60.")
    ] = None,
    json: Json = False,
    workers: Workers = None,
    address: Address = None,
    serial: Serial = False,
    no_track: NoTrack = False,
) -> None:
    """Find the riders that each region needs in each period, and a roster that supplies them."""
    from ...jobs.plan.riders import plan_riders

    plan = plan_riders(
        file,
        out,
        **given(scenario=scenario, day=day, riders=riders, workers=workers, address=address),
        **given(regions=regions, period=period, start=start, window=window, capacity=capacity),
        **given(familiarity=familiarity, iterations=iterations, seconds=seconds, solver=solver),
        **given(rider_cost=rider_cost, seed=seed, transfer_km=transfer_km, familiar_km=familiar_km),
        **given(max_riders=max_riders, margin=margin, roster_seconds=roster_seconds),
        serial=serial,
        track=not no_track,
    )
    found = plan.summary
    if json:
        return show_json(found)
    if found["periods"] <= MOST_PERIODS_SHOWN:
        needed = plan.tables["requirements"].rename({"region": "region \\ period"})
        show(needed.pivot("period", index="region \\ period", values="riders"), "Riders needed")
    say(
        f"{found['name']}: {count(found['riders'], 'rider')} for "
        f"{count(found['rider_periods'], 'period')} in {count(found['shifts'], 'shift')}, "
        f"with {count(found['transfers'], 'transfer')} between regions."
    )
    if not found["proven_optimal"]:
        say("The time limit ended the search for a better roster; --roster-seconds raises it.")
    if out:
        say(f'To test it, set roster = "{out.rstrip("/")}/roster.csv" in a scenario.')
    else:
        say("Add --out DIR for the roster and its plots.")
