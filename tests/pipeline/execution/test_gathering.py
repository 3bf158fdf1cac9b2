"""The statistics and the report read many files through the workers, and find the same in them."""

from collections import Counter

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from courierlab.pipeline import Results, report, run
from courierlab.pipeline.execution import batch_sizes, gathering
from courierlab.pipeline.reporting import day_plots
from courierlab.pipeline.storage import scanning, store
from courierlab.pipeline.storage.files import Folder
from support.experiments import small
from support.servers import s3_bucket

SCENARIOS = {
    name: {"source": "city", "orders_per_day": n} for name, n in [("town", 40), ("spa", 9)]
}


@pytest.fixture(autouse=True)
def a_file_a_run(monkeypatch):
    monkeypatch.setattr(store, "STAGED_BYTES", 0)
    monkeypatch.setattr(store, "SMALL_BYTES", 0)
    monkeypatch.setattr(batch_sizes, "MAX_BATCH", 1)
    monkeypatch.setattr(gathering, "GROUP_FILES", 15)


def spy(monkeypatch, module, name):
    """Return the list that gets the arguments and the result of each call in this process."""
    calls, real = [], getattr(module, name)

    def watched(*arguments):
        calls.append((*arguments, result := real(*arguments)))
        return result

    monkeypatch.setattr(module, name, watched)
    return calls


@pytest.mark.parametrize("cut_off", [False, True])
def test_workers_read_the_files_and_the_driver_only_if_they_cannot(
    cut_off, executor, tmp_path, monkeypatch
):
    opened = spy(monkeypatch, scanning, "_scan_files")
    drawn = spy(monkeypatch, day_plots, "_totals")
    compact = store.Store.compact

    def compact_and_hide(own):
        compact(own)
        own.folder.clear(".staging")  # with the marker by which workers know the folder

    if cut_off:
        monkeypatch.setattr(store.Store, "compact", compact_and_hide)
    results = run(small(days=6, scenarios=SCENARIOS), tmp_path, workers=2, track=False)

    assert len(files := list(tmp_path.glob("runs/*"))) > 2 * gathering.GROUP_FILES
    read_here = [name for _, names, _ in opened for name in names]
    assert sum(name.startswith("runs/") for name in read_here) == cut_off * len(files)
    assert bool(read_here) == cut_off

    plain = Results.open(tmp_path)
    assert_frame_equal(results.comparison, plain.comparison, check_exact=True)
    assert_frame_equal(results.runs, plain.runs)  # They outlive the job's scratch files.
    assert len(drawn) == 4
    for _, verdict, table, by, _, found in drawn:
        rows = pl.read_parquet(tmp_path / table).filter(scenario=verdict.scenario)
        sums = rows.group_by("policy", *by).agg(pl.sum(*found.columns[1 + len(by) :]))
        assert "delivered" in found.columns
        assert_frame_equal(found, sums, check_row_order=False)


def test_the_number_of_metrics_does_not_multiply_the_requests_to_s3(monkeypatch):
    monkeypatch.setattr("courierlab.pipeline.analysis.statistics.BLOCK_VALUES", 1)
    monkeypatch.setattr("courierlab.pipeline.execution.evaluation.FLUSH_SECONDS", 0.0)
    with s3_bucket("gathering") as bucket:
        first = run(small(), bucket, serial=True, track=False, report=False).comparison
        opened = spy(monkeypatch, Folder, "_open")
        assert_frame_equal(report(bucket, track=False).comparison, first, check_exact=True)
    times = Counter(name for _, name, _ in opened if name.startswith("runs/"))
    # The store reads a file's ids and columns, and the statistics its columns and rows.
    assert len(times) > 1 and set(times.values()) == {4}
