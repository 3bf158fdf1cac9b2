"""How couriers log off and stay on, and so when each had planned to stop.

Each stint has a hidden planned length. The courier leaves sooner if an idle spell outlasts its
patience, and later if work keeps coming, as in `model.market`. Where a log has no shifts, a stint
is known only to have ended before the courier's next order would have come. The likelihood sums
over planned lengths, whose law is fitted in `plans`. The wait for an order depends on the idle
couriers that such a log hides, so their number is fitted in turn with it.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..compiler.jit import Rows
from ..model.market import PATIENCE_SPREAD
from .plans import LONGEST, Options, Plans, fit_plans
from .stints import LEADS, OFFSETS, STEP, Floats, Stints
from .turns import Turns

OVERTIMES = np.array([0.0, 6, 13, 22, 34, 50, 75, 110])
"""The mean minutes of overtime that are tried."""

IMPATIENCES = np.array([0.0, 0.4, 0.7, 1.0, 1.4, 1.9, 2.6, 3.5, 4.7])
"""And the impatiences: an hour, over the median idle spell that ends a shift."""

_USUAL_IMPATIENCE = 1.4
_LINGER = 10.0  # mean idle minutes that a courier sits out on overtime
_EARLY = 60.0  # minutes, in which as many come as are there at opening
_SAMPLE, _CLOCK_SAMPLE = 1500, 30_000  # stints, from which the lengths and the clock are fitted
_REMEMBERED = 20_000  # stints, of 1.5 kB each
_CLOSE = 0.012  # in log-likelihood a stint
_CLOCK_ROUNDS = 4
_GOLDEN = (5**0.5 - 1) / 2


class Planned(NamedTuple):
    """A draw of a day's shifts: a stint's for each, then those of couriers who got no order."""

    like: Rows  # the `STINT` row, or for the latter one that began at much the same time
    unseen: NDArray[np.bool_]
    on: Floats
    off: Floats


class _Shown(NamedTuple):
    """What the clock says of some stints, under any overtime and impatience."""

    rows: Rows
    options: Options
    leads: Floats  # the chance of no order during each of `LEADS`, and then of one
    silence: Floats  # the chance of no further order, were it to end at each of `OFFSETS`


def _patient(minutes: Floats, impatience: float) -> Floats:
    """Return the share of couriers who sit out so many idle minutes."""
    return special.ndtr(-np.log(np.maximum(minutes * impatience / 60, 1e-9)) / PATIENCE_SPREAD)


def _through_steps(idle: Floats, impatience: float) -> tuple[Floats, Floats]:
    """Return that share at the end of each column's step, and at its start."""
    edges = _patient(np.hstack([idle[:, :1] - STEP / 2, idle + STEP / 2]), impatience)
    return edges[:, 1:], edges[:, :-1]


