"""Serves the page, on loopback only."""

import socket
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress

import uvicorn
from fastapi import FastAPI
from fastapi.responses import HTMLResponse, PlainTextResponse, Response
from nicegui import app, ui

from bps_core.base.errors import InputError
from bps_core.explore.frame import show_page
from bps_core.explore.guard import guarded
from bps_core.explore.session import Session

USUAL_PORT = 8770

_HOST = "127.0.0.1"
_PATIENCE = 30.0  # seconds for which a tab may be silent, as it is while this process compiles or reads
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><rect width="16" height="16" rx="3" fill="#1f6fb2"/>'
    '<path d="M3 4h7v2H3zm0 3h10v2H3zm0 3h5v2H3z" fill="#fff"/></svg>'
)


def listen(port: int | None) -> socket.socket:
    """Listen on the given port. Without one, take the usual port, or any if that is in use."""
    try:
        return socket.create_server((_HOST, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return listen(0)
        raise InputError(f"--port {port}: it is taken or not allowed. Choose another, or leave it out.") from error


def serve(session: Session, listener: socket.socket, *, browse: bool, begin: Callable[[str], None]) -> None:
    """Serve the page until the process is interrupted, and call `begin` with its address once it is up.

    No work may start before that. NiceGUI lists all of Python's objects as it starts, which makes another thread
    fail if that is just building a tuple.
    """
    address = f"http://{_HOST}:{listener.getsockname()[1]}/"
    site = FastAPI(openapi_url=None)

    @site.get("/report")
    def report() -> Response:
        recorded = session.workspace and session.workspace.recording.value
        return HTMLResponse(recorded.report) if recorded else PlainTextResponse("Nothing has been recorded yet.", 404)

    def started() -> None:
        begin(address)
        if browse:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    ui.page("/")(lambda: show_page(session))
    app.on_startup(started)
    app.on_shutdown(session.close)
    ui.run_with(
        site,
        title="bps",
        favicon=_ICON,
        language="en-US",
        tailwind=False,
        gzip_middleware_factory=None,
        binding_refresh_interval=None,
        reconnect_timeout=_PATIENCE,
        show_welcome_message=False,
    )
    config = uvicorn.Config(
        guarded(site),
        interface="asgi3",
        ws="wsproto",
        log_level="error",
        proxy_headers=False,
        timeout_graceful_shutdown=2,
    )
    with suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
