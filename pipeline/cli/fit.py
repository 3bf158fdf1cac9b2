"""`courierlab fit`."""

import contextlib
import shlex
import tomllib
from typing import Annotated, Any

import typer

from ...datasets.errors import InputError
from .common.console import say, show, show_json
from .common.options import JOB, SEED, Json, forwards, option


@forwards(
    incumbent=option(str, "POLICY", "The dispatcher that made the log; else a stand-in is fitted."),
    setting=option(list[str], "NAME=VALUE", "A setting of that dispatcher."),
    known=option(list[str], "SETTING=VALUE", "A scenario setting that you know, or its LOW..HIGH."),
    effort=option(float, "X", "Multiplies the days simulated, about 1,500."),
    seed=SEED,
    **JOB,
)
def fit(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="The folder that the import wrote.")],
    json: Json = False,
    **options: Any,
) -> None:
    """Fit a twin to an imported log; use it with source = "twin"."""
    from ..jobs.fit import job

    settings = _pairs("--setting", options.pop("setting", ()))
    if "incumbent" in options:
        options["incumbent"] = settings | {"use": options["incumbent"]}
    elif settings:
        raise InputError("--setting is for the dispatcher that --incumbent names.")
    found = job.fit(folder, known=_pairs("--known", options.pop("known", ())), **options)
    if json:
        tables = {"settings": found.settings.to_dicts(), "validation": found.validation.to_dicts()}
        words = {"passed": found.passed, "verdict": found.verdict, "warnings": found.warnings}
        return show_json(words | tables)
    show(
        found.settings.drop("prior_low", "prior_high"),
        "Settings, with the range of 90% of the worlds",
    )
    show(found.validation, "Validation")
    for sentence in (found.verdict, *(f"Warning: {warning}" for warning in found.warnings)):
        say(sentence, wrap=True)
    folder = folder.rstrip("/")
    say(f"\nSee {folder}/{job.PAGE}, then compare policies on the twin:")
    experiment, out = (shlex.quote(f"{folder}/{name}") for name in (job.EXPERIMENT, "twin-results"))
    say(f"  courierlab run {experiment} --out {out}")


def _pairs(flag: str, texts: list[str]) -> dict[str, Any]:
    pairs = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or name in pairs:
            raise InputError(f"{flag} {text!r}: give each setting once, as NAME=VALUE.")
        pairs[name] = _value(value)
    return pairs


def _value(text: str) -> Any:
    """Read a number, a range LOW..HIGH, a TOML value, or else plain text."""
    with contextlib.suppress(ValueError):
        return tomllib.loads(f"value = {text}")["value"]
    with contextlib.suppress(ValueError):
        ends = [float(end) for end in text.split("..")]
        return ends if len(ends) > 1 else ends[0]
    return text
