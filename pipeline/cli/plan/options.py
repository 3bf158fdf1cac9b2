"""What the route, rider and freight commands share."""

from typing import Annotated, Any

import typer

Solver = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="lns (default), basic-lns, tabu, exact or pyvrp."),
]
RiderCost = Annotated[
    float | None,
    typer.Option(metavar="MINUTES", help="Travel that one rider is worth; by default, any amount."),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Of the random numbers; default 1.")]


def option(metavar: str, help: str) -> Any:
    """Return an option that is named after its parameter."""
    return typer.Option(metavar=metavar, help=help)


def given(**settings: Any) -> dict[str, Any]:
    """Return the options that were set, which leaves the defaults to the settings' models."""
    return {name: value for name, value in settings.items() if value is not None}
