"""Fixtures for all tests, and the settings that keep every test on this machine."""

import logging
import os
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest

from courierlab.pipeline import privacy

# Set before any test module can import Ray, MLflow or an S3 client.
for _name in list(os.environ):
    if _name.startswith(("AWS_", "MLFLOW_", "RAY_")):
        del os.environ[_name]
os.environ.update(
    privacy.QUIET,
    **privacy.LOOPBACK,
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_REGION="us-east-1",
    AWS_ENDPOINT_URL="http://127.0.0.1:9",
    AWS_EC2_METADATA_DISABLED="true",
)
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_name, "1")


@pytest.fixture(scope="session", autouse=True)
def private_mlflow(tmp_path_factory):
    """One MLflow database for the session: creating it takes seconds."""
    uri = f"sqlite:///{tmp_path_factory.mktemp('mlflow') / 'mlflow.db'}"
    with privacy.environment({"MLFLOW_TRACKING_URI": uri}):
        yield uri


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Prepared street networks stay out of the user's own cache."""
    with privacy.environment({"COURIERLAB_CACHE": str(tmp_path_factory.mktemp("cache"))}):
        yield


@pytest.fixture(scope="session")
def data() -> Path:
    """The folder of real data, which belongs to its publishers and is not in the repository."""
    folder = os.environ.get("COURIERLAB_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set COURIERLAB_DATA to the folder of real data")
    return Path(folder)


@pytest.fixture(scope="session")
def executor():
    """A running Ray with two workers. Jobs in this process that ask for Ray join it."""
    from courierlab.pipeline.execution.executor import Executor

    with Executor(workers=2) as shared:
        list(shared.map(max, [1], shared=0))
        yield shared


@pytest.fixture
def warned(caplog, monkeypatch):
    """What courierlab warns of, as `warned.text`, even after a command has taken its logger."""
    monkeypatch.setattr(logging.getLogger("courierlab"), "propagate", True)
    return caplog


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs a `courierlab` command line in this process."""
    from courierlab.pipeline.cli import execute

    def call(*arguments) -> Finished:
        capsys.readouterr()
        status = execute([str(argument) for argument in arguments])
        return Finished(status, *capsys.readouterr())

    return call


@pytest.fixture
def page():
    """A Chromium page that can resolve no name, and fails the test on an error in a script."""
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("install Chromium for the browser tests")
    flags = [
        *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update", "--no-proxy-server"),
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=flags)
        opened, errors = browser.new_page(viewport={"width": 1280, "height": 900}), []
        opened.on("pageerror", lambda error: errors.append(error))
        yield opened
        browser.close()
    assert not errors
