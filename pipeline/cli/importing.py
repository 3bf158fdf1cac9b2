"""courierlab import"""

import shlex
from typing import Annotated, Any

import typer

from ...datasets.errors import count
from .common.console import say, show, show_json
from .common.options import Json

_READING, _RULES = "If a file is ambiguous", "Where the log is silent"


def _option(text: str, metavar: str, panel: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


def import_(
    orders: Annotated[
        list[str],
        typer.Argument(
            metavar="ORDERS", help="CSV, TSV, gzip, Parquet or xlsx files, or one folder."
        ),
    ],
    out: Annotated[str, _option('Folder to write, for source = "tables".', "DIR")],
    couriers: Annotated[str | None, _option("A table of shifts.", "FILE")] = None,
    map: Annotated[
        list[str] | None,
        _option("Name a field's column, or leave it empty to ignore it.", "FIELD=COLUMN"),
    ] = None,
    mapping: Annotated[
        str | None, _option("The mapping.json of an earlier import.", "FILE")
    ] = None,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Put bad rows in rejects.csv and go on.")
    ] = False,
    json: Json = False,
    dates: Annotated[
        str | None, _option("How to read 03/04/2026.", "dmy|mdy|ymd", _READING)
    ] = None,
    timezone: Annotated[
        str | None, _option("The city's zone, for UTC and epoch times.", "AREA/CITY", _READING)
    ] = None,
    time_unit: Annotated[
        str | None, _option("Of plain numbers: minutes, seconds, hours or days.", "UNIT", _READING)
    ] = None,
    coordinates: Annotated[
        str | None, _option("Of x and y: metres, km, feet, miles or degrees.", "UNIT", _READING)
    ] = None,
    decimal: Annotated[str | None, _option("The decimal mark.", "point|comma", _READING)] = None,
    delimiter: Annotated[str | None, _option("What parts the fields.", "CHAR", _READING)] = None,
    encoding: Annotated[
        str | None, _option("A code page, such as cp1250.", "NAME", _READING)
    ] = None,
    sheet: Annotated[str | None, _option("A workbook's sheet of orders.", "NAME", _READING)] = None,
    day_start: Annotated[
        float | None, _option("When a day of service begins.", "HOUR", _RULES)
    ] = None,
    prep: Annotated[float | None, _option("From placed to ready.", "MINUTES", _RULES)] = None,
    due: Annotated[float | None, _option("From placed to due; 45.", "MINUTES", _RULES)] = None,
    orders_per_courier_hour: Annotated[
        float | None, _option("Sizes the fleet if no couriers are known; 2.", "N", _RULES)
    ] = None,
    radius: Annotated[
        float | None, _option("Positions farther from the centre are bad.", "KM", _RULES)
    ] = None,
) -> None:
    """Turn your own order log into a scenario."""
    from ...datasets.errors import InputError
    from ..jobs.importing.job import REJECTS, import_orders

    columns = {}
    for pair in map or ():
        field, equals, column = pair.partition("=")
        if not equals:
            raise InputError(
                f"--map {pair!r} needs the form FIELD=COLUMN, as in placed_at=created."
            )
        columns[field.strip()] = column.strip()
    given = {
        "dates": dates, "timezone": timezone, "time_unit": time_unit, "coordinates": coordinates,
        "decimal": decimal, "delimiter": "\t" if delimiter in ("tab", r"\t") else delimiter,
        "encoding": encoding, "sheet": sheet, "day_start": day_start, "prep": prep, "due": due,
        "orders_per_courier_hour": orders_per_courier_hour, "radius": radius,
    }  # fmt: skip
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    result = import_orders(
        orders, out, couriers=couriers, skip_bad_rows=skip_bad_rows, mapping=mapping,
        map=columns, **options,
    )  # fmt: skip
    days = result.orders["day"].n_unique()
    if json:
        tables = {"mapping": result.mapping.to_dicts(), "accounts": result.accounts.to_dicts()}
        return show_json({"days": days, **tables, "assumptions": result.assumptions})
    folder = out.rstrip("/")
    show(result.mapping, "Columns")
    show(result.accounts, "Rows")
    say("Assumed:")
    for assumption in result.assumptions:
        say(f"- {assumption}", wrap=True)
    if len(result.rejects):
        say(f"\nBad rows: {len(result.rejects):,}. They are in {folder}/{REJECTS}, with reasons.")
    say(
        f"\nImported {count(len(result.orders), 'order')} and "
        f"{count(len(result.couriers), 'shift')} on {count(days, 'day')}. "
        f"See {folder}/summary.html, then compare policies:"
    )
    experiment, results = (
        shlex.quote(f"{folder}/{name}") for name in ("experiment.toml", "results")
    )
    say(f"  courierlab run {experiment} --out {results}")
