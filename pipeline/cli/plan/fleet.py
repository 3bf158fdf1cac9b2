"""`courierlab plan fleet`."""

from typing import Annotated, Any

import typer

from ..common.console import say, show, show_json
from ..common.options import JOB, SCENARIO, Json, OptionalOut, forwards, option
from ..tune import parse_limits


@forwards(
    scenario=SCENARIO,
    policy=option(str, "NAME", "Which, if there are several."),
    limit=option(
        list[str], "RULE", 'A service target, such as "delivered_share>=0.99". Repeat for more.'
    ),
    metric=option(str, "NAME", "The objective; default cost_total."),
    smallest=option(int, "N", "Least size to consider; default 0."),
    largest=option(int, "N", "Default: 8 times the upper bound."),
    holdout=option(int, "N", "Days to confirm on: `days` (5 or more), or half of those found."),
    **JOB,
)
def fleet(
    file: Annotated[
        str | None,
        typer.Argument(metavar="[FILE]", help="An experiment; else mixed-force under insertion."),
    ] = None,
    out: OptionalOut = None,
    json: Json = False,
    **options: Any,
) -> None:
    """Find the cheapest number of dedicated couriers, and confirm it on fresh days.

    The exit status is 3 if no size meets the limits.
    """
    from ...jobs.plan.fleet import plan_fleet
    from ...storage.columns import describe

    limits = parse_limits(options.pop("limit", []))
    plan = plan_fleet(file, out, limits=limits, **options)
    found = plan.summary
    if json:
        show_json(found)
    else:
        best, objective = found["inhouse"], found["metric"]
        columns = ["inhouse", objective, "difference", "ci_low", "ci_high", "delivered_share"]
        columns += ["meets_limits"] if limits else []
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
