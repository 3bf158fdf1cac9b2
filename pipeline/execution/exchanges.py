"""Keep the request on which a remote dispatcher failed, and its answer."""

import shlex
import tempfile

from ..storage.files import Folder

EXCHANGES = "exchanges"
MAX_EXCHANGES = 100  # kept per scenario and policy


def save_exchange(exchange: bytes, folder: Folder | None = None, run_id: str = "run") -> str:
    """Write an exchange to a job's folder, or else a temporary one. Return a sentence about it."""
    folder = folder or Folder(tempfile.mkdtemp(prefix="courierlab-"))
    name = f"{EXCHANGES}/{run_id}.json"
    folder.write_bytes(name, exchange)
    return f"Saved for `courierlab check --replay {shlex.quote(folder.where(name))}`."
