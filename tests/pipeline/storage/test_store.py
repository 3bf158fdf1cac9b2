"""The store loses, doubles and mixes in nothing, wherever it is interrupted."""

import contextlib
import itertools
import json
import random
import shutil
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import polars as pl
import pyarrow.parquet as pq
import pytest

from courierlab.pipeline import InputError, Results, run
from courierlab.pipeline.storage import locks, store
from courierlab.pipeline.storage.files import Folder, Format, split
from courierlab.pipeline.storage.inputs import digest, localise
from courierlab.pipeline.storage.store import Store, scan
from support.experiments import QUICK, assert_same_rows, small
from support.servers import s3_bucket


@pytest.fixture(scope="module")
def bucket():
    with s3_bucket("store") as address:
        yield address


def rows(number):
    """One run with two orders. Runs from the third on have another column."""
    keys = {"scenario": "s", "day": str(number), "crowd": 0, "policy": "p", "run_id": str(number)}
    extra = {"late": 1.5} if number > 2 else {}
    return {"runs": pl.DataFrame([keys | extra]), "orders": pl.DataFrame(keys | {"order": [0, 1]})}


def job(folder, wanted):
    with Store(folder) as target:
        target.keep_only({str(number) for number in wanted})
        for number in wanted:
            if str(number) not in target.ids:
                target.add(rows(number))
                target.flush()


class Dying(Folder):
    """Stops changing anything after some steps, as if its process had been killed."""

    steps = 0

    def _check_lock(self):
        self.steps -= 1
        if self.steps < 0:
            raise InterruptedError


def test_a_kill_between_any_two_steps_is_survived(tmp_path):
    """The job sets a run aside, appends, widens the columns and compacts."""
    for steps in itertools.count():
        job(place := tmp_path / str(steps), [0, 1])
        dying = Dying(place)
        dying.steps = steps
        with contextlib.suppress(InterruptedError):
            job(dying, [1, 2, 3])
        seen = [pl.read_parquet(file)["run_id"] for file in place.glob("runs/*.parquet")]
        assert not seen or pl.concat(seen).is_unique().all()
        job(place, [1, 2, 3])
        assert sorted(pl.read_parquet(place / "runs/**/*.parquet")["run_id"]) == list("123")
        assert sorted(pl.read_parquet(place / "orders/**/*.parquet")["run_id"]) == list("112233")
        assert list(pl.read_parquet(place / "superseded/orders/*.parquet")["run_id"]) == list("00")
        assert len([file for file in place.rglob("*") if file.is_file()]) == 5  # and the lock
        if dying.steps >= 0:
            break
    assert steps > 30


def test_small_files_are_merged_while_the_job_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "MAX_SMALL_PARTS", 3)
    with Store(tmp_path) as target:
        for number in range(12):
            target.add(rows(number))
            target.flush()
            assert len(list(tmp_path.glob("runs/*"))) <= 3
    assert len(list(tmp_path.glob("runs/*"))) == 1
    assert scan(Folder(tmp_path), "orders").collect().height == 24


def test_a_deleted_table_is_computed_again(tmp_path):
    job(tmp_path, [1])
    next(tmp_path.glob("orders/*")).unlink()
    job(tmp_path, [1])
    assert pl.read_parquet(tmp_path / "orders/*.parquet").height == 2


def test_damaged_and_foreign_files_are_named_and_left_alone(tmp_path):
    job(tmp_path, [1])
    file = next(tmp_path.glob("runs/*"))
    file.write_bytes(file.read_bytes()[:100])
    with pytest.raises(InputError, match=f"{file.name} is damaged"):
        job(tmp_path, [1])
    file.rename(tmp_path / "runs/mine.parquet")
    with pytest.raises(InputError, match=r"mine\.parquet is not courierlab's"):
        job(tmp_path, [1])
    assert (tmp_path / "runs/mine.parquet").exists()


