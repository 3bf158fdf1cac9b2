"""Take a column's name apart into words, and read a unit from it."""

import difflib
import functools
import re
import unicodedata
from collections.abc import Mapping
from typing import Literal

SpeedUnit = Literal["m/min", "km/min", "km/h", "mph", "m/s"]
METRES_PER_MINUTE = {
    "m/min": 1.0, "km/min": 1000.0, "km/h": 1000 / 60, "mph": 1609.344 / 60, "m/s": 60.0
}  # fmt: skip
SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": 86_400.0, "milliseconds": 1e-3}
METRES = {"metres": 1.0, "km": 1000.0, "feet": 0.3048, "miles": 1609.344}


def _spellings(units: Mapping[str, str]) -> dict[str, str]:
    return {word: unit for unit, spelled in units.items() for word in spelled.split()}


TIME_WORDS = _spellings(
    {
        "minutes": "minute min minutes mins",
        "seconds": "seconds second secs sec s",
        "hours": "hours hour hrs hr h",
        "milliseconds": "ms millis milliseconds",
    }
)
LENGTH_WORDS = _spellings(
    {
        "metres": "m metres meters metre meter",
        "km": "km kms kilometres kilometers",
        "feet": "ft feet",
        "miles": "mi mile miles",
    }
)
SPEED_WORDS = _spellings(
    {
        "km/min": "kmmin kmpermin kmperminute",
        "km/h": "kmh kmph kph kmhr kmperh kmperhour",
        "mph": "mph milesperhour",
        "m/min": "mmin mpermin mpm metresperminute metersperminute",
        "m/s": "ms mps msec mpers metrespersecond meterspersecond",
    }
)
_LONGEST_NAME = 120


@functools.lru_cache(maxsize=4096)
def words(name: str, known: frozenset[str] = frozenset()) -> tuple[str, ...]:
    """Return a name's words in lower case, without accents.

    With `known` words, "Drop off" is "dropoff", "srclatitude" is "src" and "latitude", and a long
    word may lack a letter.
    """
    plain = unicodedata.normalize("NFKD", name[:_LONGEST_NAME])
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain)
    pieces, found = re.findall(r"[^\W\d_]+|\d+", plain.casefold()), []
    while pieces:
        size = next((n for n in (4, 3, 2) if "".join(pieces[:n]) in known), 1)
        if pieces[1:2] == ["e"]:  # "lat E7" is not "late".
            size = 1
        word, pieces = "".join(pieces[:size]), pieces[size:]
        found += [word] if word in known or not known else _unglued(word, known)
    return tuple(found)


def _unglued(run: str, known: frozenset[str]) -> list[str]:
    """Return the fewest known words that spell a run of letters, or else the run itself."""
    best: dict[int, list[str]] = {0: []}
    for end in range(1, len(run) + 1):
        for start in [start for start in best if run[start:end] in known]:
            if end - start > 1 or (run[start] in "xy" and start in (0, len(run) - 1)):
                if end not in best or len(best[start]) + 1 < len(best[end]):
                    best[end] = [*best[start], run[start:end]]
    if len(run) in best:
        return best[len(run)]
    longer = sorted(word for word in known if len(word) == len(run) + 1 > 6)
    return difflib.get_close_matches(run, longer, 1, 0.92) or [run]


def unit_in(name: str, spellings: Mapping[str, str]) -> str | None:
    """Return the unit that a name states, as "Distance (km)" and "speed_km_h" do."""
    parts = words(name)
    for start in range(len(parts)):
        if unit := spellings.get("".join(parts[start:])):
            return unit
    return next((spellings[word] for word in parts if len(word) > 2 and word in spellings), None)


def speed_unit_in(name: str) -> str | None:
    """Return the unit of speed that a name states."""
    return unit_in(re.sub("(?i)speed", " ", name), SPEED_WORDS)
