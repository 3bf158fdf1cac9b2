"""Read dates in the spellings people use."""

import datetime
import itertools
import re
import unicodedata
from collections.abc import Sequence

_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz mrt maa", "apr abr avr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug ago aou", "sep set", "oct okt out ott", "nov", "dec dez dic",
)  # fmt: skip
_MONTH = {stem: number for number, stems in enumerate(_MONTHS, 1) for stem in stems.split()}
_EPOCH = datetime.date(1970, 1, 1)
ORDERS = ("dmy", "mdy", "ymd")


def readings(text: str) -> dict[str, int]:
    """Return days since 1970 under each order of day, month and year that gives a real date."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "replace").decode().lower()
    plain = re.sub(r"(?<=[a-z])\?(?=[a-z])", "", plain)
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", plain):
        plain = "-".join(compact.groups())
    numbers = re.findall(r"\d+", plain)
    stems = (
        word[:4] if word.startswith("jui") else word[:3] for word in re.findall("[a-z]+", plain)
    )
    months = [_MONTH[stem] for stem in stems if stem in _MONTH]
    if len(numbers) == 2 and months:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return _dates(dict.fromkeys(ORDERS, (year, str(months[-1]), day)))
    if len(numbers) != 3:
        return {}
    a, b, c = numbers
    if len(a) == 4:
        return _dates(dict.fromkeys(ORDERS, (a, b, c)))
    return _dates({"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)})


def lacks_year(text: str) -> bool:
    """Whether a text is a day and a month alone, as 09-25 and 25 Sep are."""
    return not readings(text) and bool(readings(with_year(text, 2000)))


def with_year(text: str, year: int) -> str:
    """Return a day and a month with a year after them."""
    return f"{text}{year}" if text.endswith(".") else f"{text}{'.' if '.' in text else ' '}{year}"


def add_years(dates: Sequence[str], order: str, first: int | None) -> dict[str, int | None]:
    """Return days since 1970 for dates without a year. They may run over the new year.

    Without the year of the `first` date, one is taken that has a 29 February only if they do.
    """
    found = {date: readings(with_year(date, 2000)).get(order) for date in dates}
    days = sorted({day for day in found.values() if day is not None})
    if not days:
        return found
    # The log starts after the longest pause in the calendar.
    pauses = [days[0] + 366 - days[-1], *(b - a for a, b in itertools.pairwise(days))]
    opening = days[pauses.index(max(pauses))] if max(pauses) > 90 else days[0]
    leap_day = (datetime.date(2000, 2, 29) - _EPOCH).days
    year = first or (2000 - (leap_day < opening) if leap_day in days else 2001)
    return {
        date: day and readings(with_year(date, year + (day < opening))).get(order)
        for date, day in found.items()
    }


def _dates(candidates: dict[str, tuple[str, str, str]]) -> dict[str, int]:
    found = {}
    for order, (year, month, day) in candidates.items():
        if len(year) in (2, 4) and len(month) <= 2 and len(day) <= 2:
            full = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
            try:
                found[order] = (datetime.date(full, int(month), int(day)) - _EPOCH).days
            except ValueError:
                continue
    return found


def possible_orders(dates: Sequence[str]) -> list[str]:
    """Return the orders that make most of these dates real; a short year is taken to be last."""
    options = [readings(date) for date in dates]
    dotted = all(re.fullmatch(r"\d+\. ?\d+\. ?\d+\.?", date) for date in dates)
    counts = {order: sum(order in option for option in options) for order in ORDERS}
    best = [order for order in ORDERS if counts[order] == max(counts.values())]
    if dotted and "dmy" in best:  # No country writes the month first with dots.
        return ["dmy"]
    return [order for order in best if order != "ymd"] or best
