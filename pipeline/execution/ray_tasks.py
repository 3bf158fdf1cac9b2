"""Tasks on Ray, and what its errors mean for a job."""

import contextlib
import os
from collections.abc import Callable
from typing import Any

from ..errors import OutOfMemory, RunsFailed, WorkerLost
from .ray_session import ray_session

AGAIN = "What was stored is whole; the same command finishes the job."


class RayTasks:
    """A connection to Ray, which lasts until `held` is closed."""

    def __init__(
        self, held: contextlib.ExitStack, workers: int | None, address: str | None
    ) -> None:
        self._variables = held.enter_context(ray_session(workers, address))
        import ray

        self.ray: Any = ray
        # The executor retries. Ray would retry a task that runs out of memory for ever.
        self._remote = self.ray.remote(num_cpus=1, max_retries=0)(_task)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Begin a task, and return its reference."""
        return self._remote.remote(self._variables, function, arguments)

    def wait(self, tasks: list[Any]) -> list[Any]:
        """Return the tasks that have finished, after waiting a while for the first."""
        ready = self.ray.wait(tasks, timeout=5)[0]
        if ready and len(tasks) > 64:  # A call costs as much as the list is long, so take them all.
            ready = self.ray.wait(tasks, num_returns=len(tasks), timeout=0)[0] or ready
        return ready

    def result(self, task: Any) -> Any:
        """Return a finished task's result, or a WorkerLost. Raises its exception, or RunsFailed."""
        from ray import exceptions

        try:
            return self.ray.get(task)
        except exceptions.RayTaskError as error:
            cause: Any = error.cause
            if isinstance(cause, exceptions.ObjectLostError):  # while fetching a shared value
                return WorkerLost(f"A worker was lost at every attempt: {_gist(cause)}")
            if not isinstance(cause, Exception):
                raise
            cause.add_note(str(error))  # the traceback on the worker
            raise cause from None
        except exceptions.OutOfMemoryError:
            return OutOfMemory(
                "Ray ended its worker because the node ran out of memory, even with no other "
                "task of this job running."
            )
        except (
            exceptions.WorkerCrashedError,
            exceptions.NodeDiedError,
            exceptions.ObjectLostError,
        ) as error:
            return WorkerLost(f"A worker was lost at every attempt: {_gist(error)}")
        except exceptions.RuntimeEnvSetupError as error:
            raise _setup_failed(error) from error
        except exceptions.LocalRayletDiedError as error:
            raise RunsFailed(f"Ray has stopped on this machine. {AGAIN}") from error
        except exceptions.RayError as error:
            raise RunsFailed(f"Ray failed: {_gist(error)} {AGAIN}") from error


def _setup_failed(error: Exception) -> RunsFailed:
    """Explain a failure to prepare a node. Its cause is on the last line of a long message."""
    return RunsFailed(
        f"Ray could not set up a worker's environment: {_gist(error, -1)} Check the job's runtime "
        "environment, and the free disk space of the nodes."
    )


def _gist(error: Exception, line: int = 0) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[line][:400]


def _task(variables: dict[str, str], function: Callable[..., Any], arguments: Any) -> Any:
    os.environ.update(variables)
    return function(*arguments)
