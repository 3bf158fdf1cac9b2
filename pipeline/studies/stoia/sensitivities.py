"""Settings under which the results of Stoia, Laganà and Ohlmann come nearer."""

import numpy as np

from ....datasets.shops import published as rates
from ....datasets.shops.demand import group_chances
from ...analysis.statistics import paired
from ..claims import ARITHMETIC, REPLICATION, SENSITIVITY, Claim, effect, level
from ..job import Findings
from . import published as theirs
from .runs import MAIN, Bench, mean

ROAD_FACTOR = 1.4
_RIVALS = {"alns": 0, "alns, every move accepted": 0, "drace, their λ": 1}  # column of Table 3


def longer_roads(bench: Bench) -> Findings:
    """Lengthen every trip, and let the myopic search accept every move and keep its last plan."""
    claims = []
    for instance in (name for name in (MAIN, "uo high") if name in bench.instances):
        runs = {p: bench.runs(instance, p, bench.days, road_factor=ROAD_FACTOR) for p in _RIVALS}
        where, published = f"{instance}, roads x {ROAD_FACTOR}", theirs.TABLE_3[instance]
        for name, column in _RIVALS.items():
            cost = mean(runs[name], "cost_per_order")
            what = f"{where}: cost per order, {name}"
            claims.append(level(what, published[column], cost, kind=SENSITIVITY))
        gap = paired(runs["drace, their λ"], runs["alns"], "cost_per_order")
        what = f"{where}: drace with their λ less alns"
        claims.append(effect(what, published[1] - published[0], gap, kind=SENSITIVITY))
    note = (
        f"Roads x {ROAD_FACTOR} with every move accepted, and the last plan kept, was the closest "
        "to Table 3 of ten variants tried on nm high. It is a possible cause of their gap, not a "
        "proof."
    )
    return Findings(claims, notes=[note])


def bundles_by_order(bench: Bench) -> Findings:
    """Read the chances of a bundle's size as those of an order, not of a group."""
    long_share = rates.LONG_RATE / (rates.LONG_RATE + np.mean(rates.SHORT_RATES))
    claims = []
    for family, published in theirs.BUNDLED.items():
        for reading in ("per-group", "per-order"):
            groups = group_chances(family, reading)
            alone = groups[0] / (groups @ np.arange(1, len(groups) + 1))
            what = f"6.3, {family}: % of orders in bundles, chances {reading}"
            claims.append(level(what, published, 100 * long_share * (1 - alone), kind=ARITHMETIC))
    # The paper finds an effect at low demand only.
    low = [instance for instance in theirs.TABLE_4 if instance.endswith("low")]
    claims += [table_4_row(bench, name, "per-order") for name in low if name in bench.instances]
    return Findings(claims)


def table_4_row(bench: Bench, instance: str, reading: str = "per-group") -> Claim:
    """Compare the daily cost without bundles with that of an instance that has them."""
    changes = {} if reading == "per-group" else {"bundle_chances": reading}
    plain, bundled = (
        bench.runs(f"nm {instance.split()[1]}", "drace"),
        bench.runs(instance, "drace", 0, **changes),
    )
    low, high = theirs.TABLE_4[instance]
    return effect(
        f"Table 4, daily cost of nm less {instance}" + f", chances {reading}" * bool(changes),
        (low + high) / 2 if low > 0 else None,  # An interval that holds zero claims nothing.
        paired(plain, bundled, "cost_total"),
        kind=SENSITIVITY if changes else REPLICATION,
    )._replace(published=f"{low} to {high}")
