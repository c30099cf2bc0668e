"""The web server of `view`: three routes, and who may use them.

Whoever passes the guard can change the lab, which may be root's. The dangers are other users of
this machine, who can reach its loopback, and other sites' pages in the user's own browser.
"""

from __future__ import annotations

import asyncio
import errno
import hmac
import logging
import re
import secrets
import signal
import socket
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Protocol, TypeVar

from tornado.httpserver import HTTPServer
from tornado.iostream import IOStream
from tornado.web import Application, HTTPError, RequestHandler

from testbed.errors import InputError, TestbedError
from testbed.page.render import Page
from topologies.errors import ScenarioError

LOOPBACK = "127.0.0.1"
MOST_BODY_BYTES = 8192
MOST_CONNECTIONS = 128
# Browsers send the cookies of every other server on this loopback.
_MOST_HEADER_BYTES = 32768
_PATIENCE_S = 10.0
_MOST_AT_WORK = 32
# Any port, since a forwarded one may have another number.
_OWN_NAMES = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.ASCII | re.IGNORECASE)
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}

T = TypeVar("T")


class Site(Protocol):
    """What is served. Each method may block, and may be called from several threads at once."""

    def page(self) -> Page: ...
    def update(self, body: bytes) -> Any: ...
    def act(self, body: bytes) -> Any: ...


class _Guarded(RequestHandler):
    """Refuses all but the user's own page, before anything else is done."""

    def set_default_headers(self) -> None:
        self.clear_header("Server")
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        headers = self.request.headers
        host = headers.get("Host", "")
        given = self.request.query_arguments.get("secret", [b""])[-1]
        # A site that points its own name at 127.0.0.1 would otherwise be of our origin.
        if not _OWN_NAMES.fullmatch(host):
            raise _Refusal(403, "This page is served only as 127.0.0.1 or localhost.")
        is_own = headers.get("Origin", f"http://{host}") == f"http://{host}"
        if not is_own or headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin"):
            raise _Refusal(403, "Another site sent you here. Paste the URL into the address bar.")
        if not hmac.compare_digest(given, self.settings["secret"].encode()):
            raise _Refusal(403, "Open the whole URL that `view` printed, with its secret.")

    async def work(self, job: Callable[[Site], T]) -> T:
        """In a thread that nothing waits for at the end, since a lab can hang."""
        room: threading.Semaphore = self.settings["room"]
        if not room.acquire(blocking=False):
            raise _Refusal(503, "The lab is not answering; try `status`.")
        future: Future[T] = Future()
        future.set_running_or_notify_cancel()

        def run() -> None:
            try:
                future.set_result(job(self.settings["site"]))
            except Exception as error:
                future.set_exception(error)
            finally:
                room.release()

        threading.Thread(target=run, daemon=True).start()
        return await asyncio.wrap_future(future)

    async def answer(self, job: Callable[[Site], object]) -> None:
        # No form of another site can send this type, and no script of one without our leave.
        if self.request.headers.get("Content-Type", "").split(";")[0] != "application/json":
            raise _Refusal(415, "Send JSON.")
        try:
            self.write({"result": await self.work(job)})
        except (TestbedError, ScenarioError) as error:
            # The request was delivered and understood, so the browser has no error to log.
            bad_input = isinstance(error, InputError | ScenarioError)
            self.write({"error": str(error), "bad_input": bad_input})

    def write_error(self, status_code: int, **details: Any) -> None:
        error = details.get("exc_info", (None, None))[1]
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(error.text if isinstance(error, _Refusal) else self._reason)

    def log_exception(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        """Without the URL, which holds the secret."""
        if not isinstance(error, HTTPError | asyncio.CancelledError):
            traceback.print_exception(error)


class _Refusal(HTTPError):
    def __init__(self, status: int, text: str) -> None:
        super().__init__(status)
        self.text = text


class _PageRoute(_Guarded):
    async def get(self) -> None:
        page = await self.work(lambda site: site.page())
        self.set_header("Content-Security-Policy", f"{page.policy}; frame-ancestors 'none'")
        self.write(page.html)


class _UpdateRoute(_Guarded):
    async def post(self) -> None:
        await self.answer(lambda site: site.update(self.request.body))


class _ActionRoute(_Guarded):
    async def post(self) -> None:
        await self.answer(lambda site: site.act(self.request.body))


class _NoRoute(_Guarded):
    def prepare(self) -> None:
        super().prepare()
        raise HTTPError(404)


ROUTES: dict[str, type[_Guarded]] = {"/": _PageRoute, "/update": _UpdateRoute, "/act": _ActionRoute}


class _Server(HTTPServer):
    """Drops its oldest connection for a new one, so that idle ones cannot keep the user out."""

    def initialize(self, *arguments: Any, **options: Any) -> None:
        super().initialize(*arguments, **options)
        self._streams: list[IOStream] = []

    def handle_stream(self, stream: IOStream, address: tuple[Any, ...]) -> None:
        self._streams = [*(each for each in self._streams if not each.closed()), stream]
        if len(self._streams) > MOST_CONNECTIONS:
            self._streams.pop(0).close()
        super().handle_stream(stream, address)


def listen(port: int) -> socket.socket:
    """On loopback alone. Port 0 is any that is free."""
    try:
        listener = socket.create_server((LOOPBACK, port), backlog=MOST_CONNECTIONS)
    except OSError as error:
        cause = {errno.EADDRINUSE: "is in use", errno.EACCES: "is only for root"}.get(
            error.errno or 0, f"cannot be opened on {LOOPBACK}"
        )
        raise TestbedError(
            f"--port {port}: {cause}; give another, or --port 0 for any that is free"
        ) from None
    listener.setblocking(False)
    return listener


def serve(site: Site, listener: socket.socket, announce: Callable[[str], object]) -> None:
    """Until SIGINT, SIGTERM or SIGHUP. `announce` is given the URL, which holds a new secret."""
    logging.getLogger("tornado").setLevel(logging.CRITICAL + 1)  # its lines quote the URL
    asyncio.run(_serve(site, listener, announce))


async def _serve(site: Site, listener: socket.socket, announce: Callable[[str], object]) -> None:
    secret = secrets.token_urlsafe(24)
    application = Application(
        list(ROUTES.items()),
        default_handler_class=_NoRoute,
        site=site,
        secret=secret,
        room=threading.Semaphore(_MOST_AT_WORK),
    )
    server = _Server(
        application,
        max_header_size=_MOST_HEADER_BYTES,
        max_body_size=MOST_BODY_BYTES,
        max_buffer_size=4 * _MOST_HEADER_BYTES,
        idle_connection_timeout=_PATIENCE_S,
        body_timeout=_PATIENCE_S,
    )
    server.add_socket(listener)
    ended = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as by nohup
            asyncio.get_running_loop().add_signal_handler(number, ended.set)
    announce(f"http://{LOOPBACK}:{listener.getsockname()[1]}/?secret={secret}")
    await ended.wait()
    server.stop()
    # A request that waits for the lab is cancelled with the loop, which is no news to the user.
    asyncio.get_running_loop().set_exception_handler(lambda *_: None)
    with suppress(asyncio.TimeoutError):
        await asyncio.wait_for(server.close_all_connections(), 1.0)
