"""Print results. Users' text is shown as it is, never read as markup."""

import json
import math
import shutil
import sys
import textwrap
from typing import TYPE_CHECKING, Any

from ...progress import printable

if TYPE_CHECKING:
    import polars as pl

LOG_WIDTH = 160
UNBROKEN, PROSE, GAP = 40, 20, 2  # characters


def _width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else LOG_WIDTH


def say(text: str = "", wrap: bool = False) -> None:
    """Print a line. Leave `wrap` off for paths and commands, which people copy."""
    text = printable(text)
    if wrap and sys.stdout.isatty():
        text = textwrap.fill(text, min(_width(), 110), break_on_hyphens=False)
    print(text, flush=True)


def show(frame: "pl.DataFrame", title: str = "") -> None:
    """Print a table. Columns that do not fit follow below, beside the first column again."""
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from ...reporting.numbers import is_numeric, number

    console = Console(width=_width(), highlight=False)
    if title:
        console.print(Text(printable(title), style="bold"))
    cells = {column.name: [printable(number(value)) for value in column] for column in frame}
    longest = {name: max(map(cell_len, [*name.split(), *cells[name], ""])) for name in cells}
    # Prose wraps; names and numbers stay on one line.
    least = {name: size if size <= UNBROKEN else PROSE for name, size in longest.items()}
    for names in _fitting(least, console.width):
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        tight = sum(max(longest[name], cell_len(name)) + GAP for name in names) > console.width
        for name in names:
            table.add_column(
                Text(printable(name)),
                justify="right" if is_numeric(frame[name]) else "left",
                overflow="fold",
                width=longest[name] if tight and longest[name] <= UNBROKEN else None,
            )
        for row in zip(*(cells[name] for name in names), strict=True):
            table.add_row(*map(Text, row))
        console.print(table)
        console.print()


def _fitting(widths: dict[str, int], room: int) -> list[list[str]]:
    """Split the columns into groups that fit, each led by the first."""
    names = list(widths)
    groups = [names[:1]]
    for name in names[1:]:
        needed = sum(widths[other] + GAP for other in groups[-1]) + widths[name]
        if needed > room and len(groups[-1]) > 1:
            groups.append(names[:1])
        groups[-1].append(name)
    return groups


def show_json(content: Any) -> None:
    """Print JSON. NaN and infinity, for which it has no words, become null."""
    print(json.dumps(_finite(content), indent=2, default=str), flush=True)


def _finite(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
