"""Who may ask, and what a browser may do with the answer."""

import hmac
import socket
from base64 import b64decode
from collections.abc import Awaitable, Callable
from ipaddress import ip_address
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Middleware

from daemon.config.web import WebSettings, is_loopback

POLICY = (  # Plotly writes styles inline, and draws a picture to save through a blob
    "default-src 'none'; script-src {}; style-src 'self' 'unsafe-inline'; img-src data: blob:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'"
)
_HEADERS = {
    "Content-Security-Policy": POLICY.format("'self'") + "; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def guard(settings: WebSettings) -> Middleware:
    token = settings.token()

    @web.middleware
    async def check(
        request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        if not _is_ours(request.headers.get("Host", ""), settings):
            raise web.HTTPForbidden(text="This host name is not known. Add it to [web] allowed_hosts.\n")
        offered = _token_in(request.headers.get("Authorization", ""))
        if token and not hmac.compare_digest(offered, token.encode(errors="surrogateescape")):
            raise web.HTTPUnauthorized(
                text="Give the token as a bearer token, or as the password of any user.\n",
                headers={"WWW-Authenticate": 'Basic realm="Tailkeeper"'},
            )
        response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    return check


def _is_ours(header: str, settings: WebSettings) -> bool:
    """Another site can point its own name at this address, and so read it through the user's browser."""
    try:
        host = urlsplit(f"//{header}").hostname or ""
        if is_loopback(host) or host in (name.lower() for name in (settings.host, *settings.allowed_hosts)):
            return True
        return not is_loopback(settings.host) and bool(
            host == socket.gethostname().lower() or ip_address(host)
        )
    except ValueError:
        return False


def _token_in(header: str) -> bytes:
    scheme, _, value = header.partition(" ")
    try:
        if scheme.lower() == "basic":
            return b64decode(value).partition(b":")[2]
        return value.strip().encode(errors="surrogateescape") if scheme.lower() == "bearer" else b""
    except ValueError:
        return b""
