"""Keeps other sites out. A browser lets any page that it shows send requests to this machine's ports."""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)  # a tunnel may change the port
_OWN_OR_TYPED = ("same-origin", "none")
# Vue compiles its templates in the browser. Nothing is loaded from elsewhere, and no other page may frame this one.
_POLICY = (
    "default-src 'self' data: blob:; script-src 'self' 'unsafe-inline' 'unsafe-eval'; "
    "style-src 'self' 'unsafe-inline'; connect-src 'self' ws://{host}; form-action 'none'; frame-ancestors 'none'"
)


def guarded(app: ASGIApp) -> ASGIApp:
    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await app(scope, receive, send)
        headers = Headers(scope=scope)
        if not _is_ours(headers):
            refusal = PlainTextResponse("bps explore answers only its own page, on this machine.", 403)
            return await (refusal if scope["type"] == "http" else WebSocketClose())(scope, receive, send)

        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                policy = {"Content-Security-Policy": _POLICY.format(host=headers["host"])}
                MutableHeaders(scope=message).update(policy | {"X-Content-Type-Options": "nosniff"})
            await send(message)

        return await app(scope, receive, send_with_policy)

    return guard


def _is_ours(headers: Headers) -> bool:
    """Tell whether a request names this machine and comes from the page. Another site may only link to it."""
    host = headers.get("host", "")
    own_origin = headers.get("origin", f"http://{host}").lower() == f"http://{host}".lower()
    own_request = headers.get("sec-fetch-site", "none") in _OWN_OR_TYPED or headers.get("sec-fetch-dest") == "document"
    return bool(_LOOPBACK.fullmatch(host)) and own_origin and own_request
