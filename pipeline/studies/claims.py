"""A published figure beside ours, and the verdict that follows from the two."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ..analysis.statistics import Estimate
from ..reporting.numbers import interval, number

HOLDS, IN_DIRECTION, FAILS, UNDECIDED = "holds", "holds in direction", "does not hold", "undecided"
REPLICATION, SENSITIVITY, ARITHMETIC = "replication", "sensitivity", "arithmetic"
ABOVE_ZERO, BELOW_ZERO = "above 0", "below 0"
CLOSE_LEVEL, CLOSE_EFFECT = 0.1, 0.25  # shares of the published figure


class Claim(NamedTuple):
    """A published figure and ours.

    Attributes:
        what: The figure, with its place in the paper and its unit.
        published: Its published value, or None if the paper has none.
        ours: Our value.
        reason: A possible cause of a difference.
        verdict: "holds", "holds in direction", "does not hold", "undecided", or "" for none.
        kind: A "replication" follows the paper. A "sensitivity" changes a setting to look for the
            cause of a difference. "arithmetic" only redoes the paper's own sums.
    """

    what: str
    published: float | str | None
    ours: float | str | None
    reason: str = ""
    verdict: str = ""
    kind: str = REPLICATION


def _judged(claim: Claim, verdict: str) -> Claim:
    return claim._replace(verdict=verdict, reason="" if verdict == HOLDS else claim.reason)


def level(
    what: str,
    published: float,
    ours: float | None,
    reason: str = "",
    kind: str = REPLICATION,
    within: float | None = None,
) -> Claim:
    """Compare two levels. They agree within a tenth of the published one, or `within` its units."""
    within = CLOSE_LEVEL * abs(published) if within is None else within
    close = ours is not None and abs(ours - published) <= within
    verdict = UNDECIDED if ours is None else HOLDS if close else FAILS
    return _judged(Claim(what, published, ours, reason, kind=kind), verdict)


def arithmetic(what: str, published: float, ours: float, reason: str = "") -> Claim:
    """Compare a figure that follows from the paper's own numbers, and so tests no method."""
    return level(what, published, ours, reason, ARITHMETIC, within=1e-6 * abs(published))


def direction(
    what: str, published: str, ours: str, agrees: bool, reason: str = "", kind: str = REPLICATION
) -> Claim:
    """Compare a trend or a ranking."""
    return _judged(Claim(what, published, ours, reason, kind=kind), HOLDS if agrees else FAILS)


def written(found: Estimate, scale: float = 1.0) -> str:
    """Write a difference with its interval, if it has one."""
    mean = number(scale * found.mean, "+")
    if found.low is None or found.high is None:
        return mean
    return f"{mean} ({interval(scale * found.low, scale * found.high, '')})"


def effect(
    what: str,
    published: float | str | None,
    found: Estimate,
    reason: str = "",
    kind: str = REPLICATION,
    scale: float = 1.0,
) -> Claim:
    """Compare a published difference, or only its sign, with our estimate times `scale`.

    If our interval lies on the published side of zero, the claim holds in direction; it holds if
    the size agrees too. It does not hold if the interval rules it out, and is otherwise undecided.
    """
    claim = Claim(what, published, written(found, scale), reason, kind=kind)
    if published is None:
        return claim
    if found.low is None or found.high is None:
        return _judged(claim, UNDECIDED)
    size = None if isinstance(published, str) else abs(published)
    positive = published == ABOVE_ZERO if isinstance(published, str) else published > 0
    scale *= 1 if positive else -1
    mean, (low, high) = scale * found.mean, sorted((scale * found.low, scale * found.high))
    if low <= 0:
        return _judged(claim, FAILS if high <= (size or 0.0) else UNDECIDED)
    close = size is None or low <= size <= high or abs(mean - size) <= CLOSE_EFFECT * size
    return _judged(claim, HOLDS if close else IN_DIRECTION)


def tally(claims: Sequence[Claim]) -> str:
    """Return a sentence that counts the verdicts on the replications; empty if there are none."""
    verdicts = Counter(c.verdict for c in claims if c.verdict and c.kind == REPLICATION)
    counts = (f"{v}: {verdicts[v]}" for v in (HOLDS, IN_DIRECTION, FAILS, UNDECIDED) if verdicts[v])
    return f"Verdicts on the replications. {'; '.join(counts).capitalize()}." if verdicts else ""
