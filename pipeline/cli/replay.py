"""`courierlab replay`."""

from typing import Annotated

import typer

from .common.console import say
from .common.options import ResultFolder
from .common.run_choice import Crowd, Scenario


def replay(
    folder: ResultFolder,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            "--policy",
            metavar="NAME",
            help="A policy to show; give it twice for two. By default the baseline and the best.",
        ),
    ] = None,
    scenario: Scenario = None,
    day: Annotated[
        str | None, typer.Option("--day", metavar="NAME", help="By default the first.")
    ] = None,
    crowd: Crowd = 0,
    to: Annotated[
        str | None, typer.Option("--to", metavar="FILE", help="By default DIR/replay.html.")
    ] = None,
) -> None:
    """Animate a day under two policies, as one page that opens offline."""
    from ..jobs import replay as replaying

    page = replaying.replay(
        folder, to, policies=policy or (), scenario=scenario, day=day, crowd=crowd
    )
    say(f"Open {page} in a browser.")
