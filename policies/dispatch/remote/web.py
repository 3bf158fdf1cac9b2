"""A dispatcher over HTTP. Only the address given is contacted: no proxy, and no redirect."""

import http.client
import io
import socket
import time
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any
from urllib.parse import urlsplit

from .links import TOO_LONG, DispatcherFault, TimedOut, Unreachable
from .messages import MAX_ANSWER_BYTES

PAUSES = (0.0, 0.2, 1.0)  # seconds before each retry after a broken connection or a gateway error
BUSY_PAUSE = 0.5


class HttpLink:
    """Posts each request to one address, over a connection that is kept open."""

    def __init__(self, url: str, headers: Mapping[str, str]) -> None:
        parts = urlsplit(url)
        secure = parts.scheme == "https"
        kind = http.client.HTTPSConnection if secure else http.client.HTTPConnection
        self._connection: Any = kind(parts.hostname or "", parts.port or kind.default_port)
        self._connection.response_class = self._response
        self._path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        self._headers = {"Content-Type": "application/json", **headers}
        self.received, self.log, self._deadline = bytearray(), b"", 0.0

    def ask(self, request: bytes, timeout: float) -> bytes:
        """A retry sends the same bytes, and only the answer that arrives is returned."""
        self._deadline, pauses = time.monotonic() + timeout, iter(PAUSES)
        while True:
            try:
                status = self._post(request)
            except TimeoutError:
                raise TimedOut(f"gave no answer within {timeout:g} s") from None
            except (OSError, http.client.HTTPException) as error:
                lost = isinstance(error, ConnectionResetError | http.client.HTTPException)
                fault = DispatcherFault if lost else Unreachable
                words = "broke off" if lost else "cannot be reached"
                problem, pause = fault(f"{words}: {error!r:.200}"), next(pauses, None)
            else:
                if 200 <= status < 300:
                    return bytes(self.received) or b"{}"
                if status in (400, 409, 413, 422) and b'"error"' in self.received:
                    return bytes(self.received)
                problem = _fault(status)
                pause = next(pauses, None) if status in (502, 503, 504) else None
                pause = BUSY_PAUSE if status == 429 else pause
            if pause is None or time.monotonic() + pause >= self._deadline:
                raise problem
            time.sleep(pause)

    def _post(self, request: bytes) -> int:
        connection, self.received = self._connection, bytearray()
        try:
            connection.timeout = _left(self._deadline)
            if connection.sock is not None:
                connection.sock.settimeout(connection.timeout)
            connection.request("POST", self._path, request, self._headers)
            with connection.getresponse() as response:
                while chunk := response.read(1 << 16):
                    self.received += chunk
                    if len(self.received) > MAX_ANSWER_BYTES:
                        raise DispatcherFault(TOO_LONG)
                if response.length:
                    raise http.client.IncompleteRead(b"", response.length)
                return response.status
        except BaseException:
            connection.close()  # A late answer must not pass for that to the next request.
            raise

    def _response(self, sock: socket.socket, **options: Any) -> http.client.HTTPResponse:
        reader = io.BufferedReader(_Punctual(sock, self._deadline))
        source: Any = SimpleNamespace(makefile=lambda mode: reader)
        return http.client.HTTPResponse(source, **options)

    def close(self) -> None:
        self._connection.close()


def _fault(status: int) -> DispatcherFault:
    if status in (401, 403):
        return Unreachable(f"refused the token (HTTP {status}). Check `token_env` and `header_env`")
    if 300 <= status < 400:
        return Unreachable(f"redirects (HTTP {status}). Write its final address as `url`")
    return DispatcherFault(f"answered with HTTP status {status}")


def _left(deadline: float) -> float:
    if (left := deadline - time.monotonic()) <= 0:
        raise TimeoutError
    return left


class _Punctual(io.RawIOBase):
    """Reads until a deadline. A socket's own timeout starts afresh with every byte."""

    def __init__(self, sock: socket.socket, deadline: float) -> None:
        self._socket, self._file, self._deadline = sock, sock.makefile("rb", 0), deadline

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        self._socket.settimeout(_left(self._deadline))
        if hasattr(socket, "TCP_QUICKACK"):  # Many servers wait 40 ms between header and body.
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        return self._file.readinto(buffer)

    def close(self) -> None:
        self._file.close()
        super().close()
