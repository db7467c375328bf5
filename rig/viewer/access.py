"""Decides who may use the viewer, and limits what its pages may do in the browser."""

import re
import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

OWN_ADDRESSES = ("127.0.0.1", "localhost", "::1")  # these need no token
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_HEADERS = {
    # plotly sets styles inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class Gate:
    """Refuses requests without the token.

    If there is no token, the Host must be this PC. Otherwise a web page could point its own name here, and read the
    runs.
    """

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app = app
        self._token = token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        await (self._own_answer(Request(scope)) or self._app)(scope, receive, send_with_headers)

    def _own_answer(self, request: Request) -> Response | None:
        if self._token is None:
            if _OWN_HOST.fullmatch(request.headers.get("host", "")):
                return None
            return PlainTextResponse("This viewer only answers as localhost. For other PCs, start it with --host.", 403)
        cookie = f"heatrig-{request.scope['server'][1]}"  # a browser shares cookies between ports
        if self._is_token(request.query_params.get("token")):
            # The token leaves the address, so that a view that is passed on does not give it away.
            query = request.url.remove_query_params("token").query
            address = f"/{request.url.path.lstrip('/')}"
            if query:
                address += f"?{query}"
            response = RedirectResponse(address, 303)
            response.set_cookie(cookie, self._token, max_age=30 * 86400, httponly=True, samesite="lax")
            return response
        if self._is_token(request.cookies.get(cookie)):
            return None
        return PlainTextResponse("This viewer needs its token. Open the whole address that `rig view` printed.", 403)

    def _is_token(self, given: str | None) -> bool:
        return bool(given and self._token and secrets.compare_digest(given.encode(), self._token.encode()))
