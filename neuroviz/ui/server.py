"""Serves the app."""

import contextlib
import gc
import os
import signal
import socket
import sys
import threading
import time
import tomllib
import webbrowser
from collections.abc import Iterator
from typing import Any

import streamlit as st
import uvicorn
from starlette.middleware import Middleware
from streamlit.runtime.pages_manager import PagesManager
from streamlit.web import bootstrap

from neuroviz.errors import DamagedWorkspaceError, InputError
from neuroviz.paths import APP_FOLDER
from neuroviz.ui import snapshots
from neuroviz.ui.guard import LOOPBACK_NAMES, Guard
from neuroviz.ui.shared import takes
from neuroviz.ui.shared.session import scratch
from neuroviz.workspace import Workspace

FIRST_PORT = 8501
PASSWORD_VARIABLE, LEAST_PASSWORD = "NEUROVIZ_PASSWORD", 12
_serving = False


def serve(
    port: int | None = None, open_browser: bool = True, host: str = "127.0.0.1", certificate: str | None = None
) -> None:
    global _serving
    password = os.environ.get(PASSWORD_VARIABLE) or None
    if (password or host not in LOOPBACK_NAMES) and len(password or "") < LEAST_PASSWORD:
        raise InputError(
            f"Serving beyond this computer needs a login; set {PASSWORD_VARIABLE} to a password of at least "
            f"{LEAST_PASSWORD} characters."
        )
    try:
        Workspace()  # a folder that cannot be used is reported now, in the terminal
    except DamagedWorkspaceError as error:
        if error.backup is None:
            raise
        print(f"Warning: {error}\nThe app offers that too.", file=sys.stderr)
    listener, _serving = _listen(host, port), True
    port = listener.getsockname()[1]
    settings = dict(_flattened(tomllib.loads((APP_FOLDER / ".streamlit/config.toml").read_text())))
    bootstrap.load_config_options(settings | {"server.port": port})
    PagesManager.uses_pages_directory = False  # else a page opened by its address would run without app.py
    routes = [snapshots.ROUTE, takes.ROUTE]
    guard = Middleware(Guard, password)
    app = st.App(APP_FOLDER / "app.py", routes=routes, middleware=[guard], on_script_error=_apologise)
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
    if host not in LOOPBACK_NAMES and not certificate:
        print(
            "Warning: without --certificate, the password and the videos cross the network unencrypted.",
            file=sys.stderr,
        )
    server = uvicorn.Server(config)
    scheme = "https" if certificate else "http"
    name = "localhost" if host in (*LOOPBACK_NAMES, "0.0.0.0") else host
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
    return _serving or st.get_option("server.address") in LOOPBACK_NAMES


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


def _flattened(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        yield from _flattened(value, f"{prefix}{name}.") if isinstance(value, dict) else [(prefix + name, value)]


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

    if network_files.are_here():
        scene.warm()
    gc.freeze()  # else a collection goes through all the libraries' objects, in the middle of some click


def _apologise(_: Exception) -> bool:
    st.error("Something went wrong in neuroviz itself. Nothing was lost. The terminal that started it has the details.")
    return True
