"""Record jobs in MLflow: from the driver alone, in batches, and never at the job's expense."""

import base64
import contextlib
import math
import re
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ..experiments.sweeps import flatten, spell
from ..progress import notice
from ..storage.files import Folder
from ..storage.formats import Format
from .mlflow_store import Connection, RunRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNSENT = Format("tracking", 1)
OUTBOX = ".unsent"
SEND_SECONDS = 60.0
CONNECT_SECONDS = 20.0  # after this, a job connects in the background


class TrackedRun:
    """An MLflow run. What it is given is sent about once a minute, and when the job ends."""

    def __init__(self, sender: "_Sender", name: str, parent: int | None) -> None:
        self._sender, self._number = sender, len(sender.records)
        self._record = RunRecord(name, parent, _now())
        sender.records.append(self._record)

    def child(self, name: str) -> "TrackedRun":
        """Start a run nested in this one."""
        return TrackedRun(self._sender, name, self._number)

    def params(self, values: Mapping[str, Any]) -> None:
        """Record settings, each once. Nested tables get dotted keys."""
        self._record.params |= {key: spell(value) for key, value in flatten(values).items()}

    def tags(self, values: Mapping[str, Any]) -> None:
        """Record labels."""
        self._record.tags |= {key: spell(value) for key, value in flatten(values).items()}

    def metrics(self, values: Mapping[str, float | None], step: int = 0) -> None:
        """Record numbers. None and NaN are left out."""
        known = {k: float(v) for k, v in values.items() if v is not None and math.isfinite(v)}
        now = _now()
        self._record.metrics += [(key, value, now, int(step)) for key, value in known.items()]
        self._sender.send_if_due()

    def artifact(self, name: str, content: bytes | str) -> None:
        """Attach a file."""
        if self._sender.enabled:
            data = content.encode() if isinstance(content, str) else content
            self._record.artifacts[name] = data

    def figure(self, name: str, figure: "Figure") -> None:
        """Attach a plot as a PNG file."""
        if self._sender.enabled:
            from ..reporting.plots import png

            self.artifact(name, png(figure))

    def fail(self) -> None:
        """Mark the run as failed."""
        self._record.status = "FAILED"


class _Sender:
    def __init__(self, experiment: str, enabled: bool) -> None:
        self.experiment, self.enabled = experiment, enabled
        self.records: list[RunRecord] = []
        self.connection: Connection | None = None
        self.due = time.monotonic() + SEND_SECONDS
        self.problem = ""
        # Importing MLflow and creating its database take seconds, best spent while workers work.
        self.early = threading.Timer(CONNECT_SECONDS, self._connect)
        self.early.daemon = True

    def _connect(self) -> None:
        with contextlib.suppress(Exception):  # `send` tries again, and reports.
            self.connection = Connection(self.experiment)

    def send_if_due(self) -> None:
        if self.enabled and time.monotonic() > self.due:
            sent = self.send(final=False)
            self.due = time.monotonic() + SEND_SECONDS * (1 if sent else 10)

    def send(self, final: bool) -> bool:
        self.early.cancel()
        if self.early.is_alive():
            self.early.join()
        try:
            self.connection = self.connection or Connection(self.experiment)
            self.connection.send(self.records, final)
        except Exception as error:  # MLflow passes on the errors of every kind of store.
            no_password = re.sub(r"://[^/\s]*@", "://", str(error).strip())
            self.problem = f"{type(error).__name__}: {no_password[:200]}"
            return False
        return True


def _now() -> int:
    return int(time.time() * 1000)


@contextlib.contextmanager
def track(
    experiment: str, job: str, folder: Folder | None = None, enabled: bool = True
) -> Iterator[TrackedRun]:
    """Yield the parent run of a job. What MLflow does not take waits in `folder` for `resend`."""
    sender = _Sender(experiment, enabled)
    parent = TrackedRun(sender, job, None)
    if enabled:
        sender.early.start()
    try:
        yield parent
    except BaseException as error:
        sender.early.cancel()
        sender.records[0].status = "FAILED" if isinstance(error, Exception) else "KILLED"
        # A job that is refused or interrupted early should end at once, not start MLflow.
        if sender.records[0].run_id:
            sender.send(final=True)
        raise
    for record in sender.records:
        record.ended = _now()
    if enabled and not sender.send(final=True):
        if folder:
            _save(sender, folder, uuid.uuid4().hex)
        later = f"`courierlab report {folder}` sends them later." if folder else ""
        notice(f"MLflow did not take the records ({sender.problem}). The results stand. {later}")


def _save(sender: _Sender, folder: Folder, name: str) -> None:
    records = [
        asdict(record)
        | {"artifacts": {k: base64.b64encode(v).decode() for k, v in record.artifacts.items()}}
        for record in sender.records
    ]
    content = {"experiment": sender.experiment, "records": records}
    folder.write_json(f"{OUTBOX}/{name}.json", content, UNSENT)


def resend(folder: Folder) -> int:
    """Send the records that wait in a folder, and return how many jobs went."""
    sent = 0
    for file in sorted(name for name in folder.listing(OUTBOX) if name.endswith(".json")):
        content = folder.read_json(file, UNSENT)
        sender = _Sender(content["experiment"], True)
        for fields in content["records"]:
            artifacts = {key: base64.b64decode(text) for key, text in fields["artifacts"].items()}
            sender.records.append(RunRecord(**fields | {"artifacts": artifacts}))
        if not sender.send(final=True):
            _save(sender, folder, file.removeprefix(f"{OUTBOX}/").removesuffix(".json"))
            notice(f"MLflow still does not take the records ({sender.problem}).")
            break
        folder.delete(file)
        sent += 1
    return sent
