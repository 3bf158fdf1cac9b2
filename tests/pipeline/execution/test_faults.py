"""Whatever stops the driver, the same command finishes the job with the same rows.

COURIERLAB_KILLS=20 gives the long form, in which every fourth driver runs on Ray.
"""

import contextlib
import os
import random
import resource
import signal
import sqlite3
import subprocess
import sys
import time

import polars as pl
import psutil
import pytest

from courierlab.pipeline import run
from support import eager_driver
from support.experiments import QUICK, assert_same_rows, write_experiment

KILLS = int(os.environ.get("COURIERLAB_KILLS", 3))
RUNS = 80
TABLES = ("runs", "hours", "places", "orders")


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """An experiment file, and the folder of an undisturbed run of it."""
    folder = tmp_path_factory.mktemp("faults")
    file = write_experiment(folder, 'keep = "orders"', days=RUNS // 4)
    run(file, folder / "whole", **QUICK)
    return file, folder / "whole"


def start(file, out, where=("--serial",), **options):
    command = [sys.executable, "-P", eager_driver.__file__, "run", file, "--out", out, *where]
    command += ["--no-track", "--no-report"]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options)


def wait_for_files(driver, out, count):
    """Return once `count` different files have been seen in `runs`, or the driver has ended."""
    seen = set()
    while len(seen) < count and driver.poll() is None:
        seen |= set(out.glob("runs/part-*"))
        time.sleep(0.005)


def assert_resumes(job, out):
    stored = sum(pl.read_parquet(file).height for file in out.glob("runs/*.parquet"))
    for file in out.rglob("*.parquet"):
        pl.read_parquet(file)  # Every file is whole.
    results = run(job[0], out, **QUICK)
    assert results.computed <= RUNS - stored
    assert_same_rows(out, job[1], TABLES)
    assert not [*out.rglob(".unfinished-*"), *out.glob(".staging/**/*.*")]
    return stored


@pytest.mark.parametrize("seed", range(KILLS))
def test_a_killed_driver_loses_doubles_and_changes_no_row(seed, job, tmp_path):
    rng = random.Random(seed)
    with start(job[0], tmp_path, ("--workers", "2") if seed % 4 == 3 else ("--serial",)) as driver:
        wait_for_files(driver, tmp_path, rng.randint(1, 10))
        time.sleep(rng.uniform(0, 0.08))
        helpers = psutil.Process(driver.pid).children(recursive=True)
        driver.kill()
    assert driver.returncode == -signal.SIGKILL
    assert_resumes(job, tmp_path)
    names = set()
    for each in helpers:  # Ray's two idle agents take a minute or more to end by themselves.
        with contextlib.suppress(psutil.NoSuchProcess):
            if each.status() != psutil.STATUS_ZOMBIE:
                names.add(each.name())
            each.kill()
    assert not names & {"raylet", "gcs_server"}


def test_ctrl_c_says_how_to_go_on(job, tmp_path):
    listen = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with start(job[0], tmp_path, preexec_fn=listen) as driver:  # Background jobs inherit "ignore".
        wait_for_files(driver, tmp_path, 2)
        driver.send_signal(signal.SIGINT)
        message = driver.stderr.read()
    assert (driver.returncode, "the same command" in message) == (130, True)
    assert "Traceback" not in message
    assert_resumes(job, tmp_path)


def test_a_full_disk_leaves_only_whole_files(job, tmp_path):
    """The kernel cuts a write short once a merged file passes 40 kB."""

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    no_bytecode = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}  # It would be cut short too.
    with start(job[0], tmp_path, preexec_fn=small_disk, env=no_bytecode) as driver:
        message = driver.stderr.read()
    assert (driver.returncode, "Free some space" in message) == (1, True)
    assert not list(tmp_path.rglob(".unfinished-*"))
    assert 0 < assert_resumes(job, tmp_path) < RUNS


def test_two_commands_share_a_folder_and_create_the_database_at_once(job, tmp_path):
    """One pair of commands contends for a folder; all three contend for MLflow's database."""
    environment = {k: v for k, v in os.environ.items() if k != "MLFLOW_TRACKING_URI"}
    command = [
        sys.executable,
        "-m",
        "courierlab.pipeline",
        "run",
        job[0],
        "--serial",
        "--no-report",
    ]
    commands = [
        subprocess.Popen(
            [*command, "--out", out], cwd=tmp_path, env=environment, stdout=subprocess.PIPE
        )
        for out in ("shared", "shared", "other")
    ]
    printed = [each.communicate()[0] for each in commands]
    assert [each.returncode for each in commands] == [0, 0, 0]
    assert sorted(b"stored already" not in text for text in printed) == [False, True, True]
    assert_same_rows(tmp_path / "shared", job[1], TABLES)
    database = sqlite3.connect(tmp_path / "mlflow.db")
    statuses = database.execute("select status from runs where name = 'run'").fetchall()
    database.close()
    assert statuses == [("FINISHED",)] * 3
