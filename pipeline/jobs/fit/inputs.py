"""What a fit is given: an imported log, the incumbent, and what the user knows."""

import os
from collections.abc import Collection, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....datasets.calibration.discrepancy import is_seldom
from ....datasets.calibration.responses import Range
from ....datasets.calibration.spells import Spells
from ....datasets.calibration.twin import FEWEST_ORDERS, STAND_IN, STAND_IN_RANGES, Evidence
from ....datasets.errors import InputError, count, suggest
from ....datasets.logs.contents import on_days
from ....datasets.logs.log import Log, load_log
from ....datasets.logs.provenance import derived_in
from ....datasets.sources.twin import FITTED, Twin
from ....datasets.storing.secrets import secrets_in
from ...experiments.sweeps import overridden
from ...experiments.validation import map_paths, validate
from ...experiments.variants import PolicyVariant, load_policy
from ...storage.inputs import localise

MATCHED = 3.0  # standard errors
_NOT_OF_THE_LOG = ("path", "demand_scale", "supply_scale")
_STAND_IN_LIMITS = {"interval": (1 / 60, 60), "bundling": (0, 1), "thrift": (0, 1)}


class Known(NamedTuple):
    """The user's knowledge, checked."""

    ranges: dict[str, Range]  # of fitted settings
    settings: dict[str, Any]  # other scenario settings, without files
    files: dict[str, str]  # and those that name files, as local paths
    scenario: Twin  # the last two together


def open_log(folder: Path, shown: str, fewest: int = FEWEST_ORDERS) -> tuple[Log, list[str]]:
    """Return a log that can be fitted, and what its import made up. Raises InputError."""
    if not folder.is_dir() or (log := load_log(folder)) is None:
        raise InputError(
            f"{shown} holds no imported log. Run `courierlab import ORDERS --out DIR`, and fit DIR."
        )
    if log.cities:
        raise InputError(
            f"The log in {shown} holds {len(log.cities)} cities. Fit each by itself, starting with "
            f"`courierlab fit {shown}/cities/{min(log.cities)}`."
        )
    timed = log.orders["delivered_at"].count()
    if not timed:
        raise InputError(
            f"The log in {shown} has no delivery times, so there is nothing to fit a twin to. "
            "Import it with delivered_at, and if you have them, picked_up_at and courier_id."
        )
    if timed < fewest:
        raise InputError(
            f"The log in {shown} has {count(timed, 'delivered order')}, too few for a twin. "
            f"It needs at least {FEWEST_ORDERS}; two weeks of a few hundred a day is a good size."
        )
    return log, derived_in(folder)


def recent(log: Log, weeks: int | None, trial_days: Collection[str]) -> Log:
    """Return the last weeks of a log, or all. A trial's days do not count. Raises InputError."""
    if weeks is not None and weeks < 1:
        raise InputError(f"--weeks must be 1 or more, not {weeks}.")
    days = [day for day in log.days if day not in trial_days]
    days = days[-7 * weeks :] if weeks else days
    if (timed := on_days(log, days).orders["delivered_at"].count()) < FEWEST_ORDERS:
        cause = f"--weeks {weeks}" if weeks else "Leaving out the trial's days"
        raise InputError(f"{cause} leaves {timed} deliveries, and a twin needs {FEWEST_ORDERS}.")
    return on_days(log, log.days[log.days.index(days[0]) :]) if weeks else log


def alike(before: Evidence, now: Evidence, was: Collection[str], has: Collection[str]) -> bool:
    """Whether two logs show the same things, so that one's worlds can play the other's days.

    `was` and `has` are what their imports made up.
    """
    old, new = ((type(e.workforce.supply), e.workforce.staying is None) for e in (before, now))
    return old == new and {*was} == {*has}


def read_incumbent(
    incumbent: str | Mapping[str, Any] | None, base: str = ""
) -> PolicyVariant | None:
    """Return the named dispatcher, or None for the stand-in. Raises InputError."""
    table = {"use": incumbent} if isinstance(incumbent, str) else dict(incumbent or {})
    if not table:
        return None
    if not isinstance(table.get("use"), str) or table["use"] in ("incumbent", "as-logged"):
        raise InputError(
            '--incumbent: name the dispatcher that made the log, as in "rolling-horizon" or '
            '"file.py:Class", or leave it out to have a stand-in fitted.'
        )
    if secrets_in(table):
        raise InputError(
            "--incumbent: a twin stores its incumbent's settings, so they may hold no key and the "
            "url no query value. Use token_env or header_env, or write ${VARIABLE} in the url."
        )
    return load_policy("incumbent", overridden({}, table, "--incumbent"), base, where="--incumbent")


