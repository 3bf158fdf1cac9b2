"""What the two ways of reaching a dispatcher have in common."""

from typing import Protocol

from .messages import MAX_ANSWER_BYTES

TOO_LONG = f"answered with over {MAX_ANSWER_BYTES >> 20} MB"


class DispatcherFault(Exception):
    """A dispatcher hung, died or gave no usable answer.

    Attributes:
        exchange: The requests and the answer as JSON, which `courierlab check --replay` reads.
    """

    exchange: bytes | None = None


class Unreachable(DispatcherFault):
    """Nothing is at the address, the program does not exist, or the token was refused."""


class TimedOut(DispatcherFault):
    """No whole answer came in time."""


class Link(Protocol):
    """A way to one dispatcher.

    Attributes:
        received: The answer to the latest request, as far as it came.
        log: The end of what the dispatcher wrote to its standard error.
    """

    received: bytearray
    log: bytes

    def ask(self, request: bytes, timeout: float) -> bytes:
        """Return the answer within `timeout` seconds. Raises DispatcherFault."""
        ...

    def close(self) -> None:
        """Let go of the dispatcher."""
        ...
