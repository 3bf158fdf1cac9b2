"""The `courierlab` command. Each command has a module, which imports what it needs when it runs."""

import errno
import gc
import importlib
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from ...datasets.errors import InputError
from .. import interrupts
from ..errors import RunsFailed
from ..progress import notice, show_warnings
from ..tracking.addresses import recorded
from .common.console import say

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

COMMANDS = {
    "demo": "run:demo",
    "init": "setup:init",
    "list": "listing:list_",
    "run": "run:run",
    "report": "run:report",
    "replay": "replay:replay",
    "export": "export:export",
    "ui": "setup:ui",
    "import": "importing:import_",
    "fit": "fit:fit",
    "validate": "fit:validate",
    "calibrate": "calibrate:calibrate",
    "tune": "tune:tune",
    "train": "train:train",
    "read-trial": "read_trial:read_trial",
    "serve": "serve:serve",
    "check": "serve:check",
    "reproduce": "reproduce:reproduce",
}
PLANNERS = {
    name: f"plan.{name}:{name}"
    for name in ("trial", "fleet", "shifts", "routes", "riders", "freight")
}


def _group(commands: dict[str, str], summary: str) -> typer.Typer:
    group = typer.Typer(
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name, place in commands.items():
        module, function = place.split(":")
        group.command(name)(getattr(importlib.import_module(f".{module}", __name__), function))
    return group


def _show_version(asked: bool) -> None:
    if asked:
        from ..storage.inputs import version

        print(f"courierlab {version()}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def application() -> typer.Typer:
    """Return the command with all its subcommands."""
    app = _group(
        COMMANDS,
        "Which dispatch policy is better on your orders, by how much, and how surely. "
        "Start with `courierlab demo`.\n\n"
        "Exit status: 0 done, 1 some runs failed, 2 bad input, 3 a check or a twin's validation "
        "not passed.",
    )
    app.callback()(_root)
    app.add_typer(
        _group(PLANNERS, "Plan a trial, a fleet, shifts, routes, riders or freight."), name="plan"
    )
    return app


def execute(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status. Only a bug gives a traceback."""
    recorded.clear()
    try:
        try:
            application()(list(arguments), prog_name="courierlab")
        except Exception as error:
            interrupts.check(error)
            raise
        finally:
            while recorded:
                (notice if "--json" in arguments else say)(f"MLflow:  {recorded.pop(0)}")
    except (SystemExit, KeyboardInterrupt) as end:
        if isinstance(end, KeyboardInterrupt) or end.code == INTERRUPTED:
            notice("Interrupted. What was stored is whole; the same command finishes the job.")
            return INTERRUPTED
        return end.code if isinstance(end.code, int) else int(end.code is not None)
    except InputError as error:
        notice(f"Error: {error}")
        return BAD_INPUT
    except RunsFailed as error:
        notice(f"Error: {error}")
        return FAILED
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = "Free some space, and the same command finishes the job." if full else ""
        reason = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        notice(f"Error: {reason}. {advice}".strip())
        wrong_path = (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError)
        return BAD_INPUT if isinstance(error, (*wrong_path, FileExistsError)) else FAILED
    except Exception as error:
        if (exchange := getattr(error, "exchange", None)) is None:
            raise
        from ..execution.exchanges import save_exchange

        notice(f"Error: {error} {save_exchange(exchange)}")
        return FAILED
    return 0


def main() -> None:
    """The console script."""
    interrupts.listen()
    show_warnings()
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    # The libraries make half a million lasting objects. Searching those for cycles, as they load
    # and again at the exit, would take over a second of every command.
    gc.set_threshold(*gc.get_threshold()[:2], 200)
    status = execute(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
