"""The connection to MLflow's store: a server, or a database file that it creates safely."""

import contextlib
import logging
import os
import re
import sqlite3
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import filelock

from .. import privacy

# MLflow would otherwise keep trying a server that is down for four minutes.
PATIENCE = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1", "MLFLOW_HTTP_REQUEST_TIMEOUT": "30"}
MAX_KEY, MAX_VALUE = 250, 5000


@dataclass
class RunRecord:
    """One MLflow run, and whatever of it has not been sent yet."""

    name: str
    parent: int | None  # position among the job's records
    started: int
    ended: int | None = None
    status: str = "FINISHED"
    params: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    metrics: list[Any] = field(default_factory=list)  # key, value, time, step
    artifacts: dict[str, bytes] = field(default_factory=dict)
    run_id: str | None = None
    closed: bool = False


def tracking_uri() -> str:
    """Return `MLFLOW_TRACKING_URI`, or else the address of `mlflow.db` in the working folder."""
    return os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{Path('mlflow.db').absolute()}"


def database_file(uri: str) -> Path | None:
    """Return the file of an SQLite store."""
    found = re.fullmatch(r"sqlite:///([^?]+)", uri)
    return Path(found[1]).absolute() if found else None


def client(uri: str) -> Any:
    """Return an MLflow client, first creating the database if that is a file."""
    privacy.silence()
    for name, value in PATIENCE.items():
        os.environ.setdefault(name, value)
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")
    from mlflow import MlflowClient

    logging.getLogger("alembic").setLevel(logging.WARNING)
    if (file := database_file(uri)) and not file.exists():
        _create(file)
    return MlflowClient(uri)


def _create(file: Path) -> None:
    """MLflow's migrations survive neither a rival nor a kill, so they run on a draft."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    file.parent.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(f"{file}.lock"), tempfile.TemporaryDirectory() as scratch:
        if file.exists():
            return
        artifacts = (file.parent / "mlruns").as_uri()
        SqlAlchemyStore(f"sqlite:///{scratch}/draft.db", artifacts).engine.dispose()
        copy = Path(f"{file}.draft")
        copy.unlink(missing_ok=True)
        with contextlib.closing(sqlite3.connect(f"{scratch}/draft.db")) as draft:
            draft.execute("VACUUM INTO ?", [str(copy)])
        copy.replace(file)


class Connection:
    """Sends records to one MLflow experiment. Its methods raise whatever MLflow does."""

    def __init__(self, experiment: str) -> None:
        uri = tracking_uri()
        self.client = client(uri)
        self.experiment = self._experiment(experiment, database_file(uri))
        self.verified: set[str] = set()

    def _experiment(self, name: str, file: Path | None) -> str:
        from mlflow.exceptions import MlflowException

        found = self.client.get_experiment_by_name(name)
        if found is None:
            # Beside the database, not under whichever folder the command was started in.
            location = (file.parent / "mlruns").as_uri() if file else None
            try:
                return self.client.create_experiment(name, location, _CLASSIC)
            except MlflowException:  # Another command may have been quicker.
                if (found := self.client.get_experiment_by_name(name)) is None:
                    raise
        if found.lifecycle_stage == "deleted":  # Its name stays taken, and its runs stay deleted.
            return self._experiment(f"{name} (new)", file)
        return found.experiment_id

    def send(self, records: Sequence[RunRecord], final: bool) -> None:
        """Send what is new. After an error, calling it again sends only the rest."""
        if records[0].run_id and not self._knows(records[0].run_id):
            for record in records:  # Sending began with another store.
                record.run_id, record.closed = None, False
        for record in records:
            if record.run_id is None:
                parent = None if record.parent is None else records[record.parent].run_id
                tags = {"mlflow.source.name": "courierlab"}
                tags |= {"mlflow.parentRunId": parent} if parent else {}
                name = record.name[:MAX_KEY]
                run = self.client.create_run(self.experiment, record.started, tags, name)
                record.run_id = run.info.run_id
                self.verified.add(run.info.run_id)
            self._log(record)
            if final and not record.closed:
                ended = record.ended or int(time.time() * 1000)
                self.client.set_terminated(record.run_id, record.status, ended)
                record.closed = True

    def _knows(self, run_id: str) -> bool:
        from mlflow.exceptions import MlflowException

        try:
            return run_id in self.verified or bool(self.client.get_run(run_id))
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return False

    def _log(self, record: RunRecord) -> None:
        from mlflow.entities import Metric, Param, RunTag

        if record.metrics or record.params or record.tags:
            self.client.log_batch(
                record.run_id,
                [Metric(_key(key), *rest) for key, *rest in record.metrics],
                [Param(_key(key), value[:MAX_VALUE]) for key, value in record.params.items()],
                [RunTag(_key(key), value[:MAX_VALUE]) for key, value in record.tags.items()],
            )
            record.metrics, record.params, record.tags = [], {}, {}
        for name in list(record.artifacts):
            *folders, base = _key(name).split("/")
            with tempfile.TemporaryDirectory() as scratch:
                Path(scratch, base).write_bytes(record.artifacts[name])
                self.client.log_artifact(
                    record.run_id, Path(scratch, base), "/".join(folders) or None
                )
            del record.artifacts[name]


# Without this tag MLflow's pages open on traces of language models instead of on the runs.
_CLASSIC = {"mlflow.experimentKind": "custom_model_development"}


def _key(name: str) -> str:
    """Return a name that MLflow accepts."""
    steps = (re.sub(r"[^\w\-. ]|^\.+", "_", step) for step in name.split("/") if step)
    return "/".join(steps)[:MAX_KEY] or "_"
