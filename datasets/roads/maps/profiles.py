"""What OpenStreetMap's tags mean for a car, a scooter and a bicycle: where, which way, how fast."""

import functools
import math
import re
from collections.abc import Mapping
from typing import Literal, NamedTuple

Vehicle = Literal["car", "scooter", "bicycle"]
Tags = Mapping[str, str]

KPH = 1000 / 60  # in metres per minute
_UNITS = {"mph": 1.609344, "knots": 1.852}

CLASS_SPEEDS = {  # km/h, where no limit is given
    "motorway": 100, "motorway_link": 60, "trunk": 70, "trunk_link": 50,
    "primary": 50, "primary_link": 40, "secondary": 50, "secondary_link": 40,
    "tertiary": 40, "tertiary_link": 30, "unclassified": 30, "residential": 30, "road": 30,
    "service": 20, "living_street": 10,
    "busway": 30, "cycleway": 20, "track": 15, "path": 12,
    "pedestrian": 10, "footway": 10, "bridleway": 10,
}  # fmt: skip
_ZONE_LIMITS = {"urban": 50, "bicycle_road": 30, "living_street": 10, "walk": 7}
_RESERVED = {"busway", "cycleway", "track", "path", "pedestrian", "footway", "bridleway"}
_MOTORWAYS = {"motorway", "motorway_link"}

_WELCOME = {"yes", "designated", "permissive", "destination", "delivery", "customers", "official"}
_BARRED = {
    "no", "private", "agricultural", "forestry", "emergency", "military", "permit", "psv", "bus",
    "residents", "dismount", "use_sidepath",
}  # fmt: skip
_ONE_WAY = {  # whether open as drawn, and the other way
    **dict.fromkeys(("yes", "true", "1"), (True, False)),
    **dict.fromkeys(("-1", "reverse"), (False, True)),
    **dict.fromkeys(("no", "false", "0", "alternating"), (True, True)),
    "reversible": (False, False),
}
_CYCLEWAYS = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")


class Profile(NamedTuple):
    """A vehicle, in OpenStreetMap's terms."""

    modes: tuple[str, ...]  # the keys that name it, the most specific first
    classes: frozenset[str]  # of the roads that it may use, unless their tags say otherwise
    top_speed: float  # km/h


_ROADS = frozenset(CLASS_SPEEDS.keys() - _RESERVED)
PROFILES: dict[str, Profile] = {
    "car": Profile(("motorcar", "motor_vehicle", "vehicle"), _ROADS, math.inf),
    "scooter": Profile(
        ("moped", "motorcycle", "motor_vehicle", "vehicle"), _ROADS - _MOTORWAYS, 45
    ),
    "bicycle": Profile(
        ("bicycle", "vehicle"), _ROADS - _MOTORWAYS | {"cycleway", "track", "path"}, 18
    ),
}


def open_lanes(tags: Tags, profile: Profile) -> tuple[bool, bool]:
    """Return whether a way may be ridden as it is drawn, and the other way."""
    road, own = tags.get("highway"), profile.modes[0]
    if road not in CLASS_SPEEDS or tags.get("area") == "yes":
        return False, False
    fast = road in _MOTORWAYS or tags.get("motorroad") == "yes"
    if fast and "motorway" not in profile.classes:
        usual, inviting = False, (own,)
    else:  # A plain access=yes does not open a footway to cars.
        usual, inviting = road in profile.classes, profile.modes
    ways = _directions(tags, profile)

    def allowed(direction: str) -> bool:
        for mode in (*profile.modes, "access"):
            values = tags.get(f"{mode}:{direction}") or tags.get(mode, "")
            words = set(values.replace(" ", "").split(";"))
            if words & _WELCOME:
                return usual or mode in inviting
            if words & _BARRED:
                return False
        return usual

    return ways[0] and allowed("forward"), ways[1] and allowed("backward")


def _directions(tags: Tags, profile: Profile) -> tuple[bool, bool]:
    for mode in profile.modes:
        if (rule := tags.get(f"oneway:{mode}")) in _ONE_WAY:
            return _ONE_WAY[rule]
    implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
    forward, backward = _ONE_WAY.get(tags.get("oneway", ""), (True, not implied))
    if forward == backward:
        return forward, backward
    against, sign = ("backward", "-1") if forward else ("forward", "yes")
    excepted = tags.get(f"{profile.modes[0]}:{against}") in _WELCOME
    if profile.modes[0] == "bicycle":
        excepted |= any(
            tags.get(key, "").startswith("opposite")
            or (
                tags.get(f"{key}:oneway") in (sign, "no")
                and tags.get(key) not in ("no", "separate")
            )
            for key in _CYCLEWAYS
        )
    return forward or excepted, backward or excepted


@functools.lru_cache(4096)
def speed_of(road: str, limit: str) -> tuple[float, bool]:
    """Return a road's km/h, and whether it is a guess. It is NaN if the class is unknown too.

    Args:
        road: Its `highway` tag, or several of them in any notation, as OSMnx merges them.
        limit: Its `maxspeed`, likewise: "50", "30 mph", "DE:zone30" or an implicit "DE:urban".
    """
    stated = re.findall(r"(\d{1,3}(?:\.\d+)?)\s*(mph|knots)?", limit)
    speeds = [float(number) * _UNITS.get(unit, 1.0) for number, unit in stated if float(number)]
    if speeds:
        return sum(speeds) / len(speeds), False
    usual = [CLASS_SPEEDS[word] for word in re.findall(r"[a-z_]+", road) if word in CLASS_SPEEDS]
    zones = [_ZONE_LIMITS[word] for word in re.findall(r"[a-z_]+", limit) if word in _ZONE_LIMITS]
    guesses: list[float] = [*([sum(usual) / len(usual)] if usual else []), *zones]
    return min(guesses) if guesses else math.nan, True


def lane_speed(tags: Tags, profile: Profile, direction: str) -> tuple[float, bool]:
    """Return the metres per minute of a way "forward" or "backward", and whether it is a guess."""
    keys = (*(f"maxspeed:{mode}" for mode in profile.modes), f"maxspeed:{direction}", "maxspeed")
    speed, guessed = speed_of(tags["highway"], next(filter(None, map(tags.get, keys)), ""))
    return min(speed, profile.top_speed) * KPH, guessed
