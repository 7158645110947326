"""Refuse requests that come from another site, lack the token, or are too large, before anything reads them."""

import ipaddress
import secrets
import socket
from urllib.parse import urlsplit

import psutil
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mindstate.serve._uploads import TooLargeError

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_NO_TOKEN = "This page needs its token.\nOpen the whole address that mindstate serve printed."


def is_loopback(host: str) -> bool:
    """Tell whether only this computer can reach an address."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def reachable_at(host: str) -> list[str]:
    """List the addresses at which a listener on `host` is found. For 0.0.0.0, those of this computer's networks."""
    families = {"0.0.0.0": socket.AF_INET, "::": socket.AF_INET6}
    if host not in families:
        return [host]
    of_all_cards = [entry for entries in psutil.net_if_addrs().values() for entry in entries]
    addresses = [entry.address for entry in of_all_cards if entry.family == families[host] and "%" not in entry.address]
    return [address for address in addresses if not is_loopback(address)] or addresses


class Guard:
    """Middleware for a server on `host`. With a `token`, a request must bring it: as a cookie, or as a bearer token."""

    def __init__(self, app: ASGIApp, host: str, token: str | None, most_bytes: int) -> None:
        self._app = app
        self._host = host
        self._token = token
        self._most_bytes = most_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Answer a request with a refusal, or pass it on."""
        n_bytes = 0

        async def receive_within_limit() -> Message:  # a request need not state its length
            nonlocal n_bytes
            message = await receive()
            n_bytes += len(message.get("body", b""))
            if n_bytes > self._most_bytes:
                raise HTTPException(413, self._too_large)
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        answer = self._own_answer(Request(scope)) if scope["type"] == "http" else None
        await (answer or self._app)(scope, receive_within_limit, send_with_headers)

    @property
    def _too_large(self) -> str:
        return str(TooLargeError("The upload has", self._most_bytes))

    def _own_answer(self, request: Request) -> Response | None:
        host = request.headers.get("host", "")
        if not self._is_own_name(host):
            return _refusal(403, "This server does not answer to that name.\nOpen the address that it printed.")
        if request.headers.get("origin", f"http://{host}").lower() != f"http://{host}".lower():
            return _refusal(403, "This server takes no requests from other sites.\nUse its own page.")
        if self._token:
            cookie = f"mindstate_{request.scope['server'][1]}"  # a browser shares its cookies between ports
            if request.method == "GET" and self._is_token(request.query_params.get("token")):
                response = RedirectResponse("/", 303)  # which takes the token out of the address bar
                response.set_cookie(cookie, self._token, httponly=True, samesite="lax")
                return response
            bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
            if not (self._is_token(request.cookies.get(cookie)) or self._is_token(bearer)):
                return _refusal(401, _NO_TOKEN)
        length = request.headers.get("content-length", "")
        return _refusal(413, self._too_large) if length.isdecimal() and int(length) > self._most_bytes else None

    def _is_own_name(self, host: str) -> bool:
        """Check the name by which the browser came. Another site could let its own name stand for this computer."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        if "@" in host or is_loopback(name) or is_loopback(self._host):
            return "@" not in host and is_loopback(name)
        computer = socket.gethostname()
        return name in [own.lower() for own in (*reachable_at(self._host), self._host, computer, f"{computer}.local")]

    def _is_token(self, text: str | None) -> bool:
        return bool(text and self._token and secrets.compare_digest(text.encode(), self._token.encode()))


def _refusal(status: int, message: str) -> Response:
    return JSONResponse({"detail": message}, status)
