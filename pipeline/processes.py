"""Other Python processes on this machine that import the same code as this one."""

import atexit
import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any, TypeVar

from .errors import WorkerLost

R = TypeVar("R")

ONE_THREAD: dict[str, str] = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "POLARS_MAX_THREADS"), "1"
)
_PARENT = "COURIERLAB_PARENT"


def cores() -> int:
    """Return how many cores this process may use, within a container's quota too."""
    affinity = getattr(os, "sched_getaffinity", None)
    visible = len(affinity(0)) if affinity else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):  # There is no such file, or it says "max".
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        return max(1, min(visible, round(quota / period)))
    return visible


def same_imports() -> dict[str, str]:
    """Return the variables with which another Python finds this one's modules, in any folder."""
    return {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}


def start_module(
    module: str, *arguments: str, variables: Mapping[str, str] | None = None, quiet: bool = False
) -> Any:
    """Run a module as a script, with pipes to and from it. It should call `parent_pipes`."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        env=os.environ | same_imports() | {_PARENT: str(os.getpid()), **(variables or {})},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if quiet else None,
        process_group=0,  # Ctrl-C is the parent's to handle.
    )


def parent_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """In a child, return the pipes from and to the parent, and end when the parent does."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # A policy may print.

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":  # Elsewhere the parent's id never changes; the pipe still closes.
        threading.Thread(target=watch, args=[int(os.environ[_PARENT])], daemon=True).start()
    return pipes


def how_it_ended(status: int) -> str:
    """Put a process's exit status into words."""
    return str(signal.strsignal(-status)) if status < 0 else f"exit status {status}"


class Helper:
    """A process that calls one function after another. The options are `start_module`'s."""

    def __init__(self, **options: Any) -> None:
        self._process = start_module(__name__, **options)
        self._unanswered = 0

    @property
    def alive(self) -> bool:
        """Whether it can take a call."""
        return self._process.poll() is None

    def begin(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Start a call whose result is of no interest. Later calls wait for it."""
        import cloudpickle

        request = cloudpickle.dumps((function, arguments))
        self._unanswered += 1
        with contextlib.suppress(OSError, ValueError):  # Reading the answer reports a death.
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()

    def call(self, function: Callable[..., R], *arguments: Any) -> R:
        """Return the function's result or raise its exception; WorkerLost if the process dies."""
        self.begin(function, *arguments)
        answer = b""
        try:
            while self._unanswered:
                answer = pickle.load(self._process.stdout)
                self._unanswered -= 1
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            raise WorkerLost(f"its process died ({how_it_ended(self._process.wait())}).") from None
        except BaseException:
            self.stop()  # Half an answer may have been read.
            raise
        result, error = pickle.loads(answer)
        if error:
            raise error
        return result

    def stop(self) -> None:
        """End the process: at once if it is at work, and otherwise once it has tidied up."""
        if self._unanswered:
            self._process.kill()
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            self._process.stdin.close()
            self._process.wait(5)
        self._process.kill()
        self._process.wait()
        self._process.stdout.close()


def _answer(request: bytes) -> bytes:
    import cloudpickle

    try:
        function, arguments = pickle.loads(request)
        return cloudpickle.dumps((function(*arguments), None))
    except Exception as error:
        error.add_note(trace := traceback.format_exc())
        try:
            pickle.loads(answer := cloudpickle.dumps((None, error)))
        except Exception:  # Not every exception survives pickling.
            answer = pickle.dumps((None, RuntimeError(trace)))
        return answer


def _serve() -> None:
    requests, replies = parent_pipes()
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            answer = _answer(pickle.load(requests))
            sys.stdout.flush()
            pickle.dump(answer, replies)
            replies.flush()
    atexit._run_exitfuncs()
    os._exit(0)  # Unloading the large libraries would take another second.


if __name__ == "__main__":
    _serve()
