"""Judge a twin on a log that it never saw, and say what has moved."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import polars as pl

from ....datasets.calibration.changes import Change, changes, daily_signs
from ....datasets.calibration.twin import Evidence, gather_evidence
from ....datasets.calibration.twin_file import StoredTwin
from ....datasets.errors import InputError, count
from ....datasets.logs.contents import contents_of, on_days
from ....datasets.sources.twin import TwinDays
from ....workers.fitting import FitInputs
from ...analysis.verdict import NOT_PASSED
from ...execution.executor import Executor
from ...experiments.variants import open_scenario
from ...storage.files import PathLike
from ...storage.inputs import localise
from . import inputs
from .replaying import replayed
from .validation import Validation, figures, validate_twin
from .versions import known_of

_FEWEST_DAYS = 3


@dataclass(frozen=True, eq=False)
class Validity:
    """How a twin stands against a later log.

    Attributes:
        passed: Whether it still holds; None if there are too few days to tell.
        verdict: That, with what has moved, in sentences.
        changes: For demand, speed, kitchens, supply and acceptance, as far as both logs show them:
            the `measure`, its value `before` and `now`, and whether it has `moved`.
        validation: The twin against the later days, as in `Fit.validation`. It is empty if that
            log has other columns than the twin's.
    """

    passed: bool | None
    verdict: str
    changes: pl.DataFrame
    validation: pl.DataFrame

    @property
    def status(self) -> int:
        """The command's exit status: 3 if the city has moved away from the twin, else 0."""
        return NOT_PASSED if self.passed is False else 0


def validate(
    twin: PathLike,
    log: PathLike | None = None,
    *,
    workers: int | None = None,
    address: str | None = None,
    serial: bool = False,
) -> Validity:
    """Judge a twin on the days of an imported log that it was not fitted to. Nothing is written.

    More or fewer orders are reported, but are no fault: the twin is given the new days' orders.

    Args:
        twin: The folder in which `fit` stored it.
        log: A folder that `import_orders` wrote; by default the twin's own, which has gained days.
        workers: Cores of this machine to use.
        address: A Ray cluster to use instead.
        serial: Stay in this process.

    Returns:
        Whether the twin holds, and what has moved.

    Raises:
        InputError: There is no fitted twin or no log, or the log has no new day.
    """
    home, log = Path(localise(twin)), twin if log is None else log
    opened = open_scenario("twin", {"source": "twin", "path": str(home)}, where=str(twin)).opened
    stored, days = (
        StoredTwin.model_validate((opened.snapshot or {})["twin"]),
        cast(TwinDays, opened.build),
    )
    if not stored.ranges:
        raise InputError(f"{twin} has no fitted twin. Run `courierlab fit {twin}` first.")
    later, derived = inputs.open_log(Path(localise(log)), str(log), fewest=1)
    seen = stored.contents["orders"].days.items() & contents_of(later)["orders"].days.items()
    old = (
        stored.contents["orders"].days.keys() if Path(localise(log)) == home else dict(seen).keys()
    )
    last = max(old, default="")
    unfit = {*old, *later.fragments, *stored.trial_days}
    fresh = [day for day in later.days if day not in unfit and day > last]
    if not fresh:
        raise InputError(
            f"The twin has seen every day in {log}. Add days with `courierlab import --append`, or "
            "give a later log."
        )
    later, before = on_days(later, fresh), days.evidence
    facts = inputs.read_known(known_of(stored, home), home)
    riding = facts.scenario.riding(later, [], stored.grid)
    now = gather_evidence(later, [], derived, riding.pace)
    moved = _changes(before, now, stored)
    found = Validation(pl.DataFrame(), None, "")
    if inputs.alike(before, now, stored.derived, derived):
        overlays = facts.scenario.overlays(riding.overlay, "refusal_share" in stored.ranges)
        given = FitInputs(now, overlays, days.incumbent, cast(Any, None))
        with Executor(workers, address, serial) as executor:
            outcomes = replayed(executor, given, stored.worlds, now.seen, stored.seed)
        logged, simulated = (figures(side, now.pace) for side in outcomes)
        found = validate_twin(logged, simulated, unseen=True, lenient=True)
    return _validity(moved, found, len(fresh))


def _changes(before: Evidence, now: Evidence, twin: StoredTwin) -> list[Change]:
    unusual = {*twin.fragments, *twin.trial_days}
    whole = [day for day, name in enumerate(before.names) if name not in unusual]
    old = daily_signs([before.outcomes[d] for d in whole], before.answers.near[whole], before.pace)
    return changes(old, daily_signs(now.outcomes, now.answers.near, before.pace))


def _validity(moved: list[Change], found: Validation, days: int) -> Validity:
    def said(change: Change) -> str:
        return (
            f"{change.what} ({change.measure.lower()}: {change.before:.3g}, now {change.now:.3g})"
        )

    faults = [said(change) for change in moved if change.moved and change.what != "demand"]
    notes = [
        f"There is a change in {said(c)}, which is no fault in the twin."
        for c in moved
        if c.moved and c.what == "demand"
    ]
    refit, on = "Run `courierlab fit` on a log that has these days.", f"On {count(days, 'new day')}"
    if faults:
        passed, verdict = (
            False,
            f"{on}, the city has moved away from the twin, in {'; '.join(faults)}. {refit}",
        )
    elif found.passed is False:
        passed, verdict = False, f"{found.verdict.removesuffix(' It gives no verdicts.')} {refit}"
    elif days < _FEWEST_DAYS or len(moved) < 2:
        passed, verdict = (
            None,
            f"{on}, nothing is seen to have moved, but that is too few days to tell.",
        )
    else:
        checked = ", ".join(change.what for change in moved if change.what != "demand")
        passed, verdict = True, f"{on}, the twin still holds. No change is found in: {checked}."
    table = pl.DataFrame(moved, list(Change._fields), orient="row")
    return Validity(passed, " ".join([verdict, *notes]), table, found.table)
