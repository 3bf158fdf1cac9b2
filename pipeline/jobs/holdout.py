"""The one hold-out rule: a choice is judged on realisations that had no part in making it."""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

from ...datasets.errors import InputError, count
from ..experiments.variants import ScenarioVariant


class Days(NamedTuple):
    """Some days by name, and the crowd realisations of each."""

    names: tuple[str, ...]
    realisations: range


class Split(NamedTuple):
    """What a job fits on, and what it judges the fit on. No realisation is in both."""

    fit: Days
    held_out: Days

    @property
    def same_day(self) -> bool:
        """Whether only realisations are held out, because the scenario has one day."""
        return self.fit.names == self.held_out.names


def evenly(names: Sequence[str], size: int) -> list[str]:
    """Return so many of some days, evenly spaced and ending with the last."""
    return [names[(turn + 1) * len(names) // size - 1] for turn in range(size)]


def hold_out(
    scenario: ScenarioVariant,
    purposes: tuple[str, str],
    days: int,
    realisations: int | None,
    size: int | None = None,
    *,
    one_in: int = 3,
    spread: bool = False,
    capped: bool = False,
    same_day: bool = True,
) -> Split:
    """Hold out fresh generated days, some of the logged days, or fresh realisations of a lone day.

    Args:
        scenario: Where the days come from.
        purposes: Verbs that name the generated days to fit on and to hold out, such as
            `("tune", "tuned")`. No other purpose shares them, and `run` scores none of them.
        days: How many days to fit on, if they are generated.
        realisations: Of the crowd, for each day. None is for a job that keeps drawing new ones: the
            first are held out, and it fits on all that follow.
        size: How many days, or realisations of a lone day, to hold out. By default as many as are
            fitted on, or for logged days, one in `one_in`.
        one_in: The default share of logged days, as its denominator.
        spread: Take logged days evenly over the period, so that a trend does not set the two sets
            apart, and round the share down. Otherwise take the last, and round it up.
        capped: Take no more logged days than the share, whatever `size` says.
        same_day: Whether a lone day may serve on both sides, with different realisations.

    Returns:
        The two sets of days.

    Raises:
        InputError: No day would be left to fit on.
    """
    opened, first, own = scenario.opened, 0, realisations or 0
    names, last = opened.names(days, purposes[0]), own or 1
    if opened.generated:
        held = opened.names(days if size is None else size, purposes[1])
    elif len(names) == 1 and same_day:
        first, last = own, own + (own if size is None else size)
        held = names if last > first else []
    else:
        total = len(names)
        share = max(total // one_in, 1) if spread else math.ceil(total / one_in)
        size = share if size is None else min(size, share) if capped else size
        if size >= total:
            raise InputError(
                f"{scenario.where} has {count(total, 'day')}, too few to {purposes[0]} on some and "
                f"judge on {count(size, 'other')}. Add days, or lower --holdout."
            )
        held = evenly(names, size) if spread else names[total - size :]
        names = [name for name in names if name not in held]
    fitted = range(last, sys.maxsize) if realisations is None else range(realisations)
    return Split(Days(tuple(names), fitted), Days(tuple(held), range(first, last)))
