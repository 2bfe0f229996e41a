"""The server has no login, so it must not obey the web pages that its user's browser has open.

A page of another site sends its own `Origin`. One that makes its own name resolve to loopback sends that as the `Host`.
"""

import re

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?")  # any port, since an SSH tunnel may have another
_REFUSAL = "This server answers only to its own pages, at 127.0.0.1 or localhost. From elsewhere, use an SSH tunnel."


def same_origin_only(app: ASGIApp) -> ASGIApp:
    """Programs send no `Origin`, and the UI sends the server's own. WebSockets are held to the same rule."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        if _LOOPBACK.fullmatch(host) and origin in (None, f"http://{host}"):
            await app(scope, receive, send)
        else:
            await PlainTextResponse(_REFUSAL, status_code=403)(scope, receive, send)

    return guarded
