"""What a worker does with a batch of runs. A run that fails takes no other with it."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...workers.outcome import Columns
from .tasks import Batch, Failure, Task, run_tasks

COUNTS = ("orders", "delivered", "late_orders")


class BatchResult(NamedTuple):
    """The results of a batch."""

    tables: dict[str, pa.Table]
    failures: dict[int, Failure]  # by position in the batch
    seconds: list[float]  # what each run cost, without compiling


def run_batch(_: None, batch: Batch) -> BatchResult:
    """Simulate a batch, and return its rows as one Arrow table of each kind."""
    if batch.isolated or batch.time_limit:
        from .isolation import isolated_results

        results = list(isolated_results(batch))
    else:
        results = list(run_tasks(batch))
    pieces: dict[str, dict[tuple[str, ...], list[tuple[Task, Any]]]] = {}
    failures = {}
    for position, (task, (result, _seconds)) in enumerate(zip(batch.tasks, results, strict=True)):
        if isinstance(result, Failure):
            failures[position] = result
            continue
        row = {name: (value,) for name, value in result.metrics.items()}
        for name, columns in {"runs": row, **result.tables}.items():
            pieces.setdefault(name, {}).setdefault(tuple(columns), []).append((task, columns))
    tables = {
        name: pa.concat_tables(map(_table, alike.values()), promote_options="permissive")
        for name, alike in pieces.items()
    }
    return BatchResult(tables, failures, [seconds for _, seconds in results])


def _table(runs: list[tuple[Task, Columns]]) -> pa.Table:
    """Stack the tables of runs that have the same columns, and put the keys in front."""
    lengths = [len(next(iter(columns.values()), ())) for _, columns in runs]
    owner = np.repeat(np.arange(len(runs)), lengths)
    arrays = {
        name: pa.array([task[position] for task, _ in runs]).take(owner)
        for position, name in enumerate(Task._fields[:5])
    }
    for name in runs[0][1]:
        values = np.concatenate([columns[name] for _, columns in runs])
        if name in COUNTS and values.dtype.kind == "f" and (values % 1 == 0).all():
            values = values.astype(np.int64)
        text = pa.string() if values.dtype.kind in "OU" else None
        arrays[name] = pa.array(values, text, from_pandas=True)
    return pa.table(arrays)
