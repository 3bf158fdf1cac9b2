"""The options that pick runs out of a result folder."""

from typing import Annotated

import typer

Scenario = Annotated[
    str | None, typer.Option("--scenario", metavar="NAME", help="Which scenario, if several.")
]
Crowd = Annotated[int, typer.Option("--crowd", metavar="N", help="Which crowd realisation.")]
