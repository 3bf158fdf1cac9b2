"""`courierlab fit` and `courierlab validate`."""

import shlex
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...datasets.errors import InputError
from .common.console import say, show, show_json
from .common.options import JOB, SEED, Json, forwards, option, read_pairs, switch

if TYPE_CHECKING:
    from ..jobs.fit.job import Fit


@forwards(
    incumbent=option(str, "POLICY", "The dispatcher that made the log; else a stand-in is fitted."),
    setting=option(list[str], "NAME=VALUE", "A setting of that dispatcher."),
    known=option(list[str], "SETTING=VALUE", "A scenario setting that you know, or its LOW..HIGH."),
    effort=option(float, "X", "Multiplies the days simulated, 500 to 1,800."),
    weeks=option(int, "N", "Fit only the log's last weeks."),
    fresh=switch("--fresh", "Take nothing from the folder's earlier twin."),
    trial=option(str, "SCHEDULE", "Learn from a finished trial: its schedule.csv, or its plan."),
    trial_log=option(str, "DIR", "The imported log with the trial's days; by default this one."),
    seed=SEED,
    no_report=switch("--no-report", "Write no twin.html."),
    **JOB,
)
def fit(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="The folder that the import wrote.")],
    json: Json = False,
    **options: Any,
) -> None:
    """Fit a twin to an imported log; use it with source = "twin".

    The exit status is 3 if the twin fails its validation.
    """
    from ..analysis.verdict import NOT_PASSED
    from ..jobs.fit import job

    settings = read_pairs("--setting", options.pop("setting", ()))
    if "incumbent" in options:
        options["incumbent"] = settings | {"use": options["incumbent"]}
    elif settings:
        raise InputError("--setting is for the dispatcher that --incumbent names.")
    found = job.fit(folder, known=read_pairs("--known", options.pop("known", ())), **options)
    if json:
        tables = {"settings": found.settings.to_dicts(), "validation": found.validation.to_dicts()}
        words = {"passed": found.passed, "verdict": found.verdict, "warnings": found.warnings}
        about = {"streets": found.streets, "version": found.version, "trials": found.trials}
        show_json(words | about | tables)
    else:
        _present(found, folder.rstrip("/"))
    raise typer.Exit(NOT_PASSED if found.passed is False else 0)


@forwards(**{name: JOB[name] for name in ("workers", "address", "serial")})
def validate(
    twin: Annotated[str, typer.Argument(metavar="TWIN_DIR", help="A folder with a fitted twin.")],
    log: Annotated[
        str | None,
        typer.Argument(metavar="[LOG_DIR]", help="A later log; by default the twin's own."),
    ] = None,
    json: Json = False,
    **options: Any,
) -> None:
    """Judge a twin on days that it never saw, and say what has moved.

    The exit status is 3 if the city has moved away from the twin.
    """
    from ..jobs.fit import validate as job

    found = job.validate(twin, log, **options)
    if json:
        tables = {"changes": found.changes.to_dicts(), "validation": found.validation.to_dicts()}
        show_json({"passed": found.passed, "verdict": found.verdict} | tables)
    else:
        show(found.changes, "The city, then and now")
        if len(found.validation):
            show(found.validation, "The twin on the new days")
        say(found.verdict, wrap=True)
    raise typer.Exit(found.status)


def _present(found: "Fit", folder: str) -> None:
    from ..jobs.fit import job

    show(
        found.settings.drop("prior_low", "prior_high"),
        "Settings, with the range of 90% of the worlds",
    )
    show(found.validation, "Validation")
    if found.streets:
        say(found.streets, wrap=True)
    for sentence in (found.verdict, *found.trials, *(f"Warning: {w}" for w in found.warnings)):
        say(sentence, wrap=True)
    if found.passed is False:
        return say(f"\nSee {folder}/{job.PAGE}, then fit again with --incumbent or --known.")
    say(f"\nSee {folder}/{job.PAGE}, then compare policies on the twin:")
    experiment, out = (shlex.quote(f"{folder}/{name}") for name in (job.EXPERIMENT, "twin-results"))
    say(f"  courierlab run {experiment} --out {out}")
