"""Record jobs in MLflow: from the driver alone, in batches, and never at the job's expense."""

import base64
import contextlib
import math
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ...datasets.errors import InputError
from ..experiments.sweeps import flatten, spell
from ..progress import notice
from ..storage.files import Folder
from ..storage.formats import Format
from . import background
from .mlflow_store import RunRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure

UNSENT = Format("tracking", 2)  # Version 1 lacks `keys`, which may be left out.
OUTBOX = ".unsent"
SEND_SECONDS = 60.0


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

    @contextlib.contextmanager
    def sending(self) -> Iterator[None]:
        """Send the job's records during a block, which must not record anything itself."""
        if not self._sender.enabled:
            yield
            return
        thread = threading.Thread(target=self._sender.send, args=[False], daemon=True)
        thread.start()
        try:
            yield
        finally:
            thread.join()


class _Sender:
    def __init__(self, experiment: str, enabled: bool) -> None:
        self.experiment, self.enabled = experiment, enabled
        self.records: list[RunRecord] = []
        self.due = time.monotonic() + SEND_SECONDS
        self.problem = ""

    def send_if_due(self) -> None:
        if self.enabled and time.monotonic() > self.due:
            self.send(final=False)

    def send(self, final: bool) -> bool:
        left, self.problem, refused = background.deliver(self.experiment, self.records, final)
        for record, rest in zip(self.records, left, strict=True):
            vars(record).update(vars(rest))
        if refused:
            more = f", and {len(refused) - 3:,} more" if refused[3:] else ""
            notice(f"MLflow refuses these, so they are left out: {'; '.join(refused[:3])}{more}.")
        self.due = time.monotonic() + SEND_SECONDS * (10 if self.problem else 1)
        return not self.problem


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
        background.start()
    try:
        yield parent
    except BaseException as error:
        sender.records[0].status = "FAILED" if isinstance(error, Exception) else "KILLED"
        # A job that is refused or interrupted early should end at once, and leave no record.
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
    """Send the records that wait in a folder, and return how many jobs went.

    Those of one job never hold up another's.
    """
    sent = 0
    for file in sorted(name for name in folder.listing(OUTBOX) if name.endswith(".json")):
        try:
            content = folder.read_json(file, UNSENT)
        except InputError as error:
            notice(str(error))
            continue
        sender = _Sender(content["experiment"], True)
        for fields in content["records"]:
            artifacts = {key: base64.b64decode(text) for key, text in fields["artifacts"].items()}
            sender.records.append(RunRecord(**fields | {"artifacts": artifacts}))
        if sender.send(final=True):
            folder.delete(file)
            sent += 1
        else:
            _save(sender, folder, file.removeprefix(f"{OUTBOX}/").removesuffix(".json"))
            notice(f"MLflow still does not take the records ({sender.problem}).")
    return sent
