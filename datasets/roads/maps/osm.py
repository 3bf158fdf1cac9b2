"""Read the streets of an OpenStreetMap extract, for one vehicle and within a box."""

import math
from array import array
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...reading import printable
from ...travel import EARTH_RADIUS
from .. import MAX_NODES, MAX_SEGMENTS
from ..graph import NO_LINES, Graph, great_circle
from .profiles import Profile, lane_speed, open_lanes

MAX_BYTES = 2 << 30
_PBF_MARK = b"\n\tOSMHeader"
_XML = (".osm", ".osm.gz", ".osm.bz2")
_UNIT = 1e7  # of osmium's coordinates, per degree
_STEP = 0.02  # degrees to which a box is widened, so that similar logs share one
_LONG_WAY = 0.25  # degrees: a way whose ends are both this far outside the box is not looked at


class Box(NamedTuple):
    """Part of the globe, in degrees. `east` is past 180 if it spans that meridian."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, degrees: NDArray[np.complex128], margin: float) -> "Box":
        """Return a box that holds some positions, and `margin` metres on every side."""
        first = degrees[0].real
        east, north = first + (degrees.real - first + 180) % 360 - 180, degrees.imag
        up = math.degrees(margin / EARTH_RADIUS)
        across = up / max(math.cos(math.radians(np.abs(north).max())), 0.01)
        low = np.floor(np.array([east.min() - across, north.min() - up]) / _STEP)
        high = np.ceil(np.array([east.max() + across, north.max() + up]) / _STEP)
        return cls(*(round(_STEP * float(steps), 6) for steps in (*low, *high)))

    def holds(self, east: Any, north: Any, slack: float = 0.0) -> Any:
        """Return whether positions, single or in arrays, are within `slack` degrees of the box."""
        across = (east - self.west + slack) % 360 <= self.east - self.west + 2 * slack
        return across & (self.south - slack <= north) & (north <= self.north + slack)

    def middle(self) -> str:
        """Return its middle, latitude first."""
        east = ((self.west + self.east) / 2 + 180) % 360 - 180
        return f"{(self.south + self.north) / 2:.2f}, {east:.2f}"


def another_city(name: str, streets: str, orders: str) -> InputError:
    """Return the error for streets that lie nowhere near the orders, given where both are."""
    return InputError(
        f"{name} has no street near the orders: it lies around {streets}, and they lie around "
        f"{orders}. Is it of another city, or are the orders' coordinates swapped?"
    )


def is_extract(path: Path) -> bool:
    """Return whether a file's name or first bytes are those of an extract. Raises OSError."""
    with path.open("rb") as file:
        return file.read(15)[4:] == _PBF_MARK or path.name.lower().endswith((".pbf", *_XML))


def _cut(name: str, detail: str) -> InputError:
    return InputError(f"{name} is cut short or damaged: {detail}. Download it again.")


def _block_size(header: bytes) -> int:
    """Return field 3 of a block's header, a protocol buffer of strings and that one number."""
    at = 0
    while True:
        field, value, shift = header[at], 0, 0
        while shift == 0 or header[at] & 0x80:
            at += 1
            value, shift = value | (header[at] & 0x7F) << shift, shift + 7
        if field == 3 << 3:
            return value
        at += 1 + value


def _check_blocks(name: str, file: BinaryIO, size: int) -> None:
    """Walk from block to block: osmium would find a missing end only after reading the rest."""
    if file.read(15)[4:] != _PBF_MARK:
        raise InputError(f"{name} is not an OpenStreetMap PBF file. Did its download fail?")
    at = 0
    while at < size:
        file.seek(at)
        length = int.from_bytes(file.read(4))
        try:
            at += 4 + length + _block_size(file.read(min(length, 1 << 16)))
        except IndexError:
            break
    if at != size:
        raise _cut(name, "it ends in the middle of a block")


def check_extract(path: Path) -> str:
    """Return an extract's format, having refused one that is too large or cut. Raises OSError."""
    name, size = printable(path.name), path.stat().st_size
    if size > MAX_BYTES:
        raise InputError(
            f"{name} is more than the limit of {MAX_BYTES >> 30} GiB. Cut your city out of it with "
            "`osmium extract`."
        )
    with path.open("rb") as file:
        if file.read(15)[4:] != _PBF_MARK and path.name.lower().endswith(_XML):
            return "osm" + path.name.lower().rpartition(".osm")[2]
        file.seek(0)
        _check_blocks(name, file, size)
    return "pbf"


