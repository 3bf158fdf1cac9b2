"""Dispatchers on the other side of the protocol: served policies, the example, and a faulty one."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from courierlab.pipeline.jobs.serve.served import Served
from courierlab.pipeline.jobs.serve.service import Service
from courierlab.pipeline.jobs.serve.web import bound_socket, web_server

EXAMPLE = Path(__file__).parents[2] / "examples" / "remote" / "dispatcher.js"
FAULTY = [sys.executable, "-S", str(Path(__file__).with_name("faulty_dispatcher.py"))]


def node() -> list[str]:
    """The command of the example dispatcher."""
    if not shutil.which("node"):
        pytest.skip("install Node for the example dispatcher")
    return ["node", str(EXAMPLE)]


@contextlib.contextmanager
def node_server():
    with subprocess.Popen([*node(), "0"], stderr=subprocess.PIPE) as process:
        try:
            yield f"http://127.0.0.1:{int(process.stderr.readline())}"
        finally:
            process.kill()


@contextlib.contextmanager
def serving(policy, settings=None, token=None, max_bytes=1 << 24, **source):
    """Yield the address of a policy that a thread serves."""
    service = Service(Served(policy, settings or {}, **source), 8, 600)
    with bound_socket("127.0.0.1", 0, False) as listener:
        listener.listen()
        server = web_server(service, token, max_bytes)
        thread = threading.Thread(target=server.run, args=([listener],))
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread.start()
        try:
            yield address
        finally:
            server.should_exit = True
            thread.join()


def ask(service, **request):
    """Return the status and the answer."""
    status, body = service.answer(json.dumps({"protocol": 1} | request).encode())
    return status, json.loads(body)


def have_ended(pids) -> bool:
    """Whether the processes are gone, once the system has had a moment to end them."""

    def runs(pid):
        try:
            os.kill(pid, 0)
            stat = Path(f"/proc/{pid}/stat")  # An orphan may stay listed, as a zombie.
            return not stat.exists() or stat.read_text().rpartition(") ")[2][0] != "Z"
        except (ProcessLookupError, FileNotFoundError):
            return False

    deadline = time.monotonic() + 20
    while any(map(runs, pids)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return not any(map(runs, pids))
