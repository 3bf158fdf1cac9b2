"""Stop a job part-way, and check that the same command finishes it with the same rows."""

import contextlib
import io
import random
import signal
import subprocess
import sys
import tempfile
from unittest import mock

import polars as pl

from courierlab.pipeline import run
from courierlab.pipeline.storage import locks
from courierlab.pipeline.storage.files import Folder
from support import eager_driver
from support.experiments import QUICK, assert_same_rows, write_experiment

RUNS = 40
TABLES = ("runs", "hours", "places", "orders")
WAYS = {"serial": ["--serial"], "helpers": [], "ray": ["--workers", "2"]}


def unbroken_job(folder):
    """Return an experiment file, and the folder of an undisturbed run of it."""
    file = write_experiment(folder, 'keep = "orders"', days=RUNS // 4)
    run(file, folder / "whole", **QUICK)
    return file, folder / "whole"


def drive(job, out, way, fault="none", step=0, **options):
    """Run the eager driver to its end. Return its exit status and its messages."""
    command = [sys.executable, "-P", eager_driver.__file__, fault, str(step), "run", job[0]]
    command += ["--out", out, *WAYS[way], "--no-track", "--no-report"]
    with tempfile.TemporaryFile("w+") as log:  # A pipe would wait for the orphans too.
        status = subprocess.call(command, stdout=subprocess.DEVNULL, stderr=log, **options)
        log.seek(0)
        return status, log.read()


def assert_resumes(job, out):
    """Return how many runs were stored already."""
    folder, stored = Folder(out), {}
    for table in TABLES:  # Every file is whole, and no run is in two of them.
        names = [name for name in folder.listing(table) if name.endswith(".parquet")]
        files = (pl.read_parquet(io.BytesIO(folder.read_bytes(name))) for name in names)
        stored[table] = [run_id for rows in files for run_id in rows["run_id"].unique()]
        assert len(stored[table]) == len(set(stored[table]))
    with mock.patch.object(locks, "LEASE_SECONDS", 2.0):
        assert run(job[0], out, **QUICK).computed <= RUNS - len(stored["runs"])
    assert_same_rows(out, job[1], TABLES)
    with contextlib.suppress(FileNotFoundError):  # An orphan may be moving a file in `.staging`.
        assert not [name for name in folder.listing() if ".unfinished-" in name and name[0] != "."]
    return len(stored["runs"])


def assert_survives_a_kill(job, out, way, victim, seed):
    """Return the step of the kill, and how many runs were stored before the second command."""
    step = random.Random(seed).randrange(25, 4 * RUNS)  # Each run takes four steps or more.
    status, said = drive(job, out, way, victim, step)
    if victim == "driver":
        assert status == -signal.SIGKILL, said
    else:
        assert status == 0 and "killed a worker" in said, said
    return step, assert_resumes(job, out)
