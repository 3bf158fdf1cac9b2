"""Heatmaps that steer crowd drivers: Alnaggar (2021), Tables B.1 and B.2."""

from pathlib import Path
from typing import Any

import polars as pl
from matplotlib.figure import Figure

from ....datasets.zones.nine_sides import ORDERS_PER_EPOCH, SIDES
from ...execution.evaluation import Run
from ...experiments.variants import PolicyVariant, ScenarioVariant, load_policy, open_scenario
from ...reporting.plots import colour, figure
from ...reporting.zone_plots import draw_heatmap, service_by_zone
from ..job import Claim, Findings, StudyJob

POLICIES = ("zone-managed", "heatmap-lookahead", "heatmap-greedy", "zone-stay")
SETTINGS = ("original", "scaled-down", "imbalanced", "sensitivity")
CELL = ("enter_exit", "supply", "policy", "setting")
EPOCHS = 100
QUICK_SUPPLIES = (80, 150)
QUICK_POLICY = {"horizon": 6, "branching": 0}
OTHER_CITY = "The built-in city, whose demand is less concentrated than Chicago's."


def study(job: StudyJob) -> Findings:
    """Run every cell of the two tables, or in the quick form those at two levels of supply."""
    cells = pl.read_csv(Path(__file__).with_name("heatmaps_published.csv"))
    cells = cells if job.full else cells.filter(pl.col("supply").is_in(QUICK_SUPPLIES))
    size = {} if job.full else QUICK_POLICY
    policies = {name: load_policy(name, {"use": name} | size) for name in POLICIES}
    days = 10 if job.full else 1

    runs = [_run(policies, *cell) for cell in cells.select(CELL).rows()]
    distinct = {(scenario.name, policy.name): (scenario, policy) for scenario, policy in runs}
    done = job.evaluate_runs(
        [Run(s, p, day) for s, p in distinct.values() for day in s.world.names(days)], keep="moves"
    )
    ours = done.runs.group_by("scenario", "policy").agg(
        our_fulfilment=pl.mean("fulfilment"), our_matched=pl.mean("matched_drivers")
    )
    cells = cells.with_columns(scenario=pl.Series([scenario.name for scenario, _ in runs]))
    cells = cells.join(ours, on=["scenario", "policy"], maintain_order="left")

    tables = {}
    for title, enter_exit in (("Table B.1, fixed fleet", False), ("Table B.2, enter/exit", True)):
        own = cells.filter(enter_exit=enter_exit)
        tables[f"{title}: fulfilled demand (%)"] = _wide(own, "fulfilment", "our_fulfilment")
        tables[f"{title}: matched drivers (%)"] = _wide(own, "matched_drivers", "our_matched")
    claims = _claims(cells)
    if job.has_data("chicago"):
        fitted = _chicago(job, policies, days)
        tables["Fitted to Chicago taxi trips: imbalanced, 150% supply"] = fitted
        claims += _fitted_claims(cells, fitted)
    shown = _run(policies, False, 150, "heatmap-lookahead", "imbalanced")[0].name
    moves = done.table("zone_moves").filter(scenario=shown, policy="heatmap-lookahead", day="0001")
    figures = {
        "Figure 4.2: one epoch's heatmap, imbalanced, 150% supply": _heatmap(moves),
        "Figures 4.4 and 4.7: fulfilment by supply": _by_supply(cells),
        "Figures 4.8 and 4.9: service by zone, imbalanced, 150% supply": service_by_zone(
            done.table("zones").filter(scenario=shown), POLICIES
        ),
    }
    notes = ["As in the thesis, drivers make the most frequent of 50 random moves."]
    if not job.full:
        notes.append("The quick form runs one day, and looks 6 epochs ahead with pooled samples.")
    return Findings(claims, tables, figures, notes)


def _run(
    policies: dict[str, PolicyVariant], enter_exit: bool, supply: int, policy: str, setting: str
) -> tuple[ScenarioVariant, PolicyVariant]:
    """Return what a cell runs. Cells that differ in nothing the policy feels share a run."""
    enter_exit = enter_exit and policy != "zone-stay"
    if setting == "sensitivity" and not policy.startswith("heatmap"):
        setting = "imbalanced"
    scale = "exit_scale" if enter_exit else "move_scale"
    changes: dict[str, dict[str, Any]] = {
        "original": {},
        "scaled-down": {"demand": ORDERS_PER_EPOCH / 4},
        "imbalanced": {"imbalanced": True},
        "sensitivity": {"imbalanced": True, "response": {scale: 0.5}},
    }
    table = {"source": "zones", "supply": supply / 100, "enter_exit": enter_exit, "epochs": EPOCHS}
    name = f"{setting}-{supply}" + "-enter-exit" * enter_exit
    return open_scenario(name, table | {"movement_draws": 50} | changes[setting]), policies[policy]


