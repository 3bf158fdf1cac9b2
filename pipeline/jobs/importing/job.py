"""Import an order log: check it, complete it, store it, and say what was done."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from ....datasets.calibration.days import PAY_ASSUMED
from ....datasets.calibration.speed import fit_pace
from ....datasets.errors import InputError
from ....datasets.logs.fields import COURIERS, ORDER_FIELDS
from ....datasets.logs.importing import Imported, LogFiles, expand, import_tables, open_tables
from ....datasets.logs.log import FILES
from ....datasets.logs.options import ImportOptions
from ....datasets.reading import TableFormat
from ....datasets.reading.writing import csv_bytes
from ...experiments.validation import validate
from ...storage.files import Folder, Format, PathLike, split
from ...storage.inputs import localise
from .result import Import
from .summary import summary_page

MAPPING, REPORT = Format("import-mapping", 1), Format("import", 1)
REJECTS = "rejects.csv"
_OPTION = "--{name} {value}"
_SAVED = {*TableFormat.model_fields, "coordinates"}  # how to read, but not what to assume
_EXPERIMENT = """\
name = "my-city"
seed = 1
baseline = "nearest"
keep = "orders"

[scenarios.city]
source = "tables"
path = "."
# calibrate = true    # generate similar days, as many as `days` says, in place of the logged ones

[policies.nearest]
use = "nearest"

[policies.rolling-horizon]
use = "rolling-horizon"

[policies.drace]
use = "drace"
"""


def import_orders(
    orders: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    couriers: PathLike | None = None,
    skip_bad_rows: bool = False,
    mapping: PathLike | None = None,
    **options: Any,
) -> Import:
    """Check, complete and store an order log, for `source = "tables"`.

    Args:
        orders: Files or globs of orders, or a folder with orders and couriers.
        out: The folder to write.
        couriers: A table of shifts.
        skip_bad_rows: Put bad rows in `rejects.csv` and go on.
        mapping: The `mapping.json` of an earlier import. By default that in `out`, if it fits these
            columns.
        **options: Settings of `ImportOptions`, which add to those saved: `map={"placed_at":
            "created"}`, `prep` and `due` in minutes, `radius` in km, and so on.

    Returns:
        What was stored, rejected and assumed.

    Raises:
        InputError: A file, row or option is wrong. Nothing is written.
    """
    folder = Folder(out)
    given = [orders] if isinstance(orders, str | os.PathLike) else orders
    paths = [path for pattern in given for path in expand(localise(pattern))]
    shifts = None if couriers is None else Path(localise(couriers))
    _check_target(folder, [*paths, *filter(None, [shifts])])
    tables, settings, notes = _open(paths, shifts, options, folder, mapping)
    imported = import_tables(tables, settings, skip_bad_rows)
    pace = fit_pace(imported.log)
    result = _result(imported, [*notes, *imported.assumptions, pace.describe(), PAY_ASSUMED])
    page = summary_page(result, imported.log, pace)

    saved = settings.model_dump(include=_SAVED, exclude_defaults=True)
    saved["map"] = _full_map(imported, settings)
    report = {
        "options": settings.model_dump(exclude_defaults=True),
        "accounts": result.accounts.to_dicts(),
        "assumptions": result.assumptions,
    }
    with folder.lock():
        folder.write_json("import.json", report, REPORT)
        for name, content in imported.log.files().items():
            folder.write_bytes(name, content)
        folder.write_json("mapping.json", saved, MAPPING)
        folder.write_bytes("summary.html", page.encode())
        if len(result.rejects):
            folder.write_bytes(REJECTS, csv_bytes(result.rejects))
        else:
            folder.delete(REJECTS)
        if not folder.exists("experiment.toml"):
            folder.write_bytes("experiment.toml", _EXPERIMENT.encode())
    return result


def _check_target(folder: Folder, inputs: list[Path]) -> None:
    """Refuse to write over a file that is the user's own."""
    ours = folder.exists("import.json")
    for name in filter(folder.exists, (*FILES, REJECTS, "mapping.json", "summary.html")):
        is_input = folder.local and (folder.local / name).resolve() in map(Path.resolve, inputs)
        if is_input or not (ours or name == "mapping.json"):
            raise InputError(
                f"The import would replace {folder.where(name)}. Choose another --out."
            )


def _open(
    paths: list[Path],
    couriers: Path | None,
    options: dict[str, Any],
    folder: Folder,
    mapping: PathLike | None,
) -> tuple[LogFiles, ImportOptions, list[str]]:
    """Read the files under the saved options and the new ones."""

    def read(saved: dict[str, Any]) -> tuple[LogFiles, ImportOptions]:
        merged = saved | options | {"map": saved.get("map", {}) | options.get("map", {})}
        settings = validate(ImportOptions, merged, "Option ")
        return open_tables(paths, couriers, settings, _OPTION), settings

    source, name = (folder, "mapping.json") if mapping is None else split(mapping)
    if mapping is None and not source.exists(name):
        return *read({}), []
    saved = source.read_json(name, MAPPING)
    taken = set(options.get("map", {}).values()) - {""}
    columns = validate(ImportOptions, saved, f"{source.where(name)}, ").map
    saved["map"] = {field: column for field, column in columns.items() if column not in taken}
    try:
        tables, settings = read(saved)
        for field, column in saved["map"].items():
            table = tables[field not in ORDER_FIELDS]
            if column and table is not None and settings.map[field] == column:
                table.column(column)
    except InputError:
        if mapping is not None:
            raise
        return *read({}), [f"{source.where(name)} is for other files, and is replaced."]
    reused = [f"{key} = {value}" for key, value in saved.items() if key not in ("map", *options)]
    also = f", with {', '.join(reused)}" if reused else ""
    return tables, settings, [f"The mapping saved in {source.where(name)} is used{also}."]


def _full_map(imported: Imported, settings: ImportOptions) -> dict[str, str]:
    columns = {field: column for field, column in settings.map.items() if not column}
    for table, account in imported.accounts.items():
        prefix = COURIERS if table == "couriers" else ""
        columns |= {prefix + field: column for field, column in account.columns.items()}
    return columns


def _result(imported: Imported, assumptions: list[str]) -> Import:
    accounts, mapping = imported.accounts, []
    for table, account in accounts.items():
        mapping += [(table, field, column) for field, column in account.columns.items()]
        mapping += [(table, "(not used)", column) for column in account.unused]
    counts = [(table, a.rows, a.kept, a.merged, a.rejected) for table, a in accounts.items()]
    rejects = [account.rejects for account in accounts.values() if account.rejected]
    return Import(
        imported.log.orders,
        imported.log.couriers,
        pl.DataFrame(mapping, ["table", "field", "column"], orient="row"),
        pl.DataFrame(counts, ["table", "rows", "kept", "merged", "rejected"], orient="row"),
        pl.concat(rejects or [accounts["orders"].rejects], how="diagonal"),
        assumptions,
    )
