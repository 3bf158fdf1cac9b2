"""Start a private Ray on this machine, or join a cluster and send it this package's code."""

import contextlib
import json
import logging
import os
import secrets
import shutil
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ...datasets.errors import InputError
from .. import privacy
from ..errors import RunsFailed
from ..storage.inputs import package_folders
from .child_process import same_imports

START_ATTEMPTS = 3
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "POLARS_MAX_THREADS"), "1"
)


@contextlib.contextmanager
def ray_session(workers: int | None, address: str | None) -> Iterator[dict[str, str]]:
    """Connect to Ray, and yield the variables that each worker must put back before it works.

    A Ray that this process is already connected to is used as it is and left running.
    """
    privacy.silence()
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield _real_home() if _private else {}
        return
    with tempfile.TemporaryDirectory(prefix="courierlab-") as scratch, _own_signals():
        start = _cluster(address, Path(scratch)) if address else _local(workers, Path(scratch))
        with start:
            yield {} if address else _real_home()


_private = False  # whether the running Ray is one that `_local` started


def _real_home() -> dict[str, str]:
    return {name: os.environ[name] for name in ("HOME", "USERPROFILE") if name in os.environ}


@contextlib.contextmanager
def _own_signals() -> Iterator[None]:
    """Put back the SIGTERM handler that Ray replaces."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


@contextlib.contextmanager
def _local(workers: int | None, scratch: Path) -> Iterator[None]:
    global _private
    # Any user of this machine can reach a loopback port, and a Ray port runs code. Ray reads the
    # token once per process, so it stays set for later sessions.
    os.environ.setdefault("RAY_AUTH_MODE", "token")
    if (own := Path.home() / ".ray" / "auth_token").is_file():  # The head's home will be another.
        os.environ.setdefault("RAY_AUTH_TOKEN_PATH", str(own))
    if "RAY_AUTH_TOKEN_PATH" not in os.environ:
        os.environ.setdefault("RAY_AUTH_TOKEN", secrets.token_hex(32))
    with privacy.environment(privacy.LOOPBACK):
        import ray
        from ray._private import ray_constants

        ray_constants.ENABLE_RAY_CLUSTER = False  # in case the caller imported Ray first
        inherited = privacy.head_environment(scratch) | ONE_THREAD | same_imports()
        try:
            with privacy.environment(inherited):
                _start(ray, workers)
            _private = True
            yield
        finally:
            _private = False
            ray.shutdown()


def _start(ray: Any, workers: int | None) -> None:
    """Ray gives its agent a fixed 15 seconds, which a cold disk or a busy machine can miss."""
    options = {"num_gpus": 0, "include_dashboard": False, "logging_level": logging.ERROR}
    for _ in range(START_ATTEMPTS):
        try:
            ray.init("local", num_cpus=workers, **options)
            return
        except Exception as error:  # Ray raises no narrower type.
            if "timed out during startup" not in str(error):
                raise
    raise RunsFailed("Ray timed out while starting. Try when the machine is idle, or use --serial.")


@contextlib.contextmanager
def _cluster(address: str, scratch: Path) -> Iterator[None]:
    on_loopback = _reach(address).startswith("127.")
    with privacy.environment(privacy.LOOPBACK if on_loopback else {}):
        import ray
        from ray.exceptions import AuthenticationError

        try:
            ray.init(address, runtime_env=_runtime(scratch), logging_level=logging.ERROR)
        except AuthenticationError as error:
            raise InputError(
                f"The Ray cluster at {address} refused the token. Set RAY_AUTH_MODE=token, and "
                "RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH to the cluster's token."
            ) from error
        except (ConnectionError, RuntimeError) as error:
            raise InputError(
                f"Cannot join the Ray cluster at {address}: {error} From a machine that is not "
                "one of its nodes, use `ray job submit` or --address ray://HOST:10001."
            ) from error
        try:
            yield
        finally:
            ray.shutdown()


def _reach(address: str) -> str:
    """Return the head's IP address. Ray itself would keep trying a wrong one for minutes."""
    if address == "auto":
        return ""
    if address.startswith("http"):
        raise InputError(
            f"{address} is the address of Ray's job server. Use it with `ray job submit`, or give "
            "--address the head's HOST:PORT (usually port 6379)."
        )
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        if not parts.hostname or not parts.port:
            raise ValueError("give HOST:PORT, ray://HOST:PORT or auto")
        with socket.create_connection((parts.hostname, parts.port), timeout=10) as connection:
            return connection.getpeername()[0]
    except (OSError, ValueError) as error:
        raise InputError(f"No Ray cluster answers at {address}: {error}.") from error


def _runtime(scratch: Path) -> dict[str, Any]:
    """Return a runtime environment in which workers run the driver's own copy of the package.

    Ray refuses keys that a submitted job has set already, so those are left to the job.
    """
    job = json.loads(os.environ.get("RAY_JOB_CONFIG_JSON_ENV_VAR", "{}")).get("runtime_env") or {}
    taken = job.get("env_vars") or {}
    runtime: dict[str, Any] = {"env_vars": {k: v for k, v in ONE_THREAD.items() if k not in taken}}
    if "py_modules" not in job:
        package = scratch / "courierlab"
        # Numba's cache travels too: nodes with the driver's kind of processor need not compile.
        for name, folder in package_folders().items():
            shutil.copytree(
                folder, package / name, ignore=shutil.ignore_patterns("*.pyc", "*.tmp*")
            )
        (package / "__init__.py").touch()
        runtime["py_modules"] = [str(package)]
    return runtime