def read_known(known: Mapping[str, Any], folder: Path) -> Known:
    """Sort out the settings that pin or bound a fitted value. Raises InputError."""
    ranges, others, files = {}, {}, {}

    def checked(table: Mapping[str, Any]) -> Twin:
        return validate(Twin, {**table, "path": str(folder)}, "--known ")

    for name, value in known.items():
        if name in _NOT_OF_THE_LOG:
            raise InputError(f"--known {name}: that is for an experiment, not a fact of the log.")
        if name not in FITTED and not name.startswith(STAND_IN):
            others[name] = value
            continue
        ends = value if isinstance(value, list | tuple) else (value, value)
        if (
            len(ends) != 2
            or not all(isinstance(end, Real) and not isinstance(end, bool) for end in ends)
            or not ends[0] <= ends[1]
        ):
            raise InputError(f"--known {name}: give a number, or a range such as 0.1..0.3.")
        if name in FITTED:
            for end in ends:
                checked({name: end})
        else:
            low, high = _STAND_IN_LIMITS.get(name.removeprefix(STAND_IN), (0, 1440))
            if ends[0] < low or ends[1] > high:
                raise InputError(f"--known {name}: it must be from {low:.3g} to {high:g}.")
        ranges[name] = float(ends[0]), float(ends[1])
    if "dedicated_share" in ranges and len(set(ranges["dedicated_share"])) == 1:
        others["dedicated_share"] = ranges["dedicated_share"][0]  # It is then no mere default.
    table = overridden({}, others, "--known")
    local = map_paths(
        Twin, table, lambda key, path: files.setdefault(key, localise(os.fspath(path)))
    )
    scenario = checked(local)
    if scenario.speed:
        ranges.setdefault("speed_factor", (1.0, 1.0))
    return Known(ranges, {k: v for k, v in table.items() if k not in files}, files, scenario)


def narrowed(ranges: Mapping[str, Range], known: Known) -> dict[str, Range]:
    """Return the ranges with the user's in their place. Raises InputError for a needless one."""
    for name in known.ranges.keys() - ranges.keys():
        if not name.startswith(STAND_IN):
            reason = "this log settles that itself, or shows too little for it to be fitted."
        elif habits := [other for other in ranges if other in STAND_IN_RANGES]:
            reason = f"the stand-in has no such setting. {suggest(name, habits)}"
        else:
            reason = "it is for the stand-in. Give a named incumbent its settings with --setting."
        raise InputError(f"--known {name}: {reason}")
    # A rate of declines that is given is the whole of it.
    told = "decline_chance" in known.ranges and "refusal_share" in ranges
    return {**ranges, **({"refusal_share": (0.0, 0.0)} if told else {}), **known.ranges}


def warnings_about(evidence: Evidence, derived: list[str]) -> list[str]:
    """Return what the log's gaps keep a twin from saying."""
    outcomes, found = np.concatenate(evidence.outcomes), [*filter(None, [evidence.sample_note()])]
    if "shifts" in derived and not isinstance(evidence.workforce.supply, Spells):
        found.append(
            "The log does not say who carried its orders, so the couriers are made up and only "
            "their number is fitted. Any gain that depends on supply is a rough guess."
        )
    if np.isnan(outcomes["picked_up_at"]).mean() > 0.5:
        found.append(
            "Most orders have no pickup time, so waiting for food, waiting for a courier and "
            "riding cannot be told apart."
        )
    return found


def warnings_of_fit(agreement: float | None, misfit: NDArray[np.float64]) -> list[str]:
    """Return what to say of an incumbent that is unlike the log's, and of unmatched statistics."""
    found = []
    if is_seldom(agreement):
        found.append(
            f"The named incumbent's agreement with the logged assignments is only {agreement:.0%}, "
            "so the twin's intervals are wider. Name one that is closer to your dispatcher."
        )
    if (missed := int((np.abs(misfit) > MATCHED).sum())) > len(misfit) / 10:
        found.append(
            f"The twin misses {missed} of the log's {len(misfit)} statistics by over {MATCHED:g} "
            "standard errors, so the city has something that the twin lacks."
        )
    return found
