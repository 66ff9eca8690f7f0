"""Serves the app behind a check of origin and login, and judges the framing of the recorder's snapshots."""

import asyncio
import contextlib
import gc
import os
import secrets
import signal
import socket
import sys
import threading
import time
import tomllib
import webbrowser
from collections.abc import Iterator
from typing import Any
from urllib.parse import parse_qs, urlsplit

import av
import numpy as np
import streamlit as st
import uvicorn
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.middleware import Middleware
from starlette.requests import HTTPConnection, Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from streamlit.runtime.pages_manager import PagesManager
from streamlit.web import bootstrap

from neuroviz.core.errors import DamagedWorkspaceError, InputError
from neuroviz.io.video.frame import Frame
from neuroviz.paths import APP_FOLDER
from neuroviz.ui.shared import takes
from neuroviz.ui.shared.session import scratch
from neuroviz.ui.shared.takes import read_body
from neuroviz.workspace import Workspace

_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
FIRST_PORT = 8501  # Streamlit's usual one
PASSWORD_VARIABLE, MIN_PASSWORD_LENGTH = "NEUROVIZ_PASSWORD", 12
_serving = False


def serve(
    port: int | None = None, open_browser: bool = True, host: str = "127.0.0.1", certificate: str | None = None
) -> None:
    global _serving
    password = os.environ.get(PASSWORD_VARIABLE) or None
    if (password or host not in _LOOPBACK_NAMES) and len(password or "") < MIN_PASSWORD_LENGTH:
        raise InputError(
            f"Serving beyond this computer needs a login; set {PASSWORD_VARIABLE} to a password of at least "
            f"{MIN_PASSWORD_LENGTH} characters."
        )
    try:
        Workspace()  # a folder that cannot be used is reported now, in the terminal
    except DamagedWorkspaceError as error:
        if error.backup is None:
            raise
        print(f"Warning: {error}\nThe app offers that too.", file=sys.stderr)
    listener, _serving = _listen(host, port), True
    port = listener.getsockname()[1]
    settings = dict(_flatten(tomllib.loads((APP_FOLDER / ".streamlit/config.toml").read_text())))
    bootstrap.load_config_options(settings | {"server.port": port})
    PagesManager.uses_pages_directory = False  # else a page opened by its address would run without app.py
    routes = [Route("/framing", _check_snapshot, methods=["POST"]), takes.ROUTE]
    guard = Middleware(Guard, password)
    app = st.App(APP_FOLDER / "app.py", routes=routes, middleware=[guard], on_script_error=_show_crash)
    config = uvicorn.Config(
        app,
        log_level="warning",
        timeout_graceful_shutdown=2,
        ws_max_size=2**28,
        ws_per_message_deflate=False,  # a take is compressed already, and trying again is slower than sending it
        ssl_certfile=certificate,
    )
    try:
        config.load()
    except OSError as error:
        raise InputError(
            f"'{certificate}' cannot be used ({error}); give a PEM file with the certificate and its key."
        ) from error
    if host not in _LOOPBACK_NAMES and not certificate:
        print(
            "Warning: without --certificate, the password and the videos cross the network unencrypted.",
            file=sys.stderr,
        )
    server = uvicorn.Server(config)
    scheme = "https" if certificate else "http"
    name = "localhost" if host in (*_LOOPBACK_NAMES, "0.0.0.0") else host
    address = f"{scheme}://{name}:{port}"
    threading.Thread(target=_announce, args=(server, address, open_browser), daemon=True).start()
    _clear_uploads_at_the_end()
    server.run([listener])


def _clear_uploads_at_the_end() -> None:
    """Also when the server is stopped by `kill`, or by closing its terminal; Python then runs no exit handler."""
    uploads = scratch()

    def end(number: int, _: object) -> None:
        uploads.close()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    if threading.current_thread() is threading.main_thread():
        for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
            if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:  # not under nohup
                signal.signal(getattr(signal, name), end)


def is_guarded() -> bool:
    """Under a bare `streamlit run` there is no login, so only loopback will do."""
    return _serving or st.get_option("server.address") in _LOOPBACK_NAMES


def is_private() -> bool:
    """Whether the user sits at this computer, as far as the server can tell."""
    return not os.environ.get(PASSWORD_VARIABLE)


def _listen(address: str, port: int | None) -> socket.socket:
    for candidate in range(FIRST_PORT, FIRST_PORT + 100) if port is None else [port]:
        with contextlib.suppress(OSError, OverflowError):
            return socket.create_server(
                (address, candidate), family=socket.AF_INET6 if ":" in address else socket.AF_INET
            )
    raise InputError(f"Port {port or FIRST_PORT} of {address} is in use or not allowed; choose another with --port.")


