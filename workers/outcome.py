"""What one run returns, whichever simulator made it."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from numpy.typing import NDArray

WORLD = "world"  # beside the metrics of a run on a twin: the number of its world

Keep = Literal["runs", "orders", "moves"]
Columns = dict[str, NDArray[Any]]


class Metric(NamedTuple):
    """Describes a column of the runs table. `better` is None if neither direction is."""

    label: str
    unit: str
    better: Literal["lower", "higher"] | None


@dataclass(frozen=True)
class Outcome:
    """A row of metrics, and tables without their key columns. NaN stands for "no value"."""

    metrics: dict[str, float]
    tables: dict[str, Columns] = field(default_factory=dict)
