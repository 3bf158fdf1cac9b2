"""Left to choose, the executor uses as much of the machine as the work is worth."""

import os
import subprocess
import sys

import psutil
import pytest

from courierlab.pipeline import run
from courierlab.pipeline.errors import WorkerLost
from courierlab.pipeline.execution import executor as executing
from courierlab.pipeline.execution import local
from courierlab.pipeline.execution.executor import Executor
from support.experiments import first_minute, own_environment, small, write_experiment


@pytest.fixture(autouse=True)
def choosing(monkeypatch):
    """Two cores, and no Ray to join, although another test may have one running."""
    monkeypatch.setattr(executing, "cores", lambda: 2)
    monkeypatch.setattr(executing, "RAY_SECONDS", 1e9)
    if "ray" in sys.modules:
        monkeypatch.setattr(sys.modules["ray"], "is_initialized", lambda: False)


def test_a_small_job_imports_no_ray_mlflow_or_pandas_and_is_tracked(tmp_path):
    folder = tmp_path / "a%20b what?"
    folder.mkdir()
    script = (
        "import sys; from courierlab.pipeline import run;"
        "from courierlab.pipeline.execution import executor; executor.RAY_SECONDS = 1e9;"
        f"run({small()}, report=False); print({{'ray', 'mlflow', 'pandas'}} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=folder, env=own_environment(), capture_output=True)
    assert done.stdout.strip() == b"set()", done.stderr
    assert list(tmp_path.iterdir()) == [folder]
    assert (folder / "mlflow.db").exists() and not (folder / "results/small/.unsent").exists()
    assert len(list(folder.glob("mlruns/**/comparison.parquet"))) == 1


def test_work_moves_to_helpers_as_it_mounts_up(monkeypatch, tmp_path):
    def where(shared, item):
        if item == "die":
            os._exit(3)
        return os.getpid(), len(shared) // item

    monkeypatch.setattr(local, "HELPER_SECONDS", 1e9)
    monkeypatch.setattr(executing, "RETRIES", 0)
    with Executor() as executor:
        large = executor.share(list(range(60_000)))
        assert list(executor.map(where, [1, 2], large)) == [
            (os.getpid(), 60_000),
            (os.getpid(), 30_000),
        ]
        monkeypatch.setattr(local, "HELPER_SECONDS", 1e-9)
        helpers, sizes = zip(*executor.map(where, range(1, 7), large), strict=True)
        assert sizes == (60_000, 30_000, 20_000, 15_000, 12_000, 10_000)
        assert len(set(helpers) - {os.getpid()}) == 2 and not executor.started
        with pytest.raises(ZeroDivisionError):
            list(executor.map(where, [0], large))
        with pytest.raises(WorkerLost, match="exit status 3"):
            list(executor.map(where, ["die"], large))
    assert not any(map(psutil.pid_exists, helpers))


def test_a_users_policy_that_dies_takes_no_small_job_with_it(tmp_path, monkeypatch):
    monkeypatch.setattr(local, "HELPER_SECONDS", 1e9)
    monkeypatch.setattr(executing, "RETRIES", 0)
    dice = f'fault = "die"\non_minute = {first_minute("0002")}'
    file = write_experiment(tmp_path, "", dice, crowds=1)
    results = run(file, tmp_path / "out", track=False, report=False)
    assert results.failures.select("day", "policy", "kind").rows() == [("0002", "dice", "crash")]
    assert results.count == 5