def _wide(cells: pl.DataFrame, theirs: str, ours: str) -> pl.DataFrame:
    columns = (
        pl.col(column).filter(setting=setting).first().round(2).alias(f"{setting}, {whose}")
        for setting in SETTINGS
        for whose, column in (("theirs", theirs), ("ours", ours))
    )
    return cells.group_by("supply", "policy", maintain_order=True).agg(*columns)


def _chicago(job: StudyJob, policies: dict[str, PolicyVariant], days: int) -> pl.DataFrame:
    table = {"source": "zones", "supply": 1.5, "imbalanced": True, "movement_draws": 50}
    table |= {"path": str(job.data("chicago/taxi_trips.csv"))}
    table |= {"areas": str(job.data("chicago/sides.csv")), "epochs": EPOCHS}
    scenarios = [open_scenario("9 sides, 16:00-19:00", table | {"hours": [16, 19]})]
    if job.full:
        scenarios.append(open_scenario("77 areas", table | {"merge_areas": False}))
    runs = job.evaluate(scenarios, list(policies.values()), days, keep="moves").runs
    means = runs.pivot("policy", index="scenario", values="fulfilment", aggregate_function="mean")
    return means.select("scenario", pl.col(POLICIES).round(2))


def _claims(cells: pl.DataFrame) -> list[Claim]:
    claims = []
    for table, enter_exit in (("B.1", False), ("B.2", True)):
        own = cells.filter(enter_exit=enter_exit, supply=150, setting="imbalanced")
        what = f"Table {table}, imbalanced, 150% supply"
        claims += [
            Claim(f"{what}: {policy} fulfils (%)", theirs, round(ours, 2), OTHER_CITY)
            for policy, theirs, ours in own.select("policy", "fulfilment", "our_fulfilment").rows()
        ]
        columns = ("fulfilment", "our_fulfilment")
        ranks = (" > ".join(own.sort(column, descending=True)["policy"]) for column in columns)
        claims.append(Claim(f"{what}: ranking", next(ranks), next(ranks)))
    for setting, supply in (
        ("imbalanced", 150),
        ("imbalanced", cells["supply"][0]),
        ("original", 150),
    ):
        own = cells.filter(enter_exit=False, supply=supply, setting=setting)
        lookahead, stay = (
            own.filter(policy=policy).select("fulfilment", "our_fulfilment").row(0)
            for policy in ("heatmap-lookahead", "zone-stay")
        )
        what = f"Table B.1, {setting}, {supply}% supply: lookahead leads stay by (points)"
        leads = [round(a - b, 2) for a, b in zip(lookahead, stay, strict=True)]
        claims.append(Claim(what, leads[0], leads[1], OTHER_CITY))
    return claims


def _fitted_claims(cells: pl.DataFrame, fitted: pl.DataFrame) -> list[Claim]:
    own = cells.filter(enter_exit=False, supply=150, setting="imbalanced")
    what = "Table B.1, imbalanced, 150% supply, fitted to Chicago"
    reason = "Fitted to a sample of taxi trips; the thesis has ride-hailing trips."
    return [
        Claim(f"{what}: {policy} fulfils (%)", theirs, fitted[policy][0], reason)
        for policy, theirs in own.select("policy", "fulfilment").rows()
    ]


def _heatmap(moves: pl.DataFrame) -> Figure:
    made, ax = figure(size=(6.5, 7.0))
    draw_heatmap(
        ax, moves.filter(epoch=EPOCHS // 2), {zone: side[0] for zone, side in SIDES.items()}
    )
    ax.set_title("The heatmap halfway through a day, and the idle drivers who then moved")
    return made


def _by_supply(cells: pl.DataFrame) -> Figure:
    made, axes = figure(2, 2, sharex=True, sharey=True)
    for row, setting in enumerate(("original", "imbalanced")):
        for ax, enter_exit in zip(axes[row], (False, True), strict=True):
            for index, policy in enumerate(POLICIES):
                own = cells.filter(setting=setting, enter_exit=enter_exit, policy=policy)
                style = {"color": colour(index), "markersize": 4}
                ax.plot(own["supply"], own["our_fulfilment"], "o-", label=policy, **style)
                ax.plot(own["supply"], own["fulfilment"], ":", **style)
            ax.set_title(f"{setting}, {'enter/exit' if enter_exit else 'fixed fleet'}")
    made.supxlabel("Supply (% of mean demand); the thesis is dotted", fontsize=9)
    made.supylabel("Fulfilled demand (%)", fontsize=9)
    made.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return made
