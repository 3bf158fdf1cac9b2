"""`courierlab plan routes`."""

from typing import Annotated

import typer

from ..common.console import say, show_json
from ..common.options import Json, NoTrack, OptionalOut
from .options import RiderCost, Seed, Solver, given, option


def routes(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A Li & Lim or Cordeau file.")],
    seconds: Annotated[float | None, option("S", "Time limit of the search; default 10.")] = None,
    iterations: Annotated[int | None, option("N", "A limit that repeats exactly.")] = None,
    solver: Solver = None,
    rider_cost: RiderCost = None,
    one_sided: Annotated[
        bool, typer.Option("--one-sided", help="Drop pickups' late and deliveries' early bounds.")
    ] = False,
    seed: Seed = None,
    out: OptionalOut = None,
    json: Json = False,
    no_track: NoTrack = False,
) -> None:
    """Route pickups and deliveries with the fewest vehicles, then the least distance."""
    from ...jobs.plan.routes import plan_routes

    settings = given(
        seconds=seconds, iterations=iterations, solver=solver, rider_cost=rider_cost, seed=seed
    )
    found = plan_routes(file, out, one_sided=one_sided, track=not no_track, **settings).summary
    if json:
        return show_json(found)
    proof = ", proven optimal" * found["proven_optimal"]
    say(f"{found['name']}: {found['vehicles']} vehicles, distance {found['distance']:,.2f}{proof}")
    for number, nodes in enumerate(found["routes"], 1):
        say(f"Route {number}: {' '.join(map(str, nodes))}")
    if out:
        say(f"The stops and a map are in {out}: open plan.html.")
