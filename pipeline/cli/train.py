"""`courierlab train`."""

from typing import Annotated, Any

import typer

from .common.console import say, show
from .common.options import Address, ExperimentFile, NoTrack, Serial, Workers

SHOWN_POINTS = 12


def _option(text: str, metavar: str = "N") -> Any:
    return typer.Option(help=text, metavar=metavar)


def _method(text: str, metavar: str = "N") -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Method")


def train(
    file: ExperimentFile,
    out: Annotated[str, _option("The model's file. One that exists is trained further.", "PATH")],
    policy: Annotated[
        str | None, _option("The `matching` policy, if there are several.", "NAME")
    ] = None,
    scenario: Annotated[str | None, _option("The scenario, if there are several.", "NAME")] = None,
    iterations: Annotated[int, _option("Sample paths in all.")] = 1000,
    holdout: Annotated[int, _option("Days kept out of training, for the learning curve.")] = 4,
    every: Annotated[int, _option("Paths between points of the learning curve.")] = 50,
    restart: Annotated[bool, typer.Option("--restart", help="Replace the file at PATH.")] = False,
    round_size: Annotated[int, _method("Paths that run in parallel between updates.")] = 10,
    aggregate: Annotated[bool, _method("Blend in estimates over 4 and 16 zones.", "")] = True,
    discount: Annotated[float, _method("Discount per decision interval.", "X")] = 0.9,
    step: Annotated[float, _method("A cell's nth step size is X / (X + n - 1).", "X")] = 10.0,
    period: Annotated[float, _method("Minutes that share their values.", "X")] = 120.0,
    zones: Annotated[int, _method("Zones on a side of the area.")] = 20,
    stages: Annotated[int, _method("Steps of the time left in a window.")] = 24,
    grades: Annotated[int, _method("Steps of progress towards the target.")] = 20,
    workers: Workers = None,
    address: Address = None,
    serial: Serial = False,
    no_track: NoTrack = False,
) -> None:
    """Learn a value function for a `matching` policy; use it with values = "PATH"."""
    from ..jobs import train as training

    curve = training.train(
        file, out, policy=policy, scenario=scenario, iterations=iterations, holdout=holdout,
        every=every, restart=restart, round_size=round_size, aggregate=aggregate,
        discount=discount, step=step, period=period, zones=zones, stages=stages, grades=grades,
        workers=workers, address=address, serial=serial, track=not no_track,
    )  # fmt: skip
    if last := max(curve.height - 1, 0):
        rows = sorted({*range(0, last, last // SHOWN_POINTS + 1), last})
        show(curve[rows], "Learning curve (0 paths is the policy without values)")
    say(f'Wrote {out}. Use it in the policy\'s table: values = "{out}"')
