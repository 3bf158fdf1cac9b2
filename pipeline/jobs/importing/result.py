"""What an import returns."""

from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True, eq=False)
class Import:
    """What an import stored, and how it came by it."""

    orders: pl.DataFrame
    couriers: pl.DataFrame
    mapping: pl.DataFrame  # table, field, column
    accounts: pl.DataFrame  # table, rows = kept + merged + rejected
    rejects: pl.DataFrame  # file, row, reason, and the rows' own cells
    assumptions: list[str]
