"""Say in plain words who won in each scenario, and whether that is beyond noise."""

import math
import weakref
from dataclasses import dataclass
from typing import Any

import polars as pl

from ...datasets.errors import count
from ...workers.outcome import Metric
from ..analysis.statistics import paired
from ..experiments.manifest import Manifest
from ..experiments.results import Results
from ..experiments.variants import followed_note
from ..storage.columns import describe, headline
from .numbers import NOTHING, amount, change, interval
from .twin_doubt import doubt_sentences

MAX_SCENARIOS = 40
MAX_POLICIES = 20
BESIDE = ("delivered_share", "cost_per_order")

Row = dict[str, Any]


@dataclass(frozen=True)
class Verdict:
    """One scenario's outcome. `policies` are those in the table, best first."""

    scenario: str
    metric: str | None
    policies: list[str]
    text: str
    table: pl.DataFrame


_given: weakref.WeakKeyDictionary[Results, list[Verdict]] = weakref.WeakKeyDictionary()


def verdicts(results: Results) -> list[Verdict]:
    """Return the verdicts on the first `MAX_SCENARIOS` scenarios."""
    if results not in _given:  # The records, the page and the terminal all ask.
        scenarios = results.manifest.scenarios[:MAX_SCENARIOS]
        _given[results] = [_verdict(results, entry.name) for entry in scenarios]
    return _given[results]


def _verdict(results: Results, scenario: str) -> Verdict:
    manifest, own = results.manifest, results.comparison.filter(pl.col("scenario") == scenario)
    metric = headline(own["metric"], manifest.metric)
    if metric is None:
        return Verdict(scenario, None, [], "No run has a result to compare.", pl.DataFrame())
    rows = {(row["policy"], row["metric"]): row for row in own.iter_rows(named=True)}
    sign = 1 if describe(metric).better == "lower" else -1
    race = manifest.races.get(scenario, {})

    def rank(row: Row) -> tuple[Any, ...]:
        # Policies may have met different days, so their differences compare and their means do not.
        gap = row["difference"]
        if gap is None:
            return (2, math.inf if row["mean"] is None else sign * row["mean"])
        return (
            row["policy"] in race.get("dropped", ()),
            sign * gap,
            row["policy"] != manifest.baseline,
        )

    ranked = sorted((row for (_, name), row in rows.items() if name == metric), key=rank)
    shown = [
        r for i, r in enumerate(ranked) if i < MAX_POLICIES or r["policy"] == manifest.baseline
    ]
    rival = next((row["policy"] for row in ranked if row["policy"] != manifest.baseline), None)
    sentences = [
        *_winner(results, ranked, describe(metric)),
        *_caveats(manifest, ranked, rows, metric),
        _race(race),
        *doubt_sentences(results, scenario, rival, metric),
        f"The best {MAX_POLICIES} of {len(ranked)} are shown." if len(shown) < len(ranked) else "",
    ]
    by_crowd = any(row["over"] == "crowds" for row in shown)
    table = pl.DataFrame([_line(row, rows, manifest, by_crowd) for row in shown])
    policies = [row["policy"] for row in shown]
    return Verdict(scenario, metric, policies, " ".join(filter(None, sentences)), table)


def _line(
    row: Row, rows: dict[tuple[str, str], Row], manifest: Manifest, by_crowd: bool
) -> dict[str, str]:
    label, unit, _ = describe(row["metric"])
    itself = row["policy"] == manifest.baseline
    line = {
        "Policy": row["policy"],
        label: amount(row["mean"], unit),
        "Difference": NOTHING if itself else change(row["difference"], unit),
        f"{1 - manifest.error:.0%} interval": interval(row["ci_low"], row["ci_high"], unit),
        "Verdict": manifest.judgement(row),
    }
    for name in BESIDE:
        if row["metric"] != "fulfilment" and (other := rows.get((row["policy"], name))):
            line[describe(name).label] = amount(other["mean"], describe(name).unit)
    return line | {"Crowds" if by_crowd else "Days": f"{row['n']:,}"}


