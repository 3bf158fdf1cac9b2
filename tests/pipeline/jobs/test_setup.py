"""The set-up that jobs share."""

import filelock
import polars as pl
import pytest

from courierlab.pipeline.execution.executor import Executor
from courierlab.pipeline.experiments.experiment import load_experiment
from courierlab.pipeline.jobs.setup import Job
from courierlab.pipeline.storage.files import Folder
from support.experiments import small


def job_in(path):
    folder = Folder(path)
    return Job("tests", "job", folder, Executor(serial=True), False, store=folder)


def test_a_job_computes_what_is_missing_and_sets_aside_what_it_did_not_use(tmp_path):
    experiment = load_experiment(small())
    for days, computed, set_aside in ((["a", "b"], 4, 0), (["b", "c"], 2, 2)):
        with job_in(tmp_path) as job:
            job.evaluate(experiment.scenarios, experiment.policies, days)
            assert (job.computed, job.keep_only()) == (computed, set_aside)
    assert sorted(pl.read_parquet(tmp_path / "runs/*.parquet")["day"]) == ["b", "b", "c", "c"]


def test_the_folder_is_locked_until_the_job_ends_however_it_ends(tmp_path):
    other = filelock.FileLock(tmp_path / ".lock", blocking=False)
    with pytest.raises(KeyError), job_in(tmp_path) as job:
        job.end_runs()
        with pytest.raises(filelock.Timeout):
            other.acquire()
        raise KeyError
    with other:
        assert other.is_locked
