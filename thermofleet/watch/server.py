"""The live page's server. It has two addresses, the page and its news, and reads no file on a visitor's behalf."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse
from starlette.routing import Route

from thermofleet.errors import InputError
from thermofleet.report.document import chart_scripts, rendered
from thermofleet.watch.feed import Feed

HOST = "127.0.0.1"
USUAL_PORT = 8750

_ASSETS = Path(__file__).with_name("assets")
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def application(feed: Feed) -> Starlette:
    def page(_: Request) -> HTMLResponse:
        script, style = ((_ASSETS / name).read_text(encoding="utf-8") for name in ("live.js", "live.css"))
        return HTMLResponse(rendered("Loading", "", [], None, [], [*chart_scripts(), script], style), headers=_HEADERS)

    def news(request: Request) -> JSONResponse:
        return JSONResponse(feed.news(request.query_params.get("seen", "")), headers=_HEADERS)

    # Another site can point its own name at 127.0.0.1, and only the Host header gives that away.
    own_names = Middleware(TrustedHostMiddleware, allowed_hosts=[HOST, "localhost"], www_redirect=False)
    return Starlette(routes=[Route("/", page), Route("/news", news)], middleware=[own_names])


def _listening(port: int | None) -> socket.socket:
    if port is None:
        with suppress(OSError):
            return socket.create_server((HOST, USUAL_PORT))
    try:
        return socket.create_server((HOST, port or 0))
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(f"cannot serve on {HOST}:{port}: {reason}; choose another --port") from None


@contextmanager
def serving(feed: Feed, port: int | None = None) -> Iterator[str]:
    """Serves from a thread, and yields the page's URL. Without a port it takes the usual one, or else any free one."""
    config = uvicorn.Config(
        application(feed), log_config=None, log_level="error", lifespan="off", ws="none", timeout_graceful_shutdown=5
    )
    server = uvicorn.Server(config)
    with _listening(port) as listener:
        url = f"http://{HOST}:{listener.getsockname()[1]}/"
        thread = threading.Thread(target=server.run, args=[[listener]], name="thermofleet-watch", daemon=True)
        thread.start()
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join(6)
