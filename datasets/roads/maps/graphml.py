"""Read a road graph in GraphML, as OSMnx writes it."""

import math
import re
import sys
from array import array
from pathlib import Path
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...reading import printable
from ...reading.limits import read_bytes
from .. import MAX_NODES, MAX_SEGMENTS
from ..graph import NO_LINES, Graph, great_circle
from .profiles import KPH, Profile, speed_of

MAX_EDGES = 5_000_000
_KEPT = {
    "x", "y", "lon", "lat", "crs", "length", "travel_time", "speed_kph", "maxspeed", "oneway",
    "highway", "geometry",
}  # fmt: skip
_LINE = re.compile(r"\s*LINESTRING\s*Z?\s*\((.*)\)\s*", re.DOTALL | re.IGNORECASE)

Attributes = dict[str, str]
Points = NDArray[np.complex128]


class _Reader:
    """Collects nodes and edges from a stream of XML events."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.keys: Attributes = {}
        self.graph: Attributes = {}
        self.nodes: dict[str, tuple[float, ...]] = {}
        self.ends: list[str] = []  # two for each edge
        self.rows = array("d")  # by edge: metres, km/h, minutes, whether guessed, bends
        self.bends = array("d")  # x and y of the points between the edges' ends
        self.own: Attributes = {}  # of the open node or edge
        self.data = self.graph
        self.key: str | None = None
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.parser.CharacterDataHandler = self.text
        self.parser.EntityDeclHandler = lambda *_: self.refuse("entities are not read")

    def refuse(self, problem: str) -> None:
        raise InputError(f"{self.name}, line {self.parser.CurrentLineNumber}: {problem}.")

    def start(self, tag: str, attributes: Attributes) -> None:
        tag = tag.rpartition(" ")[2]
        if tag == "data":
            self.key = self.keys.get(attributes.get("key", ""))
        elif tag in ("node", "edge"):
            self.own, self.data = attributes, {}
        elif tag == "key" and attributes.get("attr.name") in _KEPT:
            self.keys[attributes.get("id", "")] = attributes["attr.name"]
        elif tag == "osm":
            self.refuse("this is an OpenStreetMap extract, so its name must end in .osm")
        elif tag == "graph":
            self.graph.update(attributes)

    def text(self, text: str) -> None:
        if self.key is not None:
            self.data[self.key] = self.data.get(self.key, "") + text

    def end(self, tag: str) -> None:
        self.key, tag = None, tag.rpartition(" ")[2]
        if tag in ("node", "edge"):
            self.add_node() if tag == "node" else self.add_edge()
            self.data = self.graph
            if len(self.nodes) > MAX_NODES or len(self.ends) > 2 * MAX_EDGES:
                self.refuse(f"the limits are {MAX_NODES:,} nodes and {MAX_EDGES:,} edges")

    def number(self, name: str, least: float = -math.inf) -> float:
        text = self.data.get(name, "").strip()
        try:
            value = float(text or "nan")
        except ValueError:
            value = math.inf
        if math.isinf(value) or value < least:
            self.refuse(f"{name} {text[:40]!r} is not a usable number")
        return value

    def add_node(self) -> None:
        place = tuple(map(self.number, ("x", "y", "lon", "lat")))
        if math.isnan(place[0] + place[1]) and math.isnan(place[2] + place[3]):
            self.refuse(f"node {self.own.get('id')!r} has no x and y")
        self.nodes[self.own.get("id", "")] = place

    def add_edge(self) -> None:
        speed, minutes = self.number("speed_kph", 0), self.number("travel_time", 0) / 60
        guessed = False
        if not speed > 0:
            speed, guessed = speed_of(self.data.get("highway", ""), self.data.get("maxspeed", ""))
        oneway = self.data.get("oneway", "").strip().lower() in ("true", "yes", "1")
        if oneway and self.graph.get("edgedefault") == "undirected":
            self.refuse("a one-way street has no direction here. Save the directed graph")
        self.ends += (sys.intern(self.own.get(end, "")) for end in ("source", "target"))
        self.rows.extend((self.number("length", 0), speed, minutes, guessed, self.add_bends()))

    def add_bends(self) -> int:
        """Keep the inner points of an edge's geometry, and return their number."""
        if not (text := self.data.get("geometry", "").strip()):
            return 0
        line = _LINE.fullmatch(text)
        try:
            points = [point.split()[:2] for point in line[1].split(",")] if line else []
            numbers = [float(number) for x, y in points for number in (x, y)]
        except ValueError:
            numbers = []
        if len(numbers) < 4 or not math.isfinite(sum(numbers)):
            self.refuse(f"geometry {text[:40]!r} is not a LINESTRING")
        if len(self.bends) > 2 * MAX_SEGMENTS:
            self.refuse(f"the limit is {MAX_SEGMENTS:,} straight pieces of street")
        self.bends.extend(numbers[2:-2])
        return len(numbers) // 2 - 2


