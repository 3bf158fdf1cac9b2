"""Whether a twin is right about cities whose people do not behave as its own do."""

import itertools
from typing import Any

import polars as pl
from matplotlib.figure import Figure

from ...reporting.plots import MUTED, colour, figure
from ..job import Claim, Findings, StudyJob
from .city import City, draw_city
from .judging import (
    BARE,
    BONUS,
    DISPATCHER,
    FLEET,
    FULL,
    REFIT,
    TRIED,
    UNTRIED,
    WRONG,
    Size,
    judge,
    judge_trial,
)

# The cities that are asked everything, and those that hold a trial, which give one answer each.
FULL_SIZE = 20, 80, Size(true_days=192, twin_days=128, effort=1.0)
QUICK = 2, 2, Size(true_days=48, twin_days=64, effort=0.5)
TINY = 1, 1, Size(true_days=8, twin_days=4, effort=0.25)
PURPOSE, FIRST = "report", 20  # The fit was developed on those before, and on those of "develop".
FIRST_TRIED = 268  # Trials have cities of their own, and were developed on those before.
_WORTH_FINDING = 0.02  # of click-to-door


def study(job: StudyJob) -> Findings:
    """Fit twins to each foreign city's logs, and compare their answers with the truth."""
    count, trials, size = job.sized(TINY, QUICK, FULL_SIZE)
    cities = {n: (judge, draw_city(PURPOSE, n)) for n in range(FIRST, FIRST + count)}
    further = ((n, draw_city(PURPOSE, n)) for n in itertools.count(FIRST_TRIED))
    quick = ((n, (judge_trial, city)) for n, city in further if city.incumbent == "nearest")
    cities |= dict(itertools.islice(quick, trials))
    rows = job.by_world(_judged, size, {f"{PURPOSE}-{n + 1}": one for n, one in cities.items()})
    table = scores(rows)
    found = table.rows_by_key(["log", "question"], named=True, unique=True)
    claims = [
        Claim(
            f"{question.capitalize()}, from a log {log}: {label}",
            target,
            found[log, question][label],
        )
        for log, question, label, target in (
            (BARE, DISPATCHER, "error, %", "at most 25"),
            (BARE, DISPATCHER, "intervals that hold the truth, %", "at least 90"),
            (BARE, DISPATCHER, "intervals without zero, %", "at least 80"),
            (BARE, FLEET, "error, %", "at most 25"),
            (FULL, BONUS, "error, %", "at most 25"),
            (WRONG, DISPATCHER, "intervals that hold the truth, %", "at least 90"),
            (WRONG, DISPATCHER, "verdicts given, %", "at least 75"),
            (REFIT, DISPATCHER, "error, %", "as from a bare log"),
            (TRIED, DISPATCHER, "intervals that hold the truth, %", "at least 90"),
        )
    ]
    both = pl.col("mechanisms").str.contains("quitting.*staying")
    for error in scores(rows.filter(both, question=FLEET))["error, %"]:
        label = f"{FLEET}, where they both log off and stay on: error, %"
        claims.append(Claim(label, "at most 25", error))
    claims.append(Claim("A trial's median narrowing, %", "at least 25", narrowing(rows)))
    runs = dict(rows.group_by("log").agg(pl.col("fit_runs").mean()).rows())
    share = 100 * runs[REFIT] / runs[BARE]
    claims.append(Claim("A refit's simulations, % of a fit's", "at most 50", share))
    notes = [
        "There is no paper behind this study: the first column holds its targets.",
        "An error is pooled: the sum of the absolute errors over the sum of the absolute true "
        "changes. Intervals without zero are counted where the truth is 2% of the level or more.",
    ]
    return Findings(claims, {"Scores": table, "Cities": rows}, {"Answers": _answers(rows)}, notes)


def _judged(size: Size, world: tuple[Any, City]) -> list[dict[str, Any]]:
    return world[0](size, world[1])


def scores(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the errors and the coverage for each kind of log and of question, in percent."""
    truth, low, high = pl.col("true_change"), pl.col("low"), pl.col("high")
    large = truth.abs() >= _WORTH_FINDING * pl.col("true_level")
    shares = {
        "level error, %": (pl.col("level") / pl.col("true_level") - 1).abs().mean(),
        "error, %": (pl.col("change") - truth).abs().sum() / truth.abs().sum(),
        "intervals that hold the truth, %": truth.is_between(low, high).mean(),
        "intervals without zero, %": (low * high > 0).filter(large).mean(),
        "verdicts given, %": (pl.col("verdict") != "cannot tell").mean(),
    }
    groups = rows.group_by("log", "question", maintain_order=True)
    return groups.agg(answers=pl.len(), **{name: 100 * share for name, share in shares.items()})


def narrowing(rows: pl.DataFrame) -> float:
    """Return the median percentage that a trial takes off its candidate's interval."""
    widths = rows.with_columns(width=pl.col("high") - pl.col("low"))
    both = widths.filter(log=TRIED).join(widths.filter(log=UNTRIED), ["city", "policy"])
    return both.select(100 * (1 - pl.col("width") / pl.col("width_right")).median()).item()


def _answers(rows: pl.DataFrame) -> Figure:
    parts: Any = rows.remove(log=UNTRIED).partition_by("log", "question", maintain_order=True)
    made, axes = figure(2, 3, size=(11, 7))
    for one, own in zip(axes.flat, parts, strict=True):
        one.axline((0, 0), slope=1, color=MUTED, lw=1)
        ends = own["change"] - own["low"], own["high"] - own["change"]
        one.errorbar(own["true_change"], own["change"], ends, fmt="o", ms=3, lw=1, color=colour(0))
        unit = "share accepted" if own["question"][0] == BONUS else "minutes"
        one.set(
            title=f"{own['question'][0].capitalize()}\nLog: {own['log'][0]}",
            xlabel=f"True change, {unit}", ylabel="The twin's, with its interval",
        )  # fmt: skip
    return made
