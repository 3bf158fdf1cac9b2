"""Alnaggar (2021), chapter 2: reserving freight capacity under uncertain demand."""

from pathlib import Path
from typing import Any

import polars as pl

from ....datasets.freight.generator import FreightSet
from ....policies.planners.freight.bounds import lower_bound
from ....policies.planners.freight.settings import Sampling
from ...jobs.plan.freight import approximate
from ...reporting.plots import figure
from ..claims import SENSITIVITY, Claim, arithmetic, level
from ..job import Findings, StudyJob, joined

# Tables 2.3-2.5, in percent. Each row is a mean over five instances.
PUBLISHED = Path(__file__).with_name("freight_published.csv")
TABLE_A1 = (
    515.087,
    520.095,
    517.050,
    518.735,
    519.759,
    518.214,
    516.361,
    519.626,
    516.499,
    521.323,
)

KEYS = ["set", "disutility", "holding"]
VALUE = "value_of_stochastic_solution"
SHARES = ["gap", VALUE, "outsourcing", "utilisation"]
MEAN_DEMAND_SHARES = ["mean_demand_outsourcing", "mean_demand_utilisation"]
SPOT_FACTOR = 0.7

AS_DRAWN = (pl.col("disutility") == 4) & (pl.col("holding") == 1)
FIRST_FIVE = pl.col("set").str.contains("^[1-5]A") & AS_DRAWN
SMALL = FIRST_FIVE | pl.col("set").str.contains("^[12][A-D]")


def study(job: StudyJob) -> Findings:
    """Solve the sets of Tables 2.3-2.5 with the paper's sample sizes."""
    published = pl.read_csv(PUBLISHED, schema_overrides={"holding": pl.Float64})
    published = published.filter(job.sized(pl.col("set") == "1A", SMALL, pl.lit(True)))
    count, headlines = job.repeats(1, 1, 5), published.select(FIRST_FIVE).to_series()
    instances = pl.DataFrame(
        _solve(job, row, instance + 1, headline)
        for row, headline in zip(published.select(KEYS).to_dicts(), headlines, strict=True)
        for instance in range(count)
    )
    shares = [*SHARES, *MEAN_DEMAND_SHARES]
    ours = instances.group_by(KEYS).agg(pl.col(shares).mean() * 100, pl.col("paths").mean())
    both = published.join(ours, KEYS, suffix="_ours", maintain_order="left")

    def beside(rows: pl.Expr, keys: list[str], columns: list[str]) -> pl.DataFrame:
        pairs = (name + side for name in columns for side in ("", "_ours"))
        table = both.filter(rows).select(*keys, *pairs)
        return table.rename(lambda name: name.replace(VALUE, "vss").replace("mean_demand", "det"))

    first_half = pl.col("set").str.contains("[AB]")
    tables = {
        "Table 2.3": beside(AS_DRAWN & first_half, ["set"], [*shares, "paths"]),
        "Table 2.4": beside(AS_DRAWN & ~first_half, ["set"], [*shares, "paths"]),
        "Table 2.5": beside(pl.len().over("set") > 1, KEYS, SHARES).sort(
            pl.col("set").str.tail(1), pl.col("set").str.len_chars(), "set", maintain_order=True
        ),
        "Instances": instances.select(*KEYS, "instance", "lower_bound", "upper_bound", "unsolved"),
    }
    notes = [
        "The tables are in percent, and each published column is followed by ours. vss is the "
        "value of the stochastic solution, and det_ marks the plan for mean demand.",
        f"Ours are over {count} of each set's five instances. A solve had {_seconds(job, True)} s "
        f"in sets 1A-5A and {_seconds(job, False)} s elsewhere; {instances['unsolved'].sum()} "
        "ended short of the tolerance, and count with their proven bounds. "
        f"{instances['unproven'].sum()} scenarios were costed without proof of their allocation.",
    ]
    figures = {"Value of the stochastic solution": _plot(both)}
    return joined(Findings(_claims(both), tables, figures, notes), _cheaper_spot(job, published))


def _solve(job: StudyJob, row: dict[str, Any], instance: int, headline: bool) -> dict[str, Any]:
    """Return the figures of an instance of a row's set."""
    chosen = FreightSet(**row, instance=instance)
    fewer = job.sized({"sample": 2, "replications": 2, "scenarios": 20}, {"sample": 10})
    sampling = Sampling.model_validate({"seconds": _seconds(job, headline), **fewer})

    def figures() -> dict[str, Any]:
        summary = approximate(job.executor, chosen.network(sampling.seed), sampling).summary
        return {key: value for key, value in summary.items() if isinstance(value, int | float)}

    return job.kept((chosen, sampling), figures) | row | {"instance": instance}


def _seconds(job: StudyJob, headline: bool) -> float | None:
    """Return the time limit of each solve."""
    return job.time_limit(job.sized(2, 15 if headline else 2, 1200))


def _claims(both: pl.DataFrame) -> list[Claim]:
    drawn = "The networks are drawn afresh."
    dearer = "The thesis's spot market may be cheaper than it states: see the sensitivities."

    def claim(what: str, rows: pl.Expr, column: str, reason: str = dearer) -> Claim:
        published, ours = both.filter(rows).select(column, f"{column}_ours").mean().row(0)
        return level(f"{what}, %", published, ours, reason, within=max(published / 10, 0.5))

    claims = [arithmetic("Table A.2, lower bound", 517.126, round(lower_bound(TABLE_A1), 3))]
    for name in both.filter(FIRST_FIVE)["set"]:
        row = AS_DRAWN & (pl.col("set") == name)
        claims.append(claim(f"Table 2.3, gap of {name}", row, "gap", drawn))
        claims.append(claim(f"Table 2.3, value of the stochastic solution of {name}", row, VALUE))
    for column in (*SHARES[2:], *MEAN_DEMAND_SHARES):
        claims.append(claim(f"Tables 2.3 and 2.4, {column.replace('_', ' ')}", AS_DRAWN, column))
    for disutility, holding in ((4, 1), (4, 0.5), (2, 1), (2, 0.5)):
        rows = (pl.col("disutility") == disutility) & (pl.col("holding") == holding)
        what = f"Table 2.5, value of the stochastic solution at r = {disutility}, h = {holding:.0%}"
        claims.append(claim(what, rows & (pl.len().over("set") > 1), VALUE))
    return claims


def _cheaper_spot(job: StudyJob, published: pl.DataFrame) -> Findings:
    """Solve the first sets again with a lower spot rate."""
    claims = []
    for name, value in published.filter(FIRST_FIVE).select("set", VALUE).rows():
        row = {"set": name, "disutility": 4 * SPOT_FACTOR}
        solved = [_solve(job, row, n + 1, True) for n in range(job.repeats(1, 1, 5))]
        ours = 100 * sum(instance[VALUE] for instance in solved) / len(solved)
        what = f"Spot rate x {SPOT_FACTOR}: value of the stochastic solution of {name}, %"
        claims.append(level(what, value, ours, kind=SENSITIVITY))
    return Findings(claims, notes=[f"The factor {SPOT_FACTOR} was chosen to match Table 2.3."])


def _plot(both: pl.DataFrame) -> Any:
    made, axes = figure(size=(5.5, 4.5))
    for (disutility,), rows in both.group_by("disutility", maintain_order=True):
        axes.plot(rows[VALUE], rows[f"{VALUE}_ours"], "o", label=f"r = {disutility}")
    axes.axline((0, 0), slope=1, color="grey", linewidth=0.8)
    axes.set(xlabel="published, %", ylabel="ours, %", title="A point for each row of the tables")
    axes.legend()
    return made