def read_graphml(path: Path, profile: Profile) -> Graph:
    """Read a graph, packed or not. Of the profile, only the top speed counts. Raises InputError."""
    reader = _Reader(name := printable(path.name))
    try:
        reader.parser.Parse(read_bytes(path), True)
    except (expat.ExpatError, LookupError) as error:
        raise InputError(
            f"{name} is not GraphML or an OpenStreetMap extract, or it is cut short: {error}."
        ) from None
    if not reader.ends:
        raise InputError(f"{name} has no edges. Save it with osmnx.save_graphml.")
    number = {node: index for index, node in enumerate(reader.nodes)}
    try:
        ends = np.array([number[node] for node in reader.ends], np.int32).reshape(-1, 2)
    except KeyError as error:
        raise InputError(f"{name} has an edge at node {error}, but no such node.") from None
    metres, speeds, minutes, guessed, bends = np.array(reader.rows).reshape(-1, 5).T
    planar, degrees, bends = _points(reader, bends.astype(np.int64))
    firsts = np.append(0, np.cumsum(bends + 1))
    pairs = _segments(planar if len(planar) else degrees, ends, firsts)
    planar, degrees = (points[pairs] if len(points) else NO_LINES for points in (planar, degrees))

    drawn = great_circle(degrees) if len(degrees) else np.abs(planar[:, 1] - planar[:, 0])
    metres = np.where(np.isnan(metres), np.add.reduceat(drawn, firsts[:-1]), metres)
    # A travel_time of 0 on a short edge is one that was rounded away.
    timed = (minutes > 0) | ((minutes == 0) & np.isnan(speeds))
    minutes = np.where(timed, minutes, metres / (speeds * KPH))
    if (known := (minutes > 0) & (metres > 0)).any():
        usual = metres * np.median(minutes[known] / metres[known])
        minutes = np.maximum(np.where(np.isnan(minutes), usual, minutes), 0)
        minutes = np.maximum(minutes, metres / (profile.top_speed * KPH))
    else:
        minutes[:] = np.nan
    back = (
        minutes if reader.graph.get("edgedefault") == "undirected" else np.full_like(metres, np.inf)
    )
    return Graph(
        ends, np.column_stack([minutes, back]), np.column_stack([metres, metres]),
        (guessed > 0) & ~timed, firsts, degrees, planar,
    )  # fmt: skip


def _points(reader: _Reader, bends: NDArray[np.int64]) -> tuple[Points, Points, NDArray[np.int64]]:
    """Return the nodes and then the bends, in metres and in degrees where known, and `bends`."""
    x, y, lon, lat = np.array(list(reader.nodes.values())).T
    points = np.append(x + 1j * y, np.array(reader.bends).view(complex))
    crs, none = reader.graph.get("crs", "").strip(), np.empty(0, complex)
    small = np.abs(x).max() <= 180 and np.abs(y).max() <= 90 and max(np.ptp(x), np.ptp(y)) < 10
    complete = np.isfinite(points).all()
    if complete and (small or re.search(r"\b4326\b|longlat|crs84", crs.lower()[:40])):
        planar, degrees = none, points
    elif complete and len(degrees := _unprojected(points, crs)):
        planar = points
    elif np.isfinite(lon + lat).all():  # Without a known projection the bends cannot be placed.
        planar, degrees, bends = points[: len(x)] if complete else none, lon + 1j * lat, 0 * bends
    elif complete:
        planar, degrees = points, none
    else:
        raise InputError(f"{reader.name} must give x and y for every node.")
    if (np.abs(np.imag(degrees)) > 90).any() or (np.abs(planar) > 1e9).any():
        raise InputError(f"{reader.name} has points that are not on the earth. Is its crs right?")
    return planar, degrees, bends


def _unprojected(points: Points, crs: str) -> Points:
    """Return the longitudes and latitudes of projected points, or none if the crs is unknown."""
    if not crs:
        return np.empty(0, complex)
    import pyproj.exceptions

    try:
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        east, north = transformer.transform(points.real, points.imag, errcheck=True)
    except pyproj.exceptions.ProjError:
        return np.empty(0, complex)
    return east + 1j * north


def _segments(
    points: Points, ends: NDArray[np.int32], firsts: NDArray[np.int64]
) -> NDArray[np.intp]:
    """Return the two points of each segment, going from an edge's source to its target."""
    sizes = np.diff(firsts)
    edge = np.repeat(np.arange(len(ends)), sizes)
    before = len(points) - (firsts[-1] - len(ends)) + firsts[:-1] - np.arange(len(ends))
    first, last = np.minimum(before, len(points) - 1), before + sizes - 2  # each edge's bends
    tails, heads = points[ends.T]
    # An undirected graph may draw an edge from either end.
    onward = np.abs(points[first] - tails) + np.abs(points[last] - heads)
    backward = np.abs(points[first] - heads) + np.abs(points[last] - tails)
    within = (np.arange(firsts[-1]) - firsts[edge])[:, None] + [-1, 0]
    pairs = np.where(
        (backward < onward)[edge, None], last[edge, None] - within, first[edge, None] + within
    )
    pairs[firsts[:-1], 0], pairs[firsts[1:] - 1, 1] = ends.T
    return pairs
