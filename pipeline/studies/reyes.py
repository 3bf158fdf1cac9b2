"""Rolling-horizon on the Grubhub days: Reyes et al. (2018), and Banu (2022), Tables 1-4."""

import polars as pl

from ...datasets.reading import read_table
from ..analysis.statistics import paired
from ..experiments.variants import load_policy
from ..reporting.plots import colour, figure
from .grubhub import FULL_DAYS, HALF_DAYS, MEASURES, grubhub_days
from .job import Claim, Findings, StudyJob

SCORE = "click_to_door_mean"
REYES, CLAIRVOYANT = 31.88, 30.67

# Each variation's settings, and Banu's means in the order of MEASURES.
VARIATIONS = {
    "default": ({}, (0.28, 37.39, 5.16, 17.81, 1.20)),
    "interval 2": ({"interval": 2}, (0.26, 35.65, 4.67, 17.67, 1.12)),
    "horizon 20": ({"horizon": 20}, (0.22, 35.18, 3.38, 17.65, 1.17)),
    "single stage": ({"two_stage": False}, (0.25, 36.31, 5.18, 17.75, 1.13)),
    "no bundling": ({"bundling": False}, (1.07, 34.21, 5.06, 17.53, 1.00)),
}
REASONS = {
    "click-to-door": "Hers is 8 minutes above the no-wait bound, where Reyes et al. are 2 above.",
    "cost per order": "She swaps the pay rates: the files say 10 an order and 15 an hour.",
    "orders per bundle": "The target size is nearly always 1 here, as couriers outnumber orders.",
}


def study(job: StudyJob) -> Findings:
    """Run the 16 half-size and the ten full days. There is no larger form."""
    default = load_policy("next", {"use": "rolling-horizon"})
    literal = default.changed({"horizon_from": "now"}, "now")
    half = job.evaluate([grubhub_days(job, HALF_DAYS)], [default, literal]).runs
    ours, strict = (half.filter(pl.col("policy") == name) for name in ("next", "now"))
    claims = [
        Claim(
            "Half days, click-to-door",
            REYES,
            ours[SCORE].to_numpy().mean(),
            "Our default counts the horizon from the next decision; the paper counts it from now.",
        ),
        Claim(
            "Half days, click-to-door with the horizon counted from now",
            REYES,
            strict[SCORE].to_numpy().mean(),
            "Some orders then get only five minutes' notice, too little to reach the restaurant.",
        ),
        Claim(
            "Half days, % undelivered", None, ours.select(MEASURES["% undelivered"].mean()).item()
        ),
    ]

    full, rows, base = grubhub_days(job, FULL_DAYS), [], pl.DataFrame()
    for name, (settings, hers) in VARIATIONS.items():
        runs = job.evaluate([full], [default.changed(settings, name)]).runs
        means = runs.select(**{label: measure.mean() for label, measure in MEASURES.items()})
        rows += [{"variation": name, "by": "Banu", **dict(zip(MEASURES, hers, strict=True))}]
        rows += [{"variation": name, "by": "ours", **means.row(0, named=True)}]
        if not settings:
            base = runs
            claims += [
                Claim(f"Full days, {label}", published, means[label][0], REASONS.get(label, ""))
                for label, published in zip(MEASURES, hers, strict=True)
            ]
            continue
        effect = paired(runs, base, SCORE)
        claims.append(
            Claim(
                f"Full days, change in click-to-door with {name}",
                round(hers[1] - VARIATIONS["default"][1][1], 2),
                f"{effect.mean:+.2f} ({effect.low:+.2f} to {effect.high:+.2f})",
                "Her base waits far longer than ours, so there is more to gain.",
            )
        )
    tables, figures = {"Banu's Tables 1-4": pl.DataFrame(rows)}, {}
    if job.has_data("mdrplib/published.csv"):
        tables["Reyes et al., Table 4"] = by_day = _by_day(job, ours, strict)
        chart, axes = figure()
        for number, column in enumerate(by_day.columns[1:]):
            axes.plot(by_day[column], by_day["day"], "o", color=colour(number), label=column)
        axes.set_xlabel("Mean click-to-door, minutes")
        axes.legend()
        figures["Half days"] = chart
    note = f"The clairvoyant optimum of the half days is {CLAIRVOYANT}."
    return Findings(claims, tables, figures, [note])


def _by_day(job: StudyJob, ours: pl.DataFrame, strict: pl.DataFrame) -> pl.DataFrame:
    table = read_table(job.data("mdrplib/published.csv"))
    published = {
        "day": table.text("instance").tolist(),
        "clairvoyant": table.numbers("clairvoyant_click_to_door"),
        "Reyes et al.": table.numbers("heuristic_click_to_door"),
    }
    return (
        pl.DataFrame(published)
        .join(ours.select("day", ours=SCORE), on="day")
        .join(strict.select("day", pl.col(SCORE).alias("ours, horizon from now")), on="day")
        .sort("Reyes et al.")
    )
