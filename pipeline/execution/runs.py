"""The runs that a job asks for, held as columns: a million of them are no million objects."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ...datasets.errors import InputError
from ...workers.result import Keep
from ..experiments.variants import PolicyVariant, ScenarioVariant
from ..storage.columns import ID

MAX_RUNS = 5_000_000

Pair = tuple[ScenarioVariant, PolicyVariant]
_COLUMNS: dict[str, Any] = {"pair": pl.Int32, "day": pl.String, "crowd": pl.Int64}


def has_users_code(scenario: ScenarioVariant, policy: PolicyVariant) -> bool:
    """Return whether a pair's runs may call a user's class or dispatcher."""
    return "code" in policy.inputs or "incumbent" in scenario.inputs or bool(scenario.plugins)


class Run(NamedTuple):
    """One realisation of one day of a scenario, under one policy."""

    scenario: ScenarioVariant
    policy: PolicyVariant
    day: str
    crowd: int = 0


def _digests(parts: Iterable[Any]) -> NDArray[np.uint16]:
    """Return a row of 80 bits for each part."""
    joined = b"".join(hashlib.sha256(repr(part).encode()).digest() for part in parts)
    return np.frombuffer(joined, np.uint16).reshape(-1, 16)[:, :5]


class Runs(Sequence[Run]):
    """A sequence of runs. `table` has each one's `pair` (a position in `pairs`), day and crowd."""

    def __init__(self, pairs: Sequence[Pair], table: pl.DataFrame) -> None:
        self.pairs, self.table = pairs, table
        self._ids: dict[tuple[int, Keep], pl.Series] = {}

    @classmethod
    def of(cls, runs: Iterable[Run]) -> "Runs":
        """Return any runs in this form."""
        if isinstance(runs, Runs):
            return runs
        pairs: dict[Pair, int] = {}
        rows = [(pairs.setdefault((s, p), len(pairs)), str(d), int(c)) for s, p, d, c in runs]
        return cls(list(pairs), pl.DataFrame(rows, _COLUMNS, orient="row"))

    @classmethod
    def joined(cls, several: Iterable["Runs"]) -> Self:
        """Return one sequence after another."""
        pairs: list[Pair] = []
        tables = [pl.DataFrame(schema=_COLUMNS)]
        for runs in several:
            tables.append(runs.table.with_columns(pl.col("pair") + len(pairs)))
            pairs += runs.pairs
        return cls(pairs, pl.concat(tables, rechunk=True))

    @classmethod
    def crossed(
        cls,
        scenarios: Sequence[ScenarioVariant],
        policies: Sequence[PolicyVariant],
        days: int | Sequence[str],
        crowds: int | Sequence[int] = 1,
    ) -> Self:
        """Return every combination, with the policies of a day together so that it is built once.

        Raises InputError if there are too many.
        """
        realisations = np.array(range(crowds) if isinstance(crowds, int) else crowds, np.int64)
        several, total = [], 0
        for scenario in scenarios:
            names = scenario.opened.names(days) if isinstance(days, int) else days
            shape = len(names), len(realisations), len(policies)
            if (total := total + shape[0] * shape[1] * shape[2]) > MAX_RUNS:
                raise InputError(
                    f"The job has over {MAX_RUNS:,} runs, the limit for one folder. "
                    "Use fewer days, crowds or swept values, or split it."
                )
            day, crowd, policy = np.indices(shape, np.int32).reshape(3, -1)
            named = pl.Series(names, dtype=pl.String).gather(day)
            table = pl.DataFrame({"pair": policy, "day": named, "crowd": realisations[crowd]})
            several.append(cls([(scenario, each) for each in policies], table))
        return cls.joined(several)

    def __len__(self) -> int:
        return self.table.height

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Runs(self.pairs, self.table[index])
        return self._run(*self.table.row(range(len(self))[index])[:3])

    def __iter__(self) -> Iterator[Run]:
        return (self._run(*row[:3]) for row in self.table.iter_rows())

    def _run(self, pair: int, day: str, crowd: int) -> Run:
        return Run(*self.pairs[pair], day, crowd)

    def ids(self, seed: int, keep: Keep) -> pl.Series:
        """Return for each run a hash of everything that its rows depend on."""
        if (seed, keep) in self._ids:
            return self._ids[seed, keep]
        # Runs share their pair, day and crowd with many others, so each of those is hashed once.
        pair, table = self.table["pair"].to_numpy(), self.table
        code = ((s.fingerprint, p.fingerprint, s.name, p.name) for s, p in self.pairs)
        bits = _digests((*each, int(seed), keep) for each in code)[pair]
        for column in table.select("day", "crowd"):
            distinct = column.unique()
            place = column.replace_strict(distinct, pl.int_range(len(distinct), eager=True))
            bits ^= _digests(distinct.to_list())[place.cast(pl.Int64).to_numpy()]
        data = [scenario.opened.found or {} for scenario, _ in self.pairs]
        read = np.array([*map(bool, data)], bool)[pair]
        days = table.select("pair", "day").filter(read).iter_rows()
        bits[read] ^= _digests([data[number].get(day)] for number, day in days)
        ids = pl.Series(ID, np.frombuffer(bits.tobytes().hex().encode(), "S20"), pl.Binary)
        return self._ids.setdefault((seed, keep), ids.cast(pl.String))
