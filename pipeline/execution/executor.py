"""Run a function over many items: in this process, on a private Ray, or on a cluster."""

import contextlib
import hashlib
import itertools
import os
import time
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self, TypeVar

from ...datasets.errors import InputError
from ..errors import WorkerLost
from .ray_session import ray_session
from .shared import Shared, resolve

T = TypeVar("T")
R = TypeVar("R")

MAX_WORKERS = 1024
RETRIES = 4  # of a task whose worker or node died
INLINE_BYTES = 20_000  # smaller values travel with each task, not through the object store
LOOK_AHEAD = 8  # finished results per core that may wait for a slow one before them


class Executor:
    """Where tasks run. Use it in a `with` block; Ray starts with the first task.

    By default it uses every core of this machine, or the cluster in `RAY_ADDRESS`, which
    `ray job submit` sets. Raises InputError if given more than one of its arguments.
    """

    def __init__(
        self, workers: int | None = None, address: str | None = None, serial: bool = False
    ) -> None:
        if (workers is not None) + (address is not None) + serial > 1:
            raise InputError("Give only one of --workers, --address and --serial.")
        if workers is not None and not 1 <= workers <= MAX_WORKERS:
            raise InputError(f"--workers must be from 1 to {MAX_WORKERS}, not {workers}.")
        if workers is None and not serial:
            address = address or os.environ.get("RAY_ADDRESS")
        self.workers, self.serial = workers, serial
        self.address = None if address == "local" else address
        self._session = contextlib.ExitStack()
        self._remote: Any = None
        self._variables: dict[str, str] = {}
        self._cores, self._counted = 1, -float("inf")
        self._kept: weakref.WeakKeyDictionary[Any, Shared[Any]] = weakref.WeakKeyDictionary()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._remote = None
        self._kept.clear()
        self._session.close()

    @property
    def started(self) -> bool:
        """Whether this executor is connected to Ray."""
        return self._remote is not None

    @property
    def slots(self) -> int:
        """How many tasks can run at once. On a cluster it follows nodes as they come and go."""
        if self.serial or self.workers:
            return self.workers or 1
        ray = self._ray()
        if time.monotonic() > self._counted + 5:
            self._cores = max(1, int(ray.cluster_resources().get("CPU", 0)))
            self._counted = time.monotonic()
        return self._cores

    def share(self, value: T) -> Shared[T]:
        """Return a handle that stands for `value` in any number of calls to `map`."""
        if self.serial:
            return Shared("", value)
        import cloudpickle

        data = cloudpickle.dumps(value)
        held = data if len(data) < INLINE_BYTES else self._ray().put(data)
        return Shared(hashlib.sha256(data).hexdigest(), held)

    def share_for(self, owner: object, value: T) -> Shared[T]:
        """Share a value once, and return the same handle for as long as `owner` lives."""
        if owner not in self._kept:
            self._kept[owner] = self.share(value)
        return self._kept[owner]

    def map(
        self, function: Callable[[Any, T], R], items: Iterable[T], shared: Any = None
    ) -> Iterator[R]:
        """Yield `function(shared, item)` for each item, in order.

        `shared` may be a handle from `share`, or a tuple that holds some. An exception in a task
        is raised here; WorkerLost is raised if a task's worker dies at every attempt.
        """
        for _, result in self._stream(function, items, shared, ordered=True):
            if isinstance(result, WorkerLost):
                raise result
            yield result

    def as_completed(
        self, function: Callable[[Any, T], R], items: Iterable[T], shared: Any = None
    ) -> Iterator[tuple[T, R | WorkerLost]]:
        """Yield each item with its result as soon as that is ready.

        Items are drawn only as cores come free, so later ones may depend on earlier results.
        """
        return self._stream(function, items, shared, ordered=False)

    def _stream(
        self, function: Callable[[Any, T], R], items: Iterable[T], shared: Any, ordered: bool
    ) -> Iterator[tuple[T, R | WorkerLost]]:
        if self.serial:
            yield from ((item, function(resolve(shared), item)) for item in items)
            return
        waiting, turn = enumerate(items), 0
        running: dict[Any, tuple[int, T]] = {}
        finished: dict[int, tuple[T, R | WorkerLost]] = {}
        payload = self._handles(shared)
        try:
            while True:
                # Two tasks a core hide the round trip, and show an autoscaler unmet demand.
                room = min(2 * self.slots - len(running), LOOK_AHEAD * self.slots - len(finished))
                for number, item in itertools.islice(waiting, max(0, room)):
                    self._ray()
                    task = self._remote.remote(self._variables, function, payload, item)
                    running[task] = number, item
                if not running:
                    return
                for task in self._ray().wait(list(running), timeout=5)[0]:
                    number, item = running.pop(task)
                    finished[number if ordered else turn] = item, self._result(task)
                    while turn in finished:
                        yield finished.pop(turn)
                        turn += 1
        finally:
            if self.started:
                for task in running:
                    self._ray().cancel(task)

    def _handles(self, shared: Any) -> Any:
        if isinstance(shared, Shared) or shared is None:
            return shared
        return tuple(map(self._handles, shared)) if type(shared) is tuple else self.share(shared)

    def _result(self, task: Any) -> Any:
        from ray import exceptions

        try:
            return self._ray().get(task)
        except exceptions.RayTaskError as error:
            cause: Any = error.cause
            if not isinstance(cause, Exception):
                raise
            cause.add_note(str(error))  # the traceback on the worker
            raise cause from None
        except (
            exceptions.WorkerCrashedError,
            exceptions.NodeDiedError,
            exceptions.ObjectLostError,
            exceptions.OutOfMemoryError,
        ) as error:
            return WorkerLost(f"A worker was lost at every attempt: {str(error).splitlines()[0]}")

    def _ray(self) -> Any:
        if self._remote is None:
            self._variables = self._session.enter_context(ray_session(self.workers, self.address))
        import ray

        if self._remote is None:
            self._remote = ray.remote(num_cpus=1, max_retries=RETRIES)(_task)
        return ray


def _task(variables: dict[str, str], function: Callable[..., R], shared: Any, item: Any) -> R:
    os.environ.update(variables)
    return function(resolve(shared), item)
