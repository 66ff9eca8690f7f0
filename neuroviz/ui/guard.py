"""Stands before every request to the server: pages, media, uploads and the socket."""

import asyncio
import secrets
import time
from urllib.parse import parse_qs, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection, Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
LOGIN_HOURS = 12
# The browser itself then refuses to contact any other host.
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' blob: data:; frame-ancestors 'self'; form-action 'self'"
_COOKIE = "neuroviz_login"
_FORM = """<!doctype html><title>neuroviz</title><meta name="viewport" content="width=device-width">
<form method="post" action="/login" style="font:16px system-ui;max-width:18em;margin:20vh auto;display:grid;gap:.7em">
<h1>neuroviz</h1><label for="password">Password</label><input id="password" name="password" type="password" autofocus>
<button>Log in</button><p role="alert">{message}</p></form>"""


class Guard:
    """Turns away what another web site made the browser send; and, given a password, whoever has not logged in."""

    def __init__(self, app: ASGIApp, password: str | None = None) -> None:
        self._app, self._password = app, password
        self._logins: dict[str, float] = {}
        self._one_guess = asyncio.Lock()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["Content-Security-Policy"] = _POLICY
            await send(message)

        refusal = None if scope["type"] == "lifespan" else await self._refusal(scope, receive)
        if refusal is not None and scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await (refusal or self._app)(scope, receive, send_with_policy)

    async def _refusal(self, scope: Scope, receive: Receive) -> Response | None:
        connection = HTTPConnection(scope)
        host = connection.headers.get("host", "")
        # Streamlit would look up this machine's public address to judge a foreign origin, so it never sees one.
        same_origin = connection.headers.get("origin", f"//{host}").partition("//")[2] == host
        if not (same_origin and (self._password or _host_name(host) in LOOPBACK_NAMES)):
            return PlainTextResponse("Open neuroviz at its own address.", 403)
        if not self._password or self._logins.get(connection.cookies.get(_COOKIE, ""), 0) > time.time():
            return None
        if scope.get("method") == "POST" and scope["path"] == "/login":
            return await self._log_in(Request(scope, receive), self._password)
        return HTMLResponse(_FORM.format(message=""), 401)

    async def _log_in(self, request: Request, password: str) -> Response:
        body = b""
        async for chunk in request.stream():
            if len(body := body + chunk) > 4096:
                break
        given = parse_qs(body.decode(errors="replace")).get("password", [""])[0]
        async with self._one_guess:  # one guess a second, however many connections try
            if not secrets.compare_digest(given.encode(), password.encode()):
                await asyncio.sleep(1)
                return HTMLResponse(_FORM.format(message="That is not the password."), 401)
        self._logins[token := secrets.token_urlsafe(32)] = time.time() + LOGIN_HOURS * 3600
        response = RedirectResponse("/", 303)
        response.set_cookie(_COOKIE, token, httponly=True, samesite="strict", secure=request.scope["scheme"] == "https")
        return response


def _host_name(host: str) -> str | None:
    try:
        return urlsplit(f"//{host}").hostname
    except ValueError:
        return None
