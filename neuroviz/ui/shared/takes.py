"""Puts a webcam take together from its pieces, which come as plain requests or as a component's values."""

import secrets
import threading
from pathlib import Path
from weakref import WeakValueDictionary

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

MAX_PIECE_BYTES = 8_000_000  # the recorder's have 6 MB

_by_ticket: WeakValueDictionary[str, "Arrival"] = WeakValueDictionary()  # each goes with its session


class Arrival:
    """One recorder's take, as far as it has come. Only its own browser is told the `ticket` that adds to it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.ticket = secrets.token_urlsafe()
        self.take = ""  # the browser's name for it
        self.received = 0  # bytes
        self._is_ready = False
        self._is_handed_on = False
        self._lock = threading.Lock()
        _by_ticket[self.ticket] = self

    def append(self, take: str, size: int, offset: int, content: bytes) -> None:
        """A piece that was sent twice, or that a restarted server cannot place, is passed over."""
        with self._lock:
            if take != self.take:
                self.take, self.received, self._is_handed_on = take, 0, False
            if offset == self.received < size:
                with self.path.open("r+b" if offset else "wb") as file:
                    file.seek(offset)
                    file.write(content)
                self.received += len(content)
            # The browser ends with an empty piece. Without it, the page could change before the browser had let go.
            self._is_ready = offset == self.received == size

    def collect(self) -> bytes | None:
        """The whole take, once."""
        with self._lock:
            if self._is_handed_on or not self._is_ready:
                return None
            content = self.path.read_bytes()
            self._is_handed_on = True
            self.path.unlink()
            return content


async def body_of(request: Request, most_bytes: int) -> bytes:
    """Raises ValueError for one that is longer, or that breaks off."""
    content = bytearray()
    try:
        async for chunk in request.stream():
            content += chunk
            if len(content) > most_bytes:
                raise ValueError("too long")
    except ClientDisconnect as error:
        raise ValueError("broken off") from error
    return bytes(content)


async def _receive(request: Request) -> Response:
    query = request.query_params
    try:
        content = await body_of(request, MAX_PIECE_BYTES)
        arrival = _by_ticket[request.headers["ticket"]]
        await run_in_threadpool(arrival.append, query["take"], int(query["size"]), int(query["offset"]), content)
    except (KeyError, ValueError, OSError):  # the browser then goes through the page, which can explain a full disk
        return PlainTextResponse("This piece cannot be placed.", 400)
    return JSONResponse({"take": arrival.take, "received": arrival.received})


ROUTE = Route("/take", _receive, methods=["POST"])