@pytest.mark.parametrize("remote", [False, True])
def test_two_jobs_on_one_folder_take_turns(remote, tmp_path, request, monkeypatch):
    # No lease runs out however slow the machine, and the job that waits still asks often.
    monkeypatch.setattr(locks, "LEASE_SECONDS", 3600.0)
    often = SimpleNamespace(uniform=lambda low, high: random.uniform(low, high) / 400)
    monkeypatch.setattr(locks, "random", often)
    place = f"{request.getfixturevalue('bucket')}/turns" if remote else tmp_path
    threads = [threading.Thread(target=job, args=(place, range(3))) for _ in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(scan(Folder(place), "runs").collect()["run_id"]) == list("012")


def test_a_silent_holder_loses_its_lease_and_writes_no_more(bucket, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 2.0)
    silent, started = locks._Lease(Folder(f"{bucket}/lease")), time.monotonic()
    assert silent.take()
    with Folder(f"{bucket}/lease").lock():
        assert time.monotonic() > started + 1  # S3's times are whole seconds.
        with pytest.raises(OSError, match="took over"):
            silent.check()


def test_a_job_in_s3_equals_one_on_disk(bucket, tmp_path):
    run(small(), tmp_path, **QUICK)
    run(small(days=2), f"{bucket}/job", **QUICK)
    assert run(small(), f"{bucket}/job", **QUICK).computed == 4
    assert_same_rows(tmp_path, f"{bucket}/job")


def test_inputs_come_from_s3_by_file_folder_or_glob(bucket, tmp_path):
    for name in ("0a/orders.txt", "0b/orders.txt", "1a/orders.txt"):
        for place in (f"{bucket}/days", tmp_path):
            Folder(place).write_bytes(name, name.encode())
    for path in ("0a/orders.txt", "0a", "0*", "?a/*.txt"):
        assert digest(localise(path, f"{bucket}/days")) == digest(localise(path, tmp_path))
    assert digest(tmp_path / "0*") != digest(tmp_path / "0a")
    with pytest.raises(InputError, match="Nothing is at"):
        localise(f"{bucket}/days/2*")
    with pytest.raises(InputError, match="no S3 bucket"):
        Folder("s3://absent/x")


def test_credentials_limited_to_a_prefix_are_enough(tmp_path):
    with s3_bucket("shared", only="ours") as address:
        assert [run(small(days=n), f"{address}/ours", **QUICK).computed for n in (1, 2)] == [4, 4]
        assert Path(localise(f"{address}/ours"), "experiment.json").exists()
        assert len(list(Path(localise(f"{address}/ours/runs/*")).parent.iterdir())) == 1
        with pytest.raises(InputError, match="Check the AWS credentials"):
            run(small(), f"{address}/theirs", **QUICK)


@pytest.mark.parametrize("path", ["store//x", "store/./x", "store/x/../y", "/store", ""])
def test_an_s3_address_that_is_no_plain_path_is_refused(path, bucket):
    for use in (Folder, localise, split):
        with pytest.raises(InputError, match="s3://bucket/prefix"):
            use(f"s3://{path}" + "/" * (not path))


def test_an_earlier_format_is_upgraded_and_a_newer_refused(tmp_path):
    folder, first = Folder(tmp_path), Format("values", 1)
    third = Format(
        "values", 3, {1: lambda frame: frame.rename({"v": "value"}), 2: lambda f: f * 60}
    )
    folder.write_table("old.parquet", pl.DataFrame({"v": [2]}), first, about={"cells": 4})
    frame, about = folder.read_table("old.parquet", third, ["value"])
    assert (frame["value"].to_list(), about) == ([120], {"cells": 4})
    folder.write_table("new.parquet", frame, third)
    with pytest.raises(InputError, match=r"newer courierlab.*Upgrade"):
        folder.read_table("new.parquet", first)
    with pytest.raises(InputError, match="not a courierlab results file"):
        folder.read_table("new.parquet", Format("results", 3))


def test_results_of_format_version_1_open():
    """Release 0.1.0 wrote this folder. It must never be written again."""
    results = Results.open(Path(__file__).with_name("format_1"))
    stored = pl.read_parquet(results.folder.where("comparison.parquet"))
    assert results.runs.height == 4
    assert results.comparison["difference"].to_list() == pytest.approx(
        stored["difference"].to_list()
    )


def test_a_job_can_be_added_to_a_folder_of_format_version_1(tmp_path):
    """Its runs came from other code, so they are set aside whole."""
    folder = shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "out")
    before = Results.open(folder).runs
    assert [run(small(days=days), folder, **QUICK).computed for days in (1, 2)] == [4, 4]
    assert Results.open(folder).count == 8
    kept = pl.read_parquet(folder / "superseded/runs/*.parquet")
    assert kept.sort("run_id").equals(before.sort("run_id"))


@pytest.mark.parametrize("file", ["experiment.json", "runs/*"])
def test_newer_results_are_refused_untouched(file, cli, tmp_path):
    run(small(days=1), tmp_path, **QUICK)
    path = next(tmp_path.glob(file))
    if path.suffix == ".json":
        path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    else:
        stamp = json.dumps({"kind": "results", "format_version": 99})
        pq.write_table(pq.read_table(path).replace_schema_metadata({"courierlab": stamp}), path)
    before, done = digest(tmp_path), cli("report", tmp_path, "--no-track")
    assert (done.status, "newer courierlab" in done.err) == (2, True)
    with pytest.raises(InputError, match="version 99"):
        run(small(days=2), tmp_path, **QUICK)
    assert digest(tmp_path) == before