def _some(rows: Rows, most: int) -> Rows:
    return rows[:: len(rows) // most + 1]


@dataclass(frozen=True, eq=False)
class Staying:
    """A log's stints, and the plans that they imply under any overtime and impatience."""

    stints: Stints
    turns: Turns
    _plans: dict[tuple[float, float], Plans] = field(default_factory=dict)
    _days: dict[int, _Shown] = field(default_factory=dict)

    @cached_property
    def _opens(self) -> float:
        return float(self.stints.rows["first"].min())

    @cached_property
    def _sample(self) -> _Shown:
        return self._shown(_some(self.stints.rows, _SAMPLE))

    def likelihoods(self) -> Floats:
        """Return the log-likelihood of each of `IMPATIENCES`."""
        count, waits = len(self.stints.rows), self.stints.waits
        return np.array([
            self._plan(OVERTIMES[1], each).fit * count
            + np.log(_patient(waits["given"] - waits["since"], each) + 1e-3).sum()
            for each in IMPATIENCES
        ])  # fmt: skip

    def impatience(self) -> tuple[float, float]:
        """Return the range that the log leaves open."""
        fits = self.likelihoods()
        likely = IMPATIENCES[fits > fits.max() - max(_CLOSE * len(self.stints.rows), 4)]
        return 0.8 * float(likely.min()) * (likely.min() > 0.7), 1.2 * float(likely.max())

    def unseen(self, day: int, impatience: float) -> float:
        """Return how many couriers gave up without an order, for each of a day's stints."""
        shown = self._day(day)
        return self._leads(shown.rows, shown.leads, impatience)[1].sum() / max(len(shown.rows), 1)

    def draw(
        self, day: int, overtime: float, impatience: float, rng: np.random.Generator
    ) -> Planned:
        """Return when each of a day's couriers came on, and had planned to stop."""
        shown = self._day(day)
        rows = shown.rows
        nearest = (
            float(values[np.abs(values - given).argmin()])
            for values, given in ((OVERTIMES, overtime), (IMPATIENCES, impatience))
        )
        chances = self._endings(shown, overtime, impatience)
        chances *= self._plan(*nearest)(shown.options)
        ends = OFFSETS[_choose(chances + 1e-12 * (OFFSETS == 0), rows["anchor"], rng)]
        ends += rows["anchor"] + STEP * (rng.random(len(rows)) - np.isfinite(rows["left"]) / 2)
        off = np.where(np.isnan(rows["planned"]), ends, rows["planned"])
        seen, unseen = self._leads(rows, shown.leads, impatience)
        first = rows["first"]
        on = np.where(np.isnan(rows["on"]), first - LEADS[_choose(seen, first, rng)], rows["on"])
        by_time = np.argsort(first, kind="stable")
        expected = unseen.sum(axis=1)[by_time].cumsum()
        like = by_time[expected.searchsorted(np.arange(rng.random(), expected[-1:].sum()))]
        came = first[like] - LEADS[_choose(unseen[like], first[like], rng)]
        return Planned(
            np.append(rows, rows[like]), np.arange(len(rows) + len(like)) >= len(rows),
            np.append(on, came), np.append(off, came + (off - on)[like]),
        )  # fmt: skip

    def next_clock(self, impatience: float, rng: np.random.Generator) -> Turns:
        """Return a clock that also counts the idle couriers whom this one implies."""
        rows, turns = _some(self.stints.rows, _CLOCK_SAMPLE), self.turns
        shown = self._shown(rows)
        days, free, first = (rows[name][:, None] for name in ("day", "free", "first"))
        came, (seen, unseen) = first - LEADS, self._leads(rows, shown.leads, impatience)
        hidden = turns.idle(days, came, first - 1, seen * np.isnan(rows["on"])[:, None])
        gave_up = -np.diff(_patient(LEADS, impatience), prepend=1.0) + 1e-12
        hidden += turns.idle(
            days, came, came + (gave_up * LEADS).cumsum() / gave_up.cumsum(), unseen
        )
        # The last wait ends with the plan, or sooner with the courier's patience.
        ends, plans = self._last_asked(rows), self._plan(OVERTIMES[1], impatience)
        planned = plans(shown.options) * (OFFSETS >= 0)
        later = planned[:, ::-1].cumsum(axis=1)[:, ::-1] - planned
        patient, before = _through_steps(ends - free, impatience)
        left = planned * patient + (before - patient) * later * (OFFSETS >= 0)
        left *= shown.silence * np.isnan(rows["left"])[:, None]
        left += 1e-12 * (OFFSETS == 0)
        hidden += turns.idle(days, free, ends, (ends > free) * left / left.sum(axis=1)[:, None])
        turns = turns.among(hidden * len(self.stints.rows) / len(rows))
        gone = ends[np.arange(len(rows)), _choose(left, rows["free"], rng)]
        waits = self.stints.waits[:: len(self.stints.rows) // _CLOCK_SAMPLE + 1]
        return turns.fitted(waits, turns.between(rows["day"], rows["free"], gone))

    def _last_asked(self, rows: Rows) -> Floats:
        """Return until when each stint could get an order, were it to end at each offset."""
        return rows["anchor"][:, None] + OFFSETS + STEP / 2 - self.stints.lead

    def _day(self, day: int) -> _Shown:
        if day in self._days:
            return self._days[day]
        own = slice(*np.searchsorted(self.stints.rows["day"], [day, day + 1]))
        shown = self._shown(self.stints.rows[own])
        if len(self._days) * len(shown.rows) < _REMEMBERED:
            self._days[day] = shown
        return shown

    def _shown(self, rows: Rows) -> _Shown:
        turns = self.turns
        days, first, free = (rows[name][:, None] for name in ("day", "first", "free"))
        leads = turns.unpicked(turns.between(days, first - LEADS, first), 1.0) + 1e-12
        began = np.maximum(rows["first"] - self._leads(rows, leads, 0.0)[0] @ LEADS, self._opens)
        minutes = (rows["anchor"] - np.where(np.isnan(rows["on"]), began, rows["on"]))[:, None]
        lengths = np.ceil((minutes + OFFSETS) / STEP + 0.5).clip(0, LONGEST)
        ends = ((rows["anchor"][:, None] + OFFSETS) // STEP).clip(0, np.iinfo(np.int16).max)
        silence = turns.unpicked(turns.between(days, free, self._last_asked(rows)))
        return _Shown(
            rows, Options(lengths.astype(np.int16), ends.astype(np.int16)), leads, silence
        )

    def _leads(self, rows: Rows, leads: Floats, impatience: float) -> tuple[Floats, Floats]:
        """Return the chance of each lead, and how many who came then gave up with no order."""
        waited = np.minimum(LEADS, rows["first"][:, None] - self._opens)
        leads = leads * (LEADS - waited < _EARLY) + 1e-12
        patient = _patient(waited, impatience) if impatience else 1
        chances = leads / (leads * patient).sum(axis=1, keepdims=True)
        return chances * patient, chances * (1 - patient) * np.isnan(rows["on"])[:, None]

    def _endings(self, shown: _Shown, overtime: float, impatience: float) -> Floats:
        """Return the likelihood of what is seen of each stint, for each planned end."""
        rows, silence = shown.rows, shown.silence
        seen, lead = np.isfinite(rows["left"])[:, None], self.stints.lead
        last, free, left = (rows[name][:, None] for name in ("last", "free", "left"))
        ends = rows["anchor"][:, None] + OFFSETS + np.where(seen, 0, STEP / 2)
        # That of the evidence, had the courier stopped making pickups then, or left while idle.
        # One who logs off on finishing an order may have stopped at any time during it.
        during = (np.abs(left - free - 1) < 3) & (ends > last - STEP / 2)
        stopped = silence * np.where(seen, during & (OFFSETS < 0) | (OFFSETS == 0), OFFSETS >= 0)
        until_left = silence[:, [np.searchsorted(OFFSETS, lead - STEP / 2)]]
        gone = np.where(seen, until_left * (OFFSETS == 0), stopped)
        idle = ends - free - np.where(seen, 0, lead)
        patient, before = _through_steps(idle, impatience)
        sooner = np.cumsum((before - patient) * gone, axis=1)
        found = patient * stopped + sooner
        if overtime:
            stays = np.exp(-STEP / overtime)
            lingers = np.exp(-np.clip(idle + STEP / 2, 0, STEP) / _LINGER)
            found = (1 - stays) * found + stays * (1 - lingers) * (patient * gone + sooner)
            found[:, -1] /= 1 - stays * lingers[:, -1]
            by_end, goes_on = found.T.copy(), (stays * lingers).T.copy()
            for node in range(len(OFFSETS) - 2, -1, -1):
                by_end[node] += goes_on[node] * by_end[node + 1]
            found = by_end.T.copy()
            found *= np.exp(-rows["idle_after"] / _LINGER)
        return found

    def _plan(self, overtime: float, impatience: float) -> Plans:
        if (overtime, impatience) not in self._plans:
            rows, found = self._sample.rows, self._endings(self._sample, overtime, impatience)
            known = np.isfinite(rows["planned"])
            node = np.round((rows["planned"] - rows["anchor"] - OFFSETS[0])[known] / STEP)
            found[known] *= np.arange(len(OFFSETS)) == node[:, None]
            self._plans[overtime, impatience] = fit_plans(self._sample.options, found)
        return self._plans[overtime, impatience]


def fit_staying(stints: Stints) -> Staying:
    """Fit the clock to a log's stints: at a usual impatience, and then at the likeliest."""
    staying, rng = Staying(stints, Turns.of(stints)), np.random.default_rng(0)

    def settled(staying: Staying, impatience: float) -> Staying:
        for _ in range(_CLOCK_ROUNDS):
            staying = Staying(stints, staying.next_clock(impatience, rng))
        return staying

    staying = settled(staying, _USUAL_IMPATIENCE)
    return settled(staying, float(IMPATIENCES[staying.likelihoods().argmax()]))


def _choose(chances: Floats, times: Floats, rng: np.random.Generator) -> NDArray[np.intp]:
    """Return a column for each row, drawn in proportion to its entries.

    Rows that are close in time get draws that are far apart. Independent ones would make the number
    on duty vary more than a city's does, and so crowd its days.
    """
    below, draws = np.cumsum(chances, axis=1), np.empty(len(times))
    draws[np.argsort(times, kind="stable")] = (rng.random() + _GOLDEN * np.arange(len(times))) % 1
    return (below < draws[:, None] * below[:, -1:]).sum(axis=1)
