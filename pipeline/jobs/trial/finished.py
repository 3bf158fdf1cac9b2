"""A finished trial, opened so that a twin can learn from it."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....datasets.errors import InputError
from ....datasets.logs.contents import on_days
from ....datasets.logs.log import Log
from ....datasets.logs.provenance import derived_in
from ....datasets.reading import TableFormat
from ....workers.switchback.values import FROM_TIMES
from ...experiments.experiment import read_toml
from ...experiments.variants import PolicyVariant, load_policy
from ...storage import moving
from ...storage.columns import HEADLINES
from ...storage.files import Folder, Format, PathLike
from ...storage.inputs import localise
from . import clock, log
from .gaps import gaps
from .schedule import FILE, Schedule, read_schedule

_PLAN, _PLAN_FILE = Format("trial plan", 1), "plan.json"


class FinishedTrial(NamedTuple):
    """The days of a trial, and what was done on them."""

    log: Log  # with no other days
    derived: Collection[str]  # what its import made up
    schedule: Schedule  # in which every order counts, unless it is too recent to have ended
    arms: tuple[PolicyVariant, PolicyVariant]  # the baseline and the candidate
    metrics: list[str]


def open_trial(schedule: PathLike, orders: PathLike, experiment: Path) -> FinishedTrial:
    """Open a trial and check it, as `read_trial` does.

    Args:
        schedule: The `schedule.csv` that was followed, or its folder.
        orders: An imported log that has its days, and perhaps others.
        experiment: The file in which to look for policies that no plan describes.

    Raises:
        InputError: The log lacks the trial's days or some of its orders, is on another clock, or a
            policy cannot be found.
    """
    imported, file = Path(localise(orders)), Path(localise(schedule))
    file = file / FILE if file.is_dir() else file
    logged = log.trial_log(imported, str(orders))
    followed = read_schedule(file, TableFormat(timezone=clock.imported_zone(imported)))
    dates = {str(day)[:10] for day in followed.midnight.astype(int).astype("M8[m]")}
    if not (days := [day for day in logged.days if day in dates]):
        raise InputError(
            f"{orders} has none of the days of {followed.name}, which starts on {min(dates)}. Add "
            "the trial's orders with `courierlab import --append`, or name their --trial-log."
        )
    logged, home = on_days(logged, days), Folder(file.parent)
    planned = home.read_json(_PLAN_FILE, _PLAN) if home.exists(_PLAN_FILE) else {}
    clock.check_zones(imported, followed)
    rows = log.in_windows(log.logged_orders(logged, str(orders)), followed, False, [])
    if planned:
        clock.check_pattern(rows["moment"].to_numpy(), np.array(planned["demand"]))
    for gap in gaps(log.with_unseen(rows, HEADLINES[0], []), followed):
        raise InputError(f"The twin cannot learn from this trial. {gap.reason}")
    baseline, candidate = (_arm(name, planned, home, experiment) for name in followed.policies)
    metrics = [m for m in dict.fromkeys([HEADLINES[0], planned.get("metric")]) if m in FROM_TIMES]
    # The twin has the carry-over too, so no order need be given up to a washout.
    until = rows.filter("too_recent")["moment"].to_numpy().min(initial=np.inf)
    followed = followed._replace(
        counted_from=followed.start, counted_until=np.minimum(followed.end, until)
    )
    return FinishedTrial(logged, derived_in(imported), followed, (baseline, candidate), metrics)


def _arm(name: str, planned: dict[str, Any], home: Folder, experiment: Path) -> PolicyVariant:
    origin = planned.get("origin") or {}
    if table := origin.get("policies", {}).get(name):
        file = str(table["use"]).rpartition(":")[0]
        base = moving.followed(origin["base"], planned["place"], home, [file])
        return load_policy(name, table, base)
    content = read_toml(str(experiment))[1] if experiment.exists() else {}
    if not isinstance(tables := content.get("policies"), dict) or name not in tables:
        raise InputError(
            f"No plan beside the schedule says what {name} is. Describe it as [policies.{name}] "
            f"in {experiment}."
        )
    return load_policy(name, tables[name], experiment.parent, metric=content.get("metric"))
