"""The page's server: on loopback, and only for requests that have its token, its Host and no other Origin."""

from __future__ import annotations

import asyncio
import json
import secrets
import socket
from collections.abc import Callable, Mapping
from pathlib import Path

import uvicorn
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import Receive, Scope, Send

from rxn.errors import RxnError
from rxn.page.session import PageSession
from rxn.page.workers import Answer, refusal

_FILES = {path.name: path for path in (Path(__file__).parent / "static").iterdir()}
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    # The browser runs no script but the page's files, and sends nothing to any other host.
    "Content-Security-Policy": "default-src 'self'; img-src blob: data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class PageApplication:
    """Serves `/TOKEN/FILE`, and answers a POST to `/TOKEN/QUESTION`."""

    def __init__(self, session: PageSession, port: int) -> None:
        self._session, self._token = session, secrets.token_urlsafe(24)
        self._hosts = [f"{host}:{port}".removesuffix(":80") for host in ("127.0.0.1", "localhost")]
        self.url = f"http://{self._hosts[0]}/{self._token}/"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        response = await self._response(Request(scope, receive))
        response.headers.update(_HEADERS)
        await response(scope, receive, send)

    async def _response(self, request: Request) -> Response:
        token, slash, name = request.scope["path"][1:].partition("/")
        host = request.headers.get("host")
        is_ours = host in self._hosts and request.headers.get("origin", f"http://{host}") == f"http://{host}"
        if not (is_ours and slash and secrets.compare_digest(token.encode(), self._token.encode())):
            return PlainTextResponse("Open the whole address that rxn explore printed.", 403)
        if request.method == "POST":
            try:
                return await self._answer(name, request)
            except RxnError as error:
                return _as_json(refusal(error))
            except (ClientDisconnect, LookupError, TypeError, ValueError, AttributeError):
                return PlainTextResponse("This is not a request that the page makes.", 400)
        if file := _FILES.get(name or "index.html"):
            return Response(file.read_bytes(), media_type=_TYPES.get(file.suffix))
        return PlainTextResponse("There is no such file.", 404)

    async def _answer(self, question: str, request: Request) -> Response:
        """The work is given up if the page stops waiting for it."""
        work = asyncio.create_task(self._session.answer(question, await request.json()))
        hanging_up = asyncio.ensure_future(request.receive())
        await asyncio.wait([work, hanging_up], return_when=asyncio.FIRST_COMPLETED)
        hanging_up.cancel()
        if work.cancel():
            raise ClientDisconnect
        return _as_json(work.result())


def _as_json(answer: Answer) -> Response:
    """In ASCII, since a browser's text may hold half of a character, which UTF-8 cannot."""
    return Response(json.dumps(answer, allow_nan=False), media_type="application/json")


def serve(
    path: Path | None, values: Mapping[str, float], until: float | None, port: int, announce: Callable[[str], None]
) -> None:
    """Serve until Ctrl-C. `announce` is given the page's address. Port 0 is any that is free."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as fault:
        message = f"cannot listen on port {port}: {str(fault.strerror).partition(' (')[0]}"
        raise RxnError(message, hint="leave out --port, and a free one is taken") from None
    # Connections inherit this. Without it, an answer's body waits 40 ms for its header to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    async def begin() -> PageSession:
        return PageSession(path, values, until)

    with listener, asyncio.Runner() as runner:
        session = runner.run(begin())
        application = PageApplication(session, listener.getsockname()[1])
        config = uvicorn.Config(
            application,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            log_level="critical",
            timeout_graceful_shutdown=0,
        )
        try:
            announce(application.url)
            runner.run(uvicorn.Server(config).serve([listener]))
        finally:
            runner.run(session.close())  # On its own, since Ctrl-C cancels the task that serves.
