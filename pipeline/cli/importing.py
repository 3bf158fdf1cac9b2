"""courierlab import"""

import shlex
from typing import Annotated, Any

import typer

from ...datasets.errors import InputError, count
from .common.console import say, show, show_json
from .common.options import Json, forwards, option, switch


@forwards(
    couriers=option(str, "FILE", "A table of shifts."),
    map=option(list[str], "FIELD=COLUMN", "Name a field's column, or leave it empty to ignore it."),
    mapping=option(str, "FILE", "The mapping.json of an earlier import."),
    skip_bad_rows=switch("--skip-bad-rows", "Put bad rows in rejects.csv and go on."),
    dates=option(str, "dmy|mdy|ymd", "How to read 03/04/2026."),
    timezone=option(str, "AREA/CITY", "The city's zone, for UTC and epoch times."),
    time_unit=option(str, "UNIT", "Of plain numbers: minutes, seconds, hours or days."),
    coordinates=option(str, "UNIT", "Of x and y: metres, km, feet, miles or degrees."),
    decimal=option(str, "point|comma", "The decimal mark."),
    delimiter=option(str, "CHAR", "What parts the fields."),
    encoding=option(str, "NAME", "A code page, such as cp1250."),
    sheet=option(str, "NAME", "A workbook's sheet of orders."),
    day_start=option(float, "HOUR", "When a day of service begins."),
    prep=option(float, "MINUTES", "From placed to ready."),
    due=option(float, "MINUTES", "From placed to due; 45."),
    orders_per_courier_hour=option(float, "N", "Sizes the fleet if no couriers are known; 2."),
    radius=option(float, "KM", "Positions farther from the centre are bad."),
)
def import_(
    orders: Annotated[
        list[str],
        typer.Argument(
            metavar="ORDERS", help="CSV, TSV, gzip, Parquet or xlsx files, or one folder."
        ),
    ],
    out: Annotated[
        str, typer.Option(metavar="DIR", help='Folder to write, for source = "tables".')
    ],
    json: Json = False,
    **options: Any,
) -> None:
    """Turn your own order log into a scenario."""
    from ..jobs.importing.job import REJECTS, import_orders

    columns = {}
    for pair in options.pop("map", ()):
        field, equals, column = pair.partition("=")
        if not equals:
            raise InputError(
                f"--map {pair!r} needs the form FIELD=COLUMN, as in placed_at=created."
            )
        columns[field.strip()] = column.strip()
    if options.get("delimiter") in ("tab", r"\t"):
        options["delimiter"] = "\t"
    result = import_orders(orders, out, map=columns, **options)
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
