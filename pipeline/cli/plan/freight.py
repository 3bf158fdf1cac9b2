"""`courierlab plan freight`."""

from typing import Annotated

import typer

from ..common.console import say, show, show_json
from ..common.options import Address, Json, NoTrack, OptionalOut, Serial, Workers
from .options import Seed, given, option


def freight(
    tables: Annotated[
        str | None, typer.Argument(metavar="[DIR]", help="Tables of sites, options and shipments.")
    ] = None,
    set: Annotated[str | None, option("1A", "A generated network: 1 to 10, and A to D.")] = None,
    instance: Annotated[int | None, option("N", "Of the set; default 1.")] = None,
    disutility: Annotated[float | None, option("R", "On a set's spot rates; default 4.")] = None,
    holding: Annotated[float | None, option("FACTOR", "On a set's holding costs.")] = None,
    sample: Annotated[int | None, option("N", "Scenarios in each replication; default 30.")] = None,
    replications: Annotated[int | None, option("M", "Samples solved; default 10.")] = None,
    scenarios: Annotated[int | None, option("N", "To evaluate plans on; default 1,000.")] = None,
    seconds: Annotated[float | None, option("S", "Time limit of each solve; default 30.")] = None,
    tolerance: Annotated[float | None, option("SHARE", "Of each solve; default 0.002.")] = None,
    confidence: Annotated[float | None, option("LEVEL", "Of each bound; default 0.95.")] = None,
    seed: Seed = None,
    out: OptionalOut = None,
    json: Json = False,
    workers: Workers = None,
    address: Address = None,
    serial: Serial = False,
    no_track: NoTrack = False,
) -> None:
    """Choose the freight capacity to reserve before demand is known."""
    from ...jobs.plan.freight import plan_freight

    plan = plan_freight(
        tables,
        out,
        **given(set=set, instance=instance, disutility=disutility, holding=holding, seed=seed),
        **given(sample=sample, replications=replications, scenarios=scenarios, seconds=seconds),
        **given(tolerance=tolerance, confidence=confidence, workers=workers, address=address),
        serial=serial,
        track=not no_track,
    )
    found = plan.summary
    if json:
        return show_json(found)
    reserved = plan.tables["reservations"].filter("reserved").drop("reserved", "for_mean_demand")
    show(reserved, f"Options to reserve for {found['name']}")
    say(
        f"Expected cost {found['expected_cost']:,.2f}. The best possible lies between "
        f"{found['lower_bound']:,.2f} and {found['upper_bound']:,.2f}, a gap of {found['gap']:.2%}."
    )
    say(f"Outsourcing {found['outsourcing']:.2%}, utilisation {found['utilisation']:.1%}.")
    say(
        f"Planning for mean demand would change the cost by "
        f"{found['value_of_stochastic_solution']:+.1%}, and outsource "
        f"{found['mean_demand_outsourcing']:.2%}."
    )
    if out:
        say(f"The tables and a plot are in {out}: open plan.html.")
