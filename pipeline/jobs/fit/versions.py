"""A city's twins, one after another: what a refit takes from the last, and what it changes."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ....datasets.calibration.twin_file import FILE, LiveEffect, StoredTwin, kept_as, read_twin
from ....datasets.errors import InputError
from ....datasets.logs.contents import contents_of
from ....datasets.logs.log import Log

_MOVED = 2.5  # standard deviations of the difference between two twins' worlds


def last_twin(folder: Path, version: int | None = None) -> StoredTwin | None:
    """Return a folder's twin, or an earlier one, whatever its log; None if missing or damaged."""
    try:
        return read_twin(folder / (FILE if version is None else kept_as(version)))
    except InputError:
        return None


def parent_of(folder: Path, last: StoredTwin, log: Log, trial_days: list[str]) -> StoredTwin | None:
    """Return the twin that a refit follows. With nothing new, it is the one that the last did."""
    new = last.contents != contents_of(log) or last.trial_days != trial_days
    return last if new else last_twin(folder, last.refit_of)


def is_guide(last: StoredTwin, twin: StoredTwin) -> bool:
    """Whether a fit's search can start from the last twin's region."""
    before, now = (
        (each.incumbent, each.derived, each.grid, each.ranges.keys()) for each in (last, twin)
    )
    return bool(last.region) and last.passed is not False and before == now


def repeats(last: StoredTwin, twin: StoredTwin) -> bool:
    """Whether a fit has found the last twin again, and so is no new version."""
    return twin.model_copy(update={"version": last.version}).digest == last.digest


def known_of(twin: StoredTwin, folder: Path) -> dict[str, Any]:
    """Return what the user told a twin's fit, as `fit` takes it."""
    files = {name: str(folder / path) for name, path in twin.files.items()}
    return {**twin.settings, **files, **twin.known}


def still_holding(
    last: StoredTwin | None, twin: StoredTwin, read_again: Collection[str]
) -> list[LiveEffect]:
    """Return the last twin's live effects, unless its incumbent or their weeks are past."""
    if last is None or last.incumbent != twin.incumbent:
        return []
    first = min(twin.contents["orders"].days)
    return [e for e in last.trials if e.first_day >= first and e.first_day not in read_again]


def what_changed(last: StoredTwin, twin: StoredTwin) -> pl.DataFrame:
    """Return each setting's median `before` and `now`, and whether it `moved` beyond its doubt."""
    before, now = pl.DataFrame(last.worlds), pl.DataFrame(twin.worlds)
    rows = []
    for name in (name for name in now.columns if name in before.columns):
        old, new = before[name].to_numpy(), now[name].to_numpy()
        gap, doubt = np.median(new) - np.median(old), np.hypot(old.std(), new.std())
        moved = abs(gap) > max(_MOVED * doubt, 0.05 * abs(np.median(old)), 1e-9)
        rows.append((name, float(np.median(old)), float(np.median(new)), bool(moved)))
    return pl.DataFrame(rows, ["setting", "before", "now", "moved"], orient="row")