class _Ways:
    """The open ways near a box: their nodes one after another, and a row for each."""

    def __init__(self, name: str, profile: Profile, box: Box | None) -> None:
        self.name, self.profile, self.box = name, profile, box
        self.nodes = array("q")  # id, x, y
        self.rows = array("d")  # nodes, speed forward, speed backward, guessed
        self.elsewhere = ""  # where a way outside the box is

    def add(self, way: Any) -> None:
        nodes = way.nodes
        if len(nodes) < 2 or (self.box and self._far(self.box, nodes[0], nodes[len(nodes) - 1])):
            return
        tags = dict(way.tags)
        lanes = open_lanes(tags, self.profile)
        if not any(lanes):
            return
        speeds = [lane_speed(tags, self.profile, way) for way in ("forward", "backward")]
        self.rows.append(len(nodes))
        self.rows.extend(speed * is_open for (speed, _), is_open in zip(speeds, lanes, strict=True))
        self.rows.append(speeds[not lanes[0]][1])
        for node in nodes:
            location = node.location
            self.nodes.extend((node.ref, location.x, location.y))
        if len(self.nodes) > 3 * 2 * MAX_SEGMENTS:
            raise _too_large(self.name)

    def _far(self, box: Box, *ends: Any) -> bool:
        for end in ends:
            location = end.location
            if not location.valid() or box.holds(location.lon, location.lat, _LONG_WAY):
                return False
        self.elsewhere = self.elsewhere or f"{ends[0].lat:.2f}, {ends[0].lon:.2f}"
        return True


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name} has more streets around the orders than the limits of {MAX_NODES:,} junctions "
        f"and {MAX_SEGMENTS:,} straight pieces. Lower street_margin, or split the orders by city."
    )


def read_extract(path: Path, profile: Profile, box: Box | None) -> Graph:
    """Return the streets that a vehicle may use, split where they meet. Raises InputError."""
    import osmium.filter
    import osmium.io
    import osmium.osm

    name = printable(path.name)
    # An absolute path, since osmium would fetch one that looks like a URL.
    file = osmium.io.File(str(path.absolute()), check_extract(path))
    ways = _Ways(name, profile, box)
    try:
        _check_header(name, file, box)
        reader = osmium.FileProcessor(file, osmium.osm.NODE | osmium.osm.WAY).with_locations()
        reader.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
        for way in reader.with_filter(osmium.filter.KeyFilter("highway")):
            ways.add(way)
    except InputError:
        raise
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        raise _cut(name, printable(str(error))[:120]) from None
    return _split(ways)


def _check_header(name: str, file: Any, box: Box | None) -> None:
    import osmium.io
    import osmium.osm

    with osmium.io.Reader(file, osmium.osm.NOTHING) as reader:
        header = reader.header()
    if header.has_multiple_object_versions:
        raise InputError(f"{name} holds the map's history. Use an extract of the present map.")
    if box and (stated := header.box()).valid():
        low, high = stated.bottom_left, stated.top_right
        own = Box(low.lon, low.lat, high.lon, high.lat)
        north = max(own.south, box.south)
        if not (own.holds(box.west, north) or box.holds(own.west, north)) or north > min(
            own.north, box.north
        ):
            raise another_city(name, own.middle(), box.middle())


def _split(ways: _Ways) -> Graph:
    name, box = ways.name, ways.box
    ids, x, y = np.array(ways.nodes, np.int64).reshape(-1, 3).T
    rows = np.array(ways.rows).reshape(-1, 4)
    way, places = np.repeat(np.arange(len(rows)), rows[:, 0].astype(int)), (x + 1j * y) / _UNIT
    located = np.abs(places.imag) <= 90  # An extract may lack the nodes beyond its border.
    inside = located & (box.holds(places.real, places.imag) if box else True)
    joined = (way[1:] == way[:-1]) & (ids[1:] != ids[:-1]) & located[1:] & located[:-1]
    starts = np.flatnonzero(joined & (inside[1:] | inside[:-1]))
    if not len(starts):
        if located.any():
            ways.elsewhere = f"{places[located][0].imag:.2f}, {places[located][0].real:.2f}"
        if box and ways.elsewhere:
            raise another_city(name, ways.elsewhere, box.middle())
        if len(ids):
            raise InputError(f"{name} has ways before their nodes, or without. Try `osmium sort`.")
        raise InputError(f"{name} has no street that this street_profile may use. Is it cut short?")

    # A street goes on through a node at which nothing but its own two segments meet.
    pairs = np.column_stack([starts, starts + 1])
    _, nodes, touching = np.unique(ids[pairs], return_inverse=True, return_counts=True)
    nodes = nodes.reshape(-1, 2)
    goes_on = (np.diff(starts) == 1) & (touching[nodes[1:, 0]] == 2)
    firsts = np.flatnonzero(np.concatenate([[True], ~goes_on, [True]]))
    ends = np.column_stack([nodes[firsts[:-1], 0], nodes[firsts[1:] - 1, 1]])
    junctions, ends = np.unique(ends, return_inverse=True)
    if len(junctions) > MAX_NODES or len(starts) > MAX_SEGMENTS:
        raise _too_large(name)
    lines, rows = places[pairs], rows[way[starts[firsts[:-1]]]]
    metres = np.add.reduceat(great_circle(lines), firsts[:-1])[:, None].repeat(2, axis=1)
    speeds = rows[:, 1:3]
    minutes = np.divide(metres, speeds, out=np.full_like(metres, np.inf), where=speeds > 0)
    ends = ends.reshape(-1, 2).astype(np.int32)
    return Graph(ends, minutes, metres, rows[:, 3] > 0, firsts, lines, NO_LINES)
