"""Alnaggar (2021), chapter 2: reserving freight capacity under uncertain demand."""

import hashlib
from pathlib import Path
from typing import Any

import polars as pl

from ....datasets.freight.generator import FreightSet
from ....policies.planners.freight.bounds import lower_bound
from ....policies.planners.freight.settings import Sampling
from ...jobs.plan.freight import approximate
from ...reporting.plots import figure
from ...storage.files import Format
from ...storage.inputs import code_digest
from ..job import Claim, Findings, StudyJob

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
SOLVED = Format("freight instance", 1)

AS_DRAWN = (pl.col("disutility") == 4) & (pl.col("holding") == 1)
FIRST_FIVE = pl.col("set").str.contains("^[1-5]A") & AS_DRAWN
SMALL = FIRST_FIVE | pl.col("set").str.contains("^[12][A-D]")


def study(job: StudyJob) -> Findings:
    """Solve the sets of Tables 2.3-2.5 with the paper's sample sizes."""
    published = pl.read_csv(PUBLISHED, schema_overrides={"holding": pl.Float64})
    published = published if job.full else published.filter(SMALL)
    headline, other = (1200, 1200) if job.full else (15, 2)  # seconds for each solve
    limits = published.select(seconds=pl.when(FIRST_FIVE).then(headline).otherwise(other))
    instances = pl.DataFrame(
        _solve(job, FreightSet(**row, instance=instance), Sampling(sample=10, seconds=limit)) | row
        for row, limit in zip(published.select(KEYS).to_dicts(), limits["seconds"], strict=True)
        for instance in range(1, 6 if job.full else 2)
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
        f"Ours are over {5 if job.full else 1} of each set's five instances. A solve had "
        f"{headline} s in sets 1A-5A and {other} s elsewhere; {instances['unsolved'].sum()} ended "
        "short of the tolerance, and count with their proven bounds.",
        "At a capacity equal to mean demand, an option overflows in about half the scenarios and "
        "sheds a whole shipment, which gives our outsourcing for mean demand. The thesis reports "
        "less overflow and more idle capacity, so its networks seem to have slack that appendix "
        "A.1 does not describe. Without that slack, planning for the mean costs more.",
    ]
    return Findings(_claims(both), tables, {"Value of the stochastic solution": _plot(both)}, notes)


def _solve(job: StudyJob, chosen: FreightSet, sampling: Sampling) -> dict[str, Any]:
    """Return an instance's figures. They are stored, so that a long study can be resumed."""
    key = chosen.model_dump_json() + sampling.model_dump_json() + code_digest()
    name = f"instances/{hashlib.sha256(key.encode()).hexdigest()[:24]}.json"
    if not job.folder.exists(name):
        summary = approximate(job.executor, chosen.network(sampling.seed), sampling).summary
        figures = {key: value for key, value in summary.items() if isinstance(value, int | float)}
        job.folder.write_json(name, {"instance": chosen.instance, **figures}, SOLVED)
    return job.folder.read_json(name, SOLVED)


def _claims(both: pl.DataFrame) -> list[Claim]:
    drawn = "The networks are drawn afresh."
    tighter = "The networks are drawn afresh, and have less slack than the thesis's: see the note."

    def claim(what: str, rows: pl.Expr, column: str, reason: str = tighter) -> Claim:
        published, ours = both.filter(rows).select(column, f"{column}_ours").mean().row(0)
        return Claim(f"{what}, %", published, ours, reason)

    claims = [Claim("Table A.2, lower bound", "517.126", f"{lower_bound(TABLE_A1):.3f}")]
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


def _plot(both: pl.DataFrame) -> Any:
    made, axes = figure(size=(5.5, 4.5))
    for (disutility,), rows in both.group_by("disutility", maintain_order=True):
        axes.plot(rows[VALUE], rows[f"{VALUE}_ours"], "o", label=f"r = {disutility}")
    axes.axline((0, 0), slope=1, color="grey", linewidth=0.8)
    axes.set(xlabel="published, %", ylabel="ours, %", title="A point for each row of the tables")
    axes.legend()
    return made
