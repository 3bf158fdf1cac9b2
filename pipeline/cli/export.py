"""`courierlab export`."""

from typing import Annotated

import typer

from .common.console import say
from .common.options import ResultFolder
from .common.run_choice import Crowd, Scenario


def export(
    folder: ResultFolder,
    to: Annotated[str, typer.Option("--to", metavar="DIR", help="Where the solutions go.")],
    format: Annotated[str, typer.Option("--format", help="Only `mdrplib` so far.")] = "mdrplib",
    scenario: Scenario = None,
    crowd: Crowd = 0,
) -> None:
    """Write runs on Grubhub days as input for the Grubhub evaluator."""
    from ..jobs import export as exporting

    written = exporting.export(folder, to, format=format, scenario=scenario, crowd=crowd)
    say(f"Wrote {written.height} solutions to {to}, as <policy>/<day>/solution_info_*.txt.")
