"""What the local server refuses: other sites' pages, and uploads past the limit."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

MAX_UPLOAD_BYTES = 20_000_000
_LOCAL_NAMES = ("127.0.0.1", "localhost")


def guarded(app: ASGIApp) -> ASGIApp:
    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None if scope["type"] == "lifespan" else _refusal(scope)
        if refusal is None:
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await refusal(scope, receive, send)

    return serve


def _refusal(scope: Scope) -> PlainTextResponse | None:
    headers = Headers(scope=scope)
    host = headers.get("host", "")
    # Any web page open in the browser can send requests to a local port.
    if host.partition(":")[0] not in _LOCAL_NAMES or urlsplit(headers.get("origin", f"//{host}")).netloc != host:
        return PlainTextResponse("This page serves only its own address on this computer.", 403)
    length = headers.get("content-length", "")
    if scope.get("method") == "POST" and not (length.isdecimal() and int(length) <= MAX_UPLOAD_BYTES):
        message = (
            f"The file is over the limit of {MAX_UPLOAD_BYTES // 10**6} MB. Save only the "
            "counts, or use the command line."
        )
        return PlainTextResponse(message, 413)
    return None
