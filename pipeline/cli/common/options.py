"""The arguments and options that several commands share."""

from typing import Annotated

import typer

ExperimentFile = Annotated[
    str, typer.Argument(metavar="FILE", help="An experiment file; `courierlab init` writes one.")
]
ResultFolder = Annotated[
    str, typer.Argument(metavar="DIR", help="The folder that `courierlab run` wrote.")
]
_OUT = typer.Option(
    "--out", metavar="DIR", help="Where results go: a folder or s3://bucket/prefix."
)
Out = Annotated[str, _OUT]
OptionalOut = Annotated[str | None, _OUT]
Workers = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", help="Cores of this machine to use; by default, all."),
]
Address = Annotated[
    str | None,
    typer.Option("--address", metavar="HOST:PORT", help="Use this Ray cluster; `auto` finds it."),
]
Serial = Annotated[bool, typer.Option("--serial", help="Stay in one process, for debuggers.")]
NoTrack = Annotated[bool, typer.Option("--no-track", help="Record nothing in MLflow.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")]
