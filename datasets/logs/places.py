"""Read and check positions, in degrees or on a plane."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..day import NOWHERE
from ..errors import InputError
from ..travel import project
from .field_reader import FieldReader, Floats
from .options import ImportOptions

Positions = NDArray[np.complex128]
"""Longitude + 1j * latitude, or x + 1j * y in metres."""

_METRES = {"metres": 1.0, "km": 1000.0, "feet": 0.3048, "miles": 1609.344}
_LEAST_RADIUS = 50_000.0
_INHABITED = (-60.0, 79.0)


class Area(NamedTuple):
    """Where a log's positions may be."""

    degrees: bool
    centre: complex
    radius: float  # metres
    unit: str | None  # of the files' x and y columns, if they have them

    def distance(self, positions: Positions) -> Floats:
        """Return metres from the centre."""
        if self.degrees:
            return np.abs(project(positions.imag, positions.real, self.centre))
        return np.abs(positions - self.centre)


def axes(reader: FieldReader, place: str) -> tuple[str, str] | None:
    """Return the fields that give a place, east first. Raises InputError if one is missing."""
    pairs = [(f"{place}_lon", f"{place}_lat"), (f"{place}_x", f"{place}_y")]
    pairs.sort(
        key=lambda pair: [-sum(f in among for f in pair) for among in (reader.given, reader)]
    )
    if not any(field in reader for field in pairs[0]):
        return None
    reader.need(*pairs[0])
    for field in pairs[1]:
        reader.columns.pop(field, None)
    return pairs[0]


def read_positions(reader: FieldReader, place: str, unit: str | None, required: bool) -> Positions:
    """Return a place by row, NaN where there is none."""
    fields = axes(reader, place)
    if fields is None:
        return np.full(len(reader.table), NOWHERE)
    grouped = fields[0].endswith("_x") and unit != "degrees"
    east, north = (reader.numbers(f, required=required, grouped=grouped) for f in fields)
    reader.flag(np.isnan(east) != np.isnan(north), f"{place} has only one of its coordinates")
    return (east + 1j * north) * (_METRES[unit or "metres"] if grouped else 1.0)


def find_area(reader: FieldReader, options: ImportOptions) -> tuple[Area, Positions, Positions]:
    """Return the city's area, the pickups and the drop-offs. Raises InputError if in doubt."""
    found = {place: axes(reader, place) for place in ("pickup", "dropoff")}
    reader.need(*(f"{p}_{axis}" for p in found if not found[p] for axis in ("lat", "lon")))
    planar = "pickup_x" in reader
    if planar != ("dropoff_x" in reader) and options.coordinates != "degrees":
        raise InputError(f"{reader.table.name} gives one place in degrees and one as x and y.")
    degrees = not planar or options.coordinates == "degrees"
    pickup, dropoff = (read_positions(reader, p, options.coordinates, True) for p in found)
    usable = np.isfinite(pickup + dropoff) & ~(degrees & (pickup == 0))
    if not usable.any():
        reader.flag(~usable, "pickup position is 0, 0")
        raise reader.refusal()
    sample = pickup[usable]
    centre = complex(*(np.quantile(v, 0.5, method="lower") for v in (sample.real, sample.imag)))
    if degrees and not (_INHABITED[0] < centre.imag < _INHABITED[1] and abs(centre.real) <= 360):
        raise InputError(
            f"{reader.table.name}: most pickups are near latitude {centre.imag:g}, longitude "
            f"{centre.real:g}, where no city is. Are the two columns swapped, or not in degrees?"
        )
    if planar and options.coordinates is None:
        if np.median(np.abs(pickup - dropoff)[usable]) < 50:
            settle = reader.settle("coordinates", "degrees", "km", "metres", fix="Give metres")
            raise InputError(
                f"{reader.table.name}: most trips are under 50 if x and y are metres. {settle}"
            )
        reader.notes.append("x and y are taken to be metres.")
    area = Area(degrees, centre, math.inf, options.coordinates)
    spread = area.distance(np.concatenate([sample, dropoff[usable]]))
    radius = max(_LEAST_RADIUS, 10 * float(np.quantile(spread, 0.4, method="lower")))
    return area._replace(radius=1000 * (options.radius or radius / 1000)), pickup, dropoff


def check_positions(reader: FieldReader, place: str, positions: Positions, area: Area) -> None:
    """Mark the rows whose place is 0, 0, swapped or far outside the city."""

    def named(i: int) -> str:
        east, north = positions[i].real, positions[i].imag
        first, second = (north, east) if area.degrees else (east, north)
        return f"{place} position {first:.10g}, {second:.10g}"

    distance = area.distance(positions)
    far = distance > area.radius
    reader.flag((positions == 0) & (far | area.degrees), f"{place} position is 0, 0")
    swapped = far & (area.distance(positions.imag + 1j * positions.real) <= area.radius)
    reader.flag(swapped, lambda i: f"{named(i)} has its coordinates swapped")
    limit = "--radius" if (reader.table.option or "").startswith("-") else "the limit"
    reader.flag(
        far,
        lambda i: (
            f"{named(i)} is far outside the city: {distance[i] / 1000:,.0f} km from its "
            f"centre, where {limit} is {area.radius / 1000:,.0f} km"
        ),
    )


def position_columns(place: str, positions: Positions, degrees: bool) -> dict[str, Floats]:
    """Return the stored columns of a place."""
    if degrees:
        return {f"{place}_lat": positions.imag, f"{place}_lon": positions.real}
    return {f"{place}_x": positions.real, f"{place}_y": positions.imag}


def stored_positions(frame: pl.DataFrame, place: str) -> Positions:
    """Undo `position_columns`."""
    east, north = ("lon", "lat") if f"{place}_lat" in frame.columns else ("x", "y")
    return frame[f"{place}_{east}"].to_numpy() + 1j * frame[f"{place}_{north}"].to_numpy()


def on_plane(frame: pl.DataFrame, place: str, origin: complex) -> Positions:
    """Return a stored place in metres, about `origin` if it is in degrees."""
    positions = stored_positions(frame, place)
    if f"{place}_lat" in frame.columns:
        return project(positions.imag, positions.real, origin)
    return positions
