"""The service over HTTP."""

import asyncio
import hmac
import ipaddress
import socket
from http import HTTPStatus

import uvicorn
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from ....datasets.errors import InputError
from .service import Reply, Service, error_reply

READ_SECONDS = 60.0
MAX_CONNECTIONS = 2000


def bound_socket(host: str, port: int, has_token: bool) -> socket.socket:
    """Take an address, without listening yet. Raises InputError if it is in use or unsafe."""
    try:
        *kind, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    except (OSError, UnicodeError) as error:
        raise InputError(f"--host {host!r} is no address of this machine: {error}.") from error
    if not has_token and not ipaddress.ip_address(address[0]).is_loopback:
        raise InputError(
            f"Other machines can reach {host}, so serving there needs a token. Put a long random "
            "one in COURIERLAB_TOKEN, or in the variable that --token-env names."
        )
    listener = socket.socket(*kind)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        listener.close()
        raise InputError(f"Cannot listen on {host}, port {port}: {error.strerror}.") from error
    return listener


def web_server(service: Service, token: str | None, max_bytes: int) -> uvicorn.Server:
    """Return a server that answers POST on `/`. Run it with `run(sockets=[...])`."""
    too_large = error_reply(
        HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
        f"the request is over {max_bytes >> 20} MB: raise --max-megabytes on the server",
    )

    async def reply_to(request: Request) -> Reply:
        headers = request.headers
        if token is not None:
            offered = headers.get("authorization", "").encode("latin-1")
            if not hmac.compare_digest(offered, f"Bearer {token}".encode()):
                return error_reply(HTTPStatus.UNAUTHORIZED, "send Authorization: Bearer TOKEN")
        elif "origin" in headers:  # Any web page could otherwise post to this machine.
            return error_reply(HTTPStatus.FORBIDDEN, "a request from a browser needs a token")
        if int(headers.get("content-length", 0)) > max_bytes:
            return too_large
        body = bytearray()
        try:
            async with asyncio.timeout(READ_SECONDS):
                async for chunk in request.stream():
                    body += chunk
                    if len(body) > max_bytes:
                        return too_large
        except (TimeoutError, ClientDisconnect):
            return error_reply(HTTPStatus.REQUEST_TIMEOUT, "the request never arrived whole")
        if service.served.is_built_in:  # Compiled code holds the interpreter, thread or no thread.
            return service.answer(bytes(body))
        return await asyncio.get_running_loop().run_in_executor(None, service.answer, bytes(body))

    async def endpoint(request: Request) -> Response:
        status, body = await reply_to(request)
        return Response(body, status, media_type="application/json")

    config = uvicorn.Config(
        Starlette(routes=[Route("/", endpoint, methods=["POST"])]),
        # The quicker parser puts no limit on headers, so it is for this machine's own requests.
        http="httptools" if token is None else "h11",
        log_config=None, log_level="error", access_log=False, lifespan="off", ws="none",
        proxy_headers=False, server_header=False, date_header=False, timeout_keep_alive=120,
        limit_concurrency=MAX_CONNECTIONS, timeout_graceful_shutdown=5,
    )  # fmt: skip
    return uvicorn.Server(config)
