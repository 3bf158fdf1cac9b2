"""Values that are sent to each worker once and kept there."""

import pickle
from collections import OrderedDict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

T = TypeVar("T")

CACHE_BYTES = 256 << 20
CACHE_ENTRIES = 256
_cache: OrderedDict[str, tuple[Any, int]] = OrderedDict()


@dataclass(frozen=True)
class Shared(Generic[T]):
    """A handle from `Executor.share`. The value must not be changed: later tasks see it too."""

    token: str  # a hash of the pickle, or "" if `held` is the value itself
    held: Any  # the value, its pickle, or a file or Ray reference that has its pickle

    def pickled(self) -> bytes:
        """Return the pickle, fetching it if it is elsewhere."""
        if isinstance(self.held, bytes):
            return self.held
        if isinstance(self.held, Path):
            return self.held.read_bytes()
        import ray

        data: Any = ray.get(self.held)
        return data

    def get(self) -> T:
        """Return the value."""
        if not self.token:
            return self.held
        if self.token not in _cache:
            data = self.pickled()
            while _cache and (
                len(_cache) >= CACHE_ENTRIES
                or sum(size for _, size in _cache.values()) + len(data) > CACHE_BYTES
            ):
                _cache.popitem(last=False)
            _cache[self.token] = pickle.loads(data), len(data)
        _cache.move_to_end(self.token)
        return _cache[self.token][0]


def resolve(payload: Any) -> Any:
    """Replace a handle, or each handle in a plain tuple, by its value."""
    if isinstance(payload, Shared):
        return payload.get()
    return tuple(map(resolve, payload)) if type(payload) is tuple else payload
