"""`courierlab tune`."""

import re
from typing import Annotated, Any

import typer

from ...datasets.errors import InputError
from .common.console import say, show
from .common.options import Address, ExperimentFile, NoTrack, Out, Serial, Workers

SHOWN_TRIALS = 8
_SIDES = {">=": ("at_least", max), "<=": ("at_most", min)}
_LIMIT = re.compile(r"\s*(\w+)\s*(>=|<=)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*")


def _option(text: str, metavar: str = "N", *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


def tune(
    file: ExperimentFile,
    out: Out,
    policy: Annotated[str | None, _option("If several have `search` ranges.", "NAME")] = None,
    scenario: Annotated[str | None, _option("By default, the mean over all.", "NAME")] = None,
    metric: Annotated[str | None, _option("The objective; else the file's.", "NAME")] = None,
    maximise: Annotated[
        bool | None, _option("By default, whichever is better.", "", "--maximise/--minimise")
    ] = None,
    limit: Annotated[
        list[str] | None, _option('Such as "delivered_share>=0.99". Repeat for more.', "RULE")
    ] = None,
    sampler: Annotated[str, _option("tpe, random or grid.", "NAME")] = "tpe",
    trials: Annotated[int | None, _option("By default 40, or the whole grid.")] = None,
    points: Annotated[int, _option("Of a grid, on a range with no step.")] = 5,
    prune: Annotated[bool, _option("Stop clear losers early.", "")] = True,
    batch: Annotated[int, _option("Trials that run side by side; raise it on a cluster.")] = 4,
    holdout: Annotated[
        int | None, _option("Days to judge on: the file's `days`, or a third of those found.")
    ] = None,
    workers: Workers = None,
    address: Address = None,
    serial: Serial = False,
    no_track: NoTrack = False,
) -> None:
    """Search a policy's `search.SETTING` ranges, and judge the winner on unseen days.

    The same command again computes only what --out lacks; more --trials go on from there.
    """
    import polars as pl

    from ..errors import RunsFailed
    from ..jobs import tune as tuning

    tuned = tuning.tune(
        file, out, policy=policy, scenario=scenario, holdout=holdout, metric=metric,
        maximise=maximise, limits=parse_limits(limit or []), sampler=sampler, trials=trials,
        points=points, prune=prune, batch=batch, workers=workers, address=address, serial=serial,
        track=not no_track,
    )  # fmt: skip
    goal, table = tuned.found.goal, tuned.trials
    ranked = table.filter(pl.col("state").is_in(["complete", "stopped"])).sort(
        ~pl.col("within_limits"), "state", goal.sign * pl.col(goal.metric), "trial"
    )
    ranked = ranked if goal.limits else ranked.drop("within_limits")
    # A setting is shown in full, as it is in the block.
    ranked = ranked.with_columns(pl.col("^search\\..*$").cast(pl.String))
    show(ranked.head(SHOWN_TRIALS), "Best trials on the tuning days (0 is the policy as written)")
    for sentence in (*tuned.summary, *tuned.misses):
        say(sentence, wrap=True)
    say(f"\n{tuned.block}\nWrote best.toml, trials.parquet and report.html in {out}")
    if failed := [trial for trial in tuned.found.history if trial.state == "failed"]:
        raise RunsFailed(f"Trial {failed[0].number} is the first that failed, on {failed[0].note}")
    if tuned.misses:
        raise typer.Exit(3)


def parse_limits(rules: list[str]) -> dict[str, dict[str, float]]:
    """Turn `--limit` options into the `limits` of `Tuning`. Raises InputError."""
    limits: dict[str, dict[str, float]] = {}
    for rule in rules:
        if not (parts := _LIMIT.fullmatch(rule)):
            raise InputError(
                f'--limit {rule!r}: write it in quotes, as "delivered_share>=0.99" or '
                '"late_orders<=5".'
            )
        bounds, (side, tighter) = limits.setdefault(parts[1], {}), _SIDES[parts[2]]
        bounds[side] = tighter(float(parts[3]), bounds.get(side, float(parts[3])))
    return limits
