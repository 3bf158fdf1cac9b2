"""`courierlab plan fleet`."""

from typing import Annotated

import typer

from ..common.console import say, show, show_json
from ..common.options import Address, Json, NoTrack, OptionalOut, Serial, Workers
from ..tune import parse_limits
from .options import given, option


def fleet(
    file: Annotated[
        str | None,
        typer.Argument(metavar="[FILE]", help="An experiment; else mixed-force under insertion."),
    ] = None,
    out: OptionalOut = None,
    scenario: Annotated[str | None, option("NAME", "Which, if there are several.")] = None,
    policy: Annotated[str | None, option("NAME", "Which, if there are several.")] = None,
    limit: Annotated[
        list[str] | None,
        option("RULE", 'A service target, such as "delivered_share>=0.99". Repeat for more.'),
    ] = None,
    metric: Annotated[str | None, option("NAME", "The objective; default cost_total.")] = None,
    smallest: Annotated[int | None, option("N", "Least size to consider; default 0.")] = None,
    largest: Annotated[int | None, option("N", "Default: 8 times the upper bound.")] = None,
    holdout: Annotated[
        int | None, option("N", "Days to confirm on: `days` (5 or more), or half of those found.")
    ] = None,
    json: Json = False,
    workers: Workers = None,
    address: Address = None,
    serial: Serial = False,
    no_track: NoTrack = False,
) -> None:
    """Find the cheapest number of dedicated couriers, and confirm it on fresh days.

    The exit status is 3 if no size meets the limits.
    """
    from ...jobs.plan.fleet import plan_fleet
    from ...storage.columns import describe

    plan = plan_fleet(
        file,
        out,
        **given(scenario=scenario, policy=policy, workers=workers, address=address),
        **given(metric=metric, smallest=smallest, largest=largest, holdout=holdout),
        limits=parse_limits(limit or []),
        serial=serial,
        track=not no_track,
    )
    found = plan.summary
    if json:
        show_json(found)
    else:
        best, objective = found["inhouse"], found["metric"]
        columns = ["inhouse", objective, "difference", "ci_low", "ci_high", "delivered_share"]
        columns += ["meets_limits"] if limit else []
        show(
            plan.tables["fresh"].select(*dict.fromkeys(columns)), f"On fresh days, against {best:,}"
        )
        others = ", ".join(str(size) for size in found["indistinguishable"] if size != best)
        sentences = [
            f"{found['name']}: the approximation gives {found['lower_bound']:,} to "
            f"{found['upper_bound']:,} dedicated couriers, and the best is inhouse = {best}. "
            f"{describe(objective).label}: {found[objective] or 0:,.2f}.",
            f"Sizes that cannot be told from it: {others or 'none'}.",
            *found["notes"],
            f"The plots are in {out.rstrip('/')}/plan.html" if out else "Add --out DIR for plots.",
        ]
        for sentence in sentences:
            say(sentence, wrap=True)
    if not found["meets_limits"]:
        raise typer.Exit(3)
