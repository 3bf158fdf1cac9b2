"""A value function in training or in use, and its file: Parquet with JSON metadata."""

import json
import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from .....datasets.errors import InputError
from .cells import Lookup
from .domain import Domain
from .estimates import ESTIMATE, Estimates
from .learning import Learning

KIND, VERSION = "values", 1
METADATA = b"courierlab"
_KEYS = ("level", "period", "standing", "area")
_UNITS = {"value": "money", "bias": "money", "variation": "money squared"}


@dataclass(eq=False)
class Model:
    """All that training has learned, which is also all that it needs in order to resume."""

    domain: Domain
    learning: Learning
    interval: float  # minutes between the decisions it was learned from
    paths: int = 0
    trained_on: dict[str, Any] = field(default_factory=dict)  # scenario, policy and seed
    curve: list[dict[str, float | None]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.estimates = Estimates(self.domain.cells, self.learning.aggregate)

    def lookup(self) -> Lookup:
        """Return the blended values."""
        decay = -math.log(self.learning.discount) / self.interval
        return Lookup(self.domain.cells, decay, *self.estimates.blend())

    def to_bytes(self) -> bytes:
        """Return the file, which has a row for each visited estimate."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        rows, firsts = self.estimates.rows, self.estimates.firsts
        layer, area = np.nonzero(rows["visits"])
        level, visited = np.searchsorted(firsts, area, side="right") - 1, rows[layer, area]
        keys = (level, *np.divmod(layer, self.domain.cells.standings), area - firsts[level])
        columns = {name: key.astype(np.int32) for name, key in zip(_KEYS, keys, strict=True)}
        columns |= {name: visited[name].copy() for name in ESTIMATE.names or ()}
        domain = {name: _named(value) for name, value in self.domain}
        about = {"domain": domain, "learning": self.learning.model_dump()}
        about |= {
            name: getattr(self, name) for name in ("interval", "paths", "trained_on", "curve")
        }
        stamp = {"kind": KIND, "format_version": VERSION, "units": _UNITS, "about": about}
        table = pa.table(columns).replace_schema_metadata({METADATA: json.dumps(stamp)})
        sink = pa.BufferOutputStream()
        pq.write_table(
            table, sink, compression="zstd", use_dictionary=False, write_page_checksum=True
        )
        return sink.getvalue().to_pybytes()

    @classmethod
    def from_bytes(cls, data: bytes, where: str) -> Self:
        """Read a file. Raises InputError if it is something else, damaged or too new."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        try:
            file = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
            stamp = json.loads((file.metadata.metadata or {}).get(METADATA, "{}"))
            if stamp.get("kind") != KIND:
                raise InputError(f"{where} is not a value function from `courierlab train`.")
            if stamp["format_version"] > VERSION:
                raise InputError(
                    f"{where} was written by a newer courierlab, in format version "
                    f"{stamp['format_version']}; this one reads up to version {VERSION}. "
                    "Upgrade courierlab."
                )
            about = stamp["about"]
            model = cls(
                Domain(**about["domain"]), Learning(**about["learning"]), float(about["interval"]),
                int(about["paths"]), dict(about["trained_on"]), list(about["curve"]),
            )  # fmt: skip
            model._fill(file.read())
        except InputError:
            raise
        except (
            pa.ArrowException,
            OSError,
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
        ) as e:
            raise InputError(
                f"{where} is damaged, or is not a value function from `courierlab train` "
                f"({str(e).strip()[:200]})."
            ) from e
        return model

    def _fill(self, table: Any) -> None:
        cells, estimates = self.domain.cells, self.estimates
        sizes = (
            cells.period,
            cells.periods,
            cells.width,
            cells.height,
            cells.across,
            self.interval,
        )
        if not min(sizes) > 0 or min(cells.stages, cells.grades) < (cells.stages != 0):
            raise ValueError("its cells have no size")
        level, period, standing, area = (table[name].to_numpy().astype(np.int64) for name in _KEYS)
        where = period * cells.standings + standing, estimates.firsts[level] + area
        rows = np.ravel_multi_index(where, estimates.rows.shape)  # raises if one lies outside
        for name in ESTIMATE.names or ():
            column = table[name].to_numpy()
            if not np.isfinite(column).all():
                raise ValueError(f"column {name} holds something that is not a number")
            estimates.rows.reshape(-1)[name][rows] = column
        np.add.at(estimates.visits, where[0], table["visits"].to_numpy() * (level == 0))


def _named(value: Any) -> Any:
    """Store named tuples by their names, so that later versions can add fields."""
    return value._asdict() if hasattr(value, "_asdict") else value