def _winner(results: Results, ranked: list[Row], metric: Metric) -> list[str]:
    manifest, best, what = results.manifest, ranked[0], _lower(metric.label)
    if len(manifest.policies) == 1:
        return [f"{best['policy']} is the only policy, so there is nothing to compare."]
    rivals = [row for row in ranked[1:] if row["difference"] is not None]
    if best["difference"] is None or not rivals:
        return ["No policy has a result on a day when the baseline has one, so none is compared."]
    if all(row["difference"] == 0 and not row["ci_high"] for row in (best, *rivals)):
        return [f"Nobody wins: the policies have the same {what}."]
    leads = best["policy"] != manifest.baseline
    row = best if leads else rivals[0]
    other = manifest.baseline if leads else row["policy"]
    gap = f"{change(abs(row['difference']), metric.unit, '')} {metric.better} than {other}"
    standing = manifest.judgement(row)
    if standing == "one run":
        return [f"{best['policy']} is ahead on {what}, {gap}. One run cannot tell that from noise."]
    if standing in ("identical", "within noise"):
        return [f"No clear winner on {what}: {best['policy']} is {gap}, which is within noise."]
    second = rivals[0]["policy"]
    if not leads or second == manifest.baseline or _clear_of(results, best, second):
        ahead = "" if second == other else f" So is its lead over {second}."
        return [f"{best['policy']} wins on {what}: {gap}, which is beyond noise.{ahead}"]
    return [
        f"{best['policy']} is best on {what}: {gap}, which is beyond noise.",
        f"Its lead over {second} is within noise.",
    ]


def _clear_of(results: Results, best: Row, second: str) -> bool:
    """The two were picked for being on top, so the test allows for every pair."""
    manifest, runs = results.manifest, results.lazy_runs.filter(scenario=best["scenario"])
    p = paired(runs.filter(policy=best["policy"]), runs.filter(policy=second), best["metric"]).p
    tests = max(manifest.shares, math.comb(len(manifest.policies), 2))
    return p is not None and p * tests < manifest.error


def _caveats(
    manifest: Manifest, ranked: list[Row], rows: dict[tuple[str, str], Row], metric: str
) -> list[str]:
    best, notes = ranked[0]["policy"], []
    shares = {p: row["mean"] for (p, name), row in rows.items() if name == "delivered_share"}
    fullest = max(shares, key=lambda policy: shares[policy] or 0.0, default=best)
    gap = (shares.get(fullest) or 0.0) - (shares.get(best) or 0.0)
    if describe(metric).unit == "minutes" and gap >= 0.001:
        notes.append(
            f"But {best} delivers {amount(shares[best], 'share')} of the orders and {fullest} "
            f"{amount(shares[fullest], 'share')}: times count delivered orders only."
        )
    if any(row["over"] == "crowds" for row in ranked):
        notes.append(
            "There is one day, so the intervals are over its crowds and hold for it alone."
        )
    if lost := sum(row["pairs_lost"] for row in ranked if row["policy"] != manifest.baseline):
        notes.append(f"Left out for want of a result on both sides: {count(lost, 'pair')} of runs.")
    if manifest.metric and manifest.metric != metric:
        notes.append(f"This scenario has no {manifest.metric}.")
    taken = (  # The variants of a sweep share one sentence.
        followed_note(entry.name.partition("[")[0], entry.table, entry.followed, manifest.metric)
        for entry in manifest.policies
    )
    notes += filter(None, dict.fromkeys(taken))
    return notes


def _race(race: dict[str, Any]) -> str:
    if not race:
        return ""
    reason = {
        "winner": "one policy was left",
        "width": "the intervals were narrow enough",
        "days": "the days ran out",
    }[race["ended"]]
    dropped = [f"{name} after {spent}" for name, spent in race["dropped"].items()]
    listed = ", ".join(dropped[:8]) + (f" and {len(dropped) - 8} more" if dropped[8:] else "")
    return f"Stopped after {count(race['days'], 'day')}: {reason}." + (
        f" Out of the race: {listed}." if dropped else ""
    )


def _lower(label: str) -> str:
    """Turn "Click-to-door, mean" into "mean click-to-door"."""
    noun, _, statistic = label.partition(", ")
    return f"{statistic} {noun[:1].lower()}{noun[1:]}".strip()


def failure_table(failures: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each scenario, policy and kind of failure, with its first run."""
    return failures.group_by("scenario", "policy", "kind", maintain_order=True).agg(
        pl.len().alias("runs"),
        pl.col("day").first().alias("first day"),
        pl.col("message").first().str.slice(0, 400),
        pl.col("command").first(),
    )


def check_table(checks: pl.DataFrame) -> pl.DataFrame:
    """Return the outcomes of the acceptance checks, written out."""
    lines = []
    for row in checks.iter_rows(named=True):
        relative = "baseline" in row["check"]
        unit = describe(row["metric"]).unit
        lines.append(
            {key.capitalize(): row[key] for key in ("scenario", "policy", "metric", "check")}
            | {"Found": (change if relative else amount)(row["value"], unit)}
            | {"Interval": interval(row["ci_low"], row["ci_high"], unit, "+" * relative)}
            | {"Outcome": row["outcome"]}
        )
    return pl.DataFrame(lines)
