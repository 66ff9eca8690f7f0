"""Puts a webcam take together from its pieces, which come as plain requests or as a component's values."""

import secrets
import threading
from pathlib import Path
from weakref import WeakValueDictionary

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

_MAX_PIECE_BYTES = 8_000_000  # the recorder sends pieces of 6 MB

_by_ticket: WeakValueDictionary[str, "TakeUpload"] = WeakValueDictionary()  # weak, so each ends with its session


class TakeUpload:
    """The part of a take that has arrived. Adding to it needs the `ticket`, which only its own browser knows."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.ticket = secrets.token_urlsafe()
        self.take = ""  # the browser's name for it
        self.received = 0  # bytes
        self._is_ready = False
        self._is_collected = False
        self._lock = threading.Lock()
        _by_ticket[self.ticket] = self

    def append(self, take: str, size: int, offset: int, content: bytes) -> None:
        """A piece that was sent twice, or that a restarted server cannot place, is passed over."""
        with self._lock:
            if take != self.take:
                self.take, self.received, self._is_collected = take, 0, False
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
            if self._is_collected or not self._is_ready:
                return None
            content = self.path.read_bytes()
            self._is_collected = True
            self.path.unlink()
            return content


async def read_body(request: Request, max_bytes: int) -> bytes:
    """Raises ValueError if the body is too long, or if the client disconnects."""
    content = bytearray()
    try:
        async for chunk in request.stream():
            content += chunk
            if len(content) > max_bytes:
                raise ValueError("too long")
    except ClientDisconnect as error:
        raise ValueError("broken off") from error
    return bytes(content)


async def _receive(request: Request) -> Response:
    query = request.query_params
    try:
        content = await read_body(request, _MAX_PIECE_BYTES)
        upload = _by_ticket[request.headers["ticket"]]
        await run_in_threadpool(upload.append, query["take"], int(query["size"]), int(query["offset"]), content)
    except (KeyError, ValueError, OSError):  # the browser retries through the page, which can show the error
        return PlainTextResponse("This piece cannot be placed.", 400)
    return JSONResponse({"take": upload.take, "received": upload.received})


ROUTE = Route("/take", _receive, methods=["POST"])
