"""Read numbers under either decimal mark."""

from collections.abc import Callable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .format import Ambiguous

MISSING = ["na", "n/a", "#n/a", "nan", "nat", "null", "none", "nil", "-", "–", "—", "\\n", "<na>"]

_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_SPELLINGS = {
    "point": r"^[-+]?(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?([eE][-+]?\d+)?$",
    "comma": r"^[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?$",
}


def is_missing(cells: pl.Series) -> NDArray[np.bool_]:
    """Return which cells are empty, or hold a word for no value."""
    if cells.dtype == pl.String:
        return cells.str.to_lowercase().is_in(MISSING).fill_null(True).to_numpy()
    return (
        cells.is_nan().fill_null(True) if cells.dtype.is_float() else cells.is_null()
    ).to_numpy()


def _tidy(cells: pl.Series) -> pl.Series:
    cells = cells.str.normalize("NFKC").str.replace(r'^="(.*)"$', "$1").str.replace_all("[−–]", "-")
    cells = cells.str.replace_all(r"(\d)[\s'’](\d{3})", "$1$2")
    return cells.str.replace_all(r"^'|\s*(R\$|US\$|\p{Sc}|°)\s*|(\d)[\s'’](\d{3})", "$2$3")


def decimal_mark(cells: pl.Series) -> str | None:
    """Return the mark that most cells of a column prove, if any does."""
    telling = _tidy(cells.filter(cells.str.contains("[.,]")))
    telling = telling.filter(~telling.str.contains(_EITHER))
    votes = {mark: telling.str.contains(spelling).sum() for mark, spelling in _SPELLINGS.items()}
    best = max(votes, key=votes.__getitem__)
    return best if votes[best] else None


def parse_numbers(
    cells: pl.Series, given: str | None, otherwise: Callable[[str], str | None], grouped: bool
) -> NDArray[np.float64]:
    """Return text as numbers, NaN where it is none.

    The decimal mark is the one `given`, else the one the column proves, else what `otherwise`
    makes of a doubtful cell. Raises Ambiguous if that leaves 1,234 open.
    """
    cells = _tidy(cells)
    if not grouped:  # Degrees, which may have a hemisphere in place of a sign.
        cells = cells.str.replace(r"^([\d.,]+) ?[NE]$", "$1")
        cells = cells.str.replace(r"^([\d.,]+) ?[SW]$", "-$1")
        return _floats(cells.str.replace(",", ".", literal=True))
    mark = given or decimal_mark(cells)
    doubtful = cells.str.contains(_EITHER).arg_true()
    if mark is None and len(doubtful):
        mark = otherwise(cells[doubtful[0]])
        if mark is None:
            raise Ambiguous(
                doubtful[0],
                "may have a decimal mark or a thousands mark",
                "decimal",
                ["point", "comma"],
                "Save the file with commas between fields, decimal points and no thousands marks",
            )
    valid = cells.str.contains(_SPELLINGS[mark or "point"]) | ~cells.str.contains("[.,]")
    cells = cells.str.replace_all("." if mark == "comma" else ",", "", literal=True)
    values = _floats(cells.str.replace(",", ".", literal=True))
    return np.where(valid.fill_null(False).to_numpy(), values, np.nan)


def _floats(cells: pl.Series) -> NDArray[np.float64]:
    return cells.cast(pl.Float64, strict=False).to_numpy(writable=True)
