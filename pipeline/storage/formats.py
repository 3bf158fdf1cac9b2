"""Format versions: what was written by an earlier release opens, and a later one is refused."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ...datasets.errors import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class Format:
    """A kind of stored thing. `upgrades[v]` turns the content of version v into version v + 1."""

    kind: str
    version: int
    upgrades: Mapping[int, Callable[[Any], Any]] = field(default_factory=dict)

    def stamp(self) -> dict[str, Any]:
        """Return the fields that mark a file as this format."""
        return {"kind": self.kind, "format_version": self.version}

    def check(self, stamp: Any, where: str) -> int:
        """Return a file's version. Raises InputError if this release cannot read it."""
        version = stamp.get("format_version") if isinstance(stamp, Mapping) else None
        if not isinstance(version, int) or stamp.get("kind") != self.kind:
            raise InputError(f"{where} is not a courierlab {self.kind} file. Check the path.")
        if version > self.version:
            raise InputError(
                f"{where} was written by a newer courierlab, in format version {version}; this "
                f"one reads up to version {self.version}. Upgrade courierlab."
            )
        return version

    def read(self, stamp: Any, content: T, where: str) -> T:
        """Return a file's content in the current version."""
        for version in range(self.check(stamp, where), self.version):
            if version in self.upgrades:
                content = self.upgrades[version](content)
        return content
