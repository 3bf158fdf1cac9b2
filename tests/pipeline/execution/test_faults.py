"""Whatever stops a job, the same command finishes it with the same rows.

`benchmarks/kills.py` has the long form, with Ray too.
"""

import contextlib
import os
import resource
import sqlite3
import subprocess
import sys

import pytest

from support.experiments import assert_same_rows
from support.kills import RUNS, TABLES, assert_resumes, assert_survives_a_kill, drive, unbroken_job
from support.servers import s3_bucket


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return unbroken_job(tmp_path_factory.mktemp("faults"))


@pytest.mark.parametrize(
    ("way", "victim", "in_s3"),
    [("serial", "driver", False), ("helpers", "driver", True), ("helpers", "worker", False)],
)
def test_a_kill_loses_doubles_and_changes_no_row(way, victim, in_s3, job, tmp_path):
    with s3_bucket("faults") if in_s3 else contextlib.nullcontext(tmp_path) as place:
        _, stored = assert_survives_a_kill(job, f"{place}/out", way, victim, seed=0)
    assert (stored == RUNS) == (victim == "worker")


def test_ctrl_c_says_how_to_go_on(job, tmp_path):
    status, message = drive(job, tmp_path, "serial", "interrupt", 30)
    assert (status, "the same command" in message) == (130, True)
    assert "Traceback" not in message
    assert 0 < assert_resumes(job, tmp_path) < RUNS


def test_a_full_disk_leaves_only_whole_files(job, tmp_path):
    """The kernel cuts a write short once a merged file passes 40 kB."""

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    no_bytecode = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}  # It would be cut short too.
    status, message = drive(job, tmp_path, "serial", preexec_fn=small_disk, env=no_bytecode)
    assert (status, "Free some space" in message) == (1, True)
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
