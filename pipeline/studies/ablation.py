"""`anticipate` at its default settings: on the published Grubhub days, and with parts removed."""

from collections.abc import Mapping, Sequence

import polars as pl

from ..analysis.statistics import paired
from ..experiments.variants import ScenarioVariant, load_policy
from .grubhub import FULL_DAYS, HALF_DAYS, MEASURES, grubhub_days
from .job import Claim, StudyJob
from .reyes import CLAIRVOYANT, REYES

WITHOUT = {
    "deciding every minute": {"interval": 5},
    "moves of a few orders": {"effort": 0},
    "the exchange": {"exchange": False},
    "committing late": {"commit_late": False},
    "waiting to combine": {"reserve": 1e6},
    "repositioning": {"reposition": False},
    "the price on shift time": {"shift_price": 0},
    "the price on travel time": {"time_price": 0},
}


def ablation(
    job: StudyJob, families: Mapping[str, tuple[ScenarioVariant, Sequence[str], str]]
) -> pl.DataFrame:
    """Return the change in each family's score, in percent, when one part is switched off."""
    columns: dict[str, list[str]] = {"without": list(WITHOUT)}
    for name, (scenario, days, metric) in families.items():
        whole = load_policy("whole", {"use": "anticipate"}, metric=metric)
        base, cells = job.evaluate([scenario], [whole], days).runs, []
        percent = 100 / base[metric].to_numpy().mean()
        for part, settings in WITHOUT.items():
            runs = job.evaluate([scenario], [whole.changed(settings, part)], days).runs
            change = paired(runs, base, metric)
            error = 0.0 if change.high is None else change.high - change.mean
            cells.append(f"{percent * change.mean:+.1f}% ± {percent * error:.1f}")
        columns[f"{name}, {metric}"] = cells
    return pl.DataFrame(columns)


def grubhub_claims(job: StudyJob) -> list[Claim]:
    """Return how the default settings do on the two published sets of days."""
    policies = [load_policy(name, {"use": name}) for name in ("anticipate", "rolling-horizon")]
    claims = []
    for label, days in (("Half days", HALF_DAYS), ("Full days", FULL_DAYS)):
        runs = job.evaluate([grubhub_days(job, days, label)], policies).runs
        means = runs.group_by("policy").agg(**{k: v.mean() for k, v in MEASURES.items()})
        ours, theirs = means.sort("policy").iter_rows(named=True)
        bound = runs["click_to_door_bound"].to_numpy().mean()
        for measure in ("click-to-door", "% undelivered", "cost per order"):
            note, published = f"rolling-horizon: {theirs[measure]:.2f}.", None
            if measure == "click-to-door":
                note += f" With no waiting: {bound:.2f}."
                if days == HALF_DAYS:
                    note, published = f"{note} Clairvoyant: {CLAIRVOYANT}.", REYES
            claims.append(
                Claim(f"{label}, anticipate untuned: {measure}", published, ours[measure], note)
            )
    return claims