def _flatten(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        yield from _flatten(value, f"{prefix}{name}.") if isinstance(value, dict) else [(prefix + name, value)]


def _announce(server: uvicorn.Server, address: str, open_browser: bool) -> None:
    while not server.started:
        time.sleep(0.05)
    print(f"neuroviz is running at {address} (Ctrl+C stops it)", file=sys.stderr, flush=True)
    has_screen = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if open_browser and has_screen:
        webbrowser.open(address)
    _warm_up()


def _warm_up() -> None:
    """Loads the networks while the user looks for a file. If they must be fetched, the first clip does that."""
    from neuroviz.tracking import network_files, scene

    if network_files.are_installed():
        scene.load_networks()
    gc.freeze()  # else a collection goes through all the libraries' objects, in the middle of some click


def _show_crash(_: Exception) -> bool:
    st.error("Something went wrong in neuroviz itself. Nothing was lost. The terminal that started it has the details.")
    return True


_LOGIN_HOURS = 12  # a working day
# The browser itself then refuses to contact any other host.
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' blob: data:; frame-ancestors 'self'; form-action 'self'"
_COOKIE = "neuroviz_login"
_FORM = """<!doctype html><title>neuroviz</title><meta name="viewport" content="width=device-width">
<form method="post" action="/login" style="font:16px system-ui;max-width:18em;margin:20vh auto;display:grid;gap:.7em">
<h1>neuroviz</h1><label for="password">Password</label><input id="password" name="password" type="password" autofocus>
<button>Log in</button><p role="alert">{message}</p></form>"""


class Guard:
    """Refuses any request from another origin; and, if there is a password, any from a user who is not logged in."""

    def __init__(self, app: ASGIApp, password: str | None = None) -> None:
        self._app, self._password = app, password
        self._logins: dict[str, float] = {}
        self._login_lock = asyncio.Lock()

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
        if not (same_origin and (self._password or _host_name(host) in _LOOPBACK_NAMES)):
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
        async with self._login_lock:  # one guess a second, however many connections try
            if not secrets.compare_digest(given.encode(), password.encode()):
                await asyncio.sleep(1)
                return HTMLResponse(_FORM.format(message="That is not the password."), 401)
        self._logins[token := secrets.token_urlsafe(32)] = time.time() + _LOGIN_HOURS * 3600
        response = RedirectResponse("/", 303)
        response.set_cookie(_COOKIE, token, httponly=True, samesite="strict", secure=request.scope["scheme"] == "https")
        return response


def _host_name(host: str) -> str | None:
    try:
        return urlsplit(f"//{host}").hostname
    except ValueError:
        return None


_MAX_SNAPSHOT_BYTES = 2_000_000  # ten times a noisy snapshot
_MAX_CAMERA_SIDE_PX = 8192  # an 8K camera's
_MAX_SNAPSHOT_PIXELS = 2048**2  # the recorder's snapshots have at most 960 a side


async def _check_snapshot(request: Request) -> Response:
    """The body is a JPEG. The query has the exam's `parts` and `needs`, and the camera's `width` and `height`."""
    query = request.query_params
    try:
        content = await read_body(request, _MAX_SNAPSHOT_BYTES)
        size = int(query.get("width", "")), int(query.get("height", ""))
        frame = await run_in_threadpool(_frame, content, size)
    except (ValueError, av.FFmpegError):
        return PlainTextResponse("Send a small JPEG, with the camera's width and height.", 400)
    try:
        checks = await run_in_threadpool(_framing_checks, frame, query.get("parts", ""), query.getlist("needs"))
    except InputError as error:  # the networks are not installed
        return PlainTextResponse(str(error), 503)
    return JSONResponse(checks)


def _frame(jpeg: bytes, size: tuple[int, int]) -> Frame:
    """Decodes a snapshot. Its coordinates are scaled to the camera's `size`, which the take will have."""
    decoder = av.CodecContext.create("mjpeg", "r")
    decoder.options = {"max_pixels": str(_MAX_SNAPSHOT_PIXELS)}
    pictures = decoder.decode(av.Packet(jpeg))
    if not pictures or min(size) < 1 or max(size) > _MAX_CAMERA_SIDE_PX:
        raise ValueError("no picture of that size")
    return Frame(pictures[0], 0.0, np.diag([*size, 1.0]), size)


def _framing_checks(frame: Frame, parts: str, needs: list[str]) -> dict[str, dict[str, object]]:
    from neuroviz.tracking.framing import check_framing  # the server starts without the networks' library

    return {name: check._asdict() for name, check in check_framing(frame, parts, needs)._asdict().items()}
