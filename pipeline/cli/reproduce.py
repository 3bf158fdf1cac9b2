"""The command `reproduce`."""

from typing import Annotated

import typer

from ..errors import RunsFailed
from .common.console import say, show
from .common.options import Address, NoTrack, OptionalOut, Serial, Workers

MAX_ROWS = 40


def reproduce(
    study: Annotated[
        str | None, typer.Argument(help="By default, all; `courierlab list studies` names them.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Run at the paper's size.")] = False,
    data: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="The folder of real data; by default COURIERLAB_DATA."),
    ] = None,
    out: OptionalOut = None,
    workers: Workers = None,
    address: Address = None,
    serial: Serial = False,
    no_track: NoTrack = False,
) -> None:
    """Rerun a paper's experiments, and print its figures beside ours.

    Each study writes to a folder of its name under --out, by default results/studies.
    """
    from ..execution.executor import Executor
    from ..studies.frame import MissingData
    from ..studies.reproducing import DEFAULT_OUT, STUDIES, claims_table, conduct, title_of

    left_out, failed = [], False
    with Executor(workers, address, serial) as executor:
        for name in [study] if study else STUDIES:
            say(f"== {name}: {title_of(name)}\n")
            try:
                findings = conduct(name, executor, out, full, data, not no_track)
            except (MissingData, RunsFailed) as error:
                if study:
                    raise
                failed |= isinstance(error, RunsFailed)
                left_out.append(name)
                say(f"Not done. {error}\n", wrap=True)
                continue
            for title, table in findings.tables.items():
                rest = f" (first {MAX_ROWS} of {table.height} rows)" * (table.height > MAX_ROWS)
                show(table.head(MAX_ROWS), title + rest)
            show(claims_table(findings), "Published and ours")
            for note in findings.notes:
                say(note, wrap=True)
            say(f"Report: {(out or DEFAULT_OUT).rstrip('/')}/{name}/report.html\n")
    if left_out:
        say(f"Not done, for the reasons above: {', '.join(left_out)}.")
    raise typer.Exit(int(failed))
