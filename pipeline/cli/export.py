"""`courierlab export`."""

from typing import Annotated, Any

import typer

from .common.console import say
from .common.options import CROWD, SCENARIO, ResultFolder, forwards, option


@forwards(
    format=option(str, "", "Only `mdrplib` so far.", "mdrplib"), scenario=SCENARIO, crowd=CROWD
)
def export(
    folder: ResultFolder,
    to: Annotated[str, typer.Option("--to", metavar="DIR", help="Where the solutions go.")],
    **options: Any,
) -> None:
    """Write runs on Grubhub days as input for the Grubhub evaluator."""
    from ..jobs import export as exporting

    written = exporting.export(folder, to, **options)
    say(f"Wrote {written.height} solutions to {to}, as <policy>/<day>/solution_info_*.txt.")
