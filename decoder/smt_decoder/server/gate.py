"""What every request passes: the limits on its body and on the queue, and Prometheus's counts."""

import asyncio
import time
from dataclasses import dataclass
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from smt_decoder.server.calls import Call
from smt_decoder.server.service import Service

CLIENT_LEFT = 499  # nginx's status for it, which only the metrics see
SECONDS_FOR_A_BODY = 120
SECONDS_OF_SILENCE = 30
_SECONDS_OF_SILENCE_WHEN_FULL = 2
# A body of this size is always taken. Larger ones share the room of a few of the largest.
_SHORT_BODY_BYTES = 10_000
_LARGEST_BODIES_HELD = 5
_SHARE_OF_QUEUE_FOR_LONG = 0.75
_BYTES_PER_WRITE = 1 << 16


@dataclass(eq=False)
class _Body:
    heard: float  # when its last bytes came, on the loop's clock
    timeout: asyncio.Timeout | None = None  # while it arrives


class Gate:
    """ASGI middleware. It gives a POST's handler the whole body, and a `Call`, in the scope.

    A POST takes a place in the queue only once all of it has come, so stalled ones take none.
    Other requests never do, so health checks get by.
    """

    def __init__(self, app: ASGIApp, service: Service, registry: CollectorRegistry) -> None:
        self._app = app
        self._service = service
        self._settings = service.settings
        self._in_progress = 0
        self._long_bodies: dict[_Body, int] = {}  # with their sizes
        self._requests = Counter("smt_requests", "Requests", ["route", "status"], registry=registry)
        self._seconds = Histogram(
            "smt_request_seconds", "Time to answer", ["route"], registry=registry
        )
        gauge = Gauge("smt_requests_in_progress", "Requests in the queue", registry=registry)
        gauge.set_function(lambda: self._in_progress)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.monotonic()
        status = 500

        async def send_in_parts(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            for part in _parts(message):
                async with asyncio.timeout(SECONDS_OF_SILENCE):
                    await send(part)

        try:
            if scope.get("method") == "POST":
                await self._post(scope, receive, send_in_parts)
            else:
                await self._app(scope, receive, send_in_parts)
        except TimeoutError:  # the client has stopped reading, and uvicorn now closes on it
            status = CLIENT_LEFT
        finally:
            route = getattr(scope.get("route"), "path", "other")
            self._requests.labels(route, status).inc()
            self._seconds.labels(route).observe(time.monotonic() - started)

    async def _post(self, scope: Scope, receive: Receive, send: Send) -> None:
        body = _Body(asyncio.get_running_loop().time())
        try:
            self._require_size(int(dict(scope["headers"]).get(b"content-length", 0)))
            content = await self._read(body, receive)
            self._require_place(len(content))
        except HTTPException as error:
            self._long_bodies.pop(body, None)
            refusal = JSONResponse({"error": error.detail}, error.status_code, error.headers)
            await refusal(scope, receive, send)
        else:
            await self._answer(content, scope, receive, send)
        finally:
            self._long_bodies.pop(body, None)

    async def _answer(self, content: bytes, scope: Scope, receive: Receive, send: Send) -> None:
        scope["call"] = call = Call(self._service, content)
        # After the body, the only message is that the client has gone.
        watch: asyncio.Future[Any] = asyncio.ensure_future(receive())
        watch.add_done_callback(lambda _: call.abandon())
        self._in_progress += 1
        try:
            await self._app(scope, receive, send)
        finally:
            self._in_progress -= 1
            call.abandon()
            watch.cancel()
            del scope["call"]  # which an idle connection would keep

    async def _read(self, body: _Body, receive: Receive) -> bytes:
        deadline = body.heard + SECONDS_FOR_A_BODY
        content = bytearray()
        while True:
            try:
                limit = min(deadline, body.heard + SECONDS_OF_SILENCE)
                async with asyncio.timeout_at(limit) as body.timeout:
                    message = await receive()
            except TimeoutError:
                problem = "the request took too long to arrive"
                raise HTTPException(408, problem, {"Connection": "close"}) from None
            body.heard, body.timeout = asyncio.get_running_loop().time(), None
            if message["type"] == "http.disconnect":
                raise HTTPException(CLIENT_LEFT, "the client has left")
            content += message.get("body", b"")
            self._require_size(len(content))
            if len(content) > _SHORT_BODY_BYTES:
                self._long_bodies[body] = len(content)
                self._require_room(body.heard)
            if not message.get("more_body"):
                return bytes(content)

    def _require_size(self, size: int) -> None:
        if size > (most := self._settings.max_bytes):
            raise HTTPException(413, f"the request has more than {most:,} bytes. Split it")

    def _require_room(self, now: float) -> None:
        """If the bodies take too much memory, give up the stalled ones, or else this one."""
        room = _LARGEST_BODIES_HELD * self._settings.max_bytes
        if sum(self._long_bodies.values()) <= room:
            return
        for body in list(self._long_bodies):
            is_stalled = now - body.heard > _SECONDS_OF_SILENCE_WHEN_FULL
            if is_stalled and body.timeout and not body.timeout.expired():
                body.timeout.reschedule(now)
                del self._long_bodies[body]
        if sum(self._long_bodies.values()) > room:
            raise _busy("too many large requests are in progress")

    def _require_place(self, size: int) -> None:
        share = _SHARE_OF_QUEUE_FOR_LONG if size > _SHORT_BODY_BYTES else 1
        if self._in_progress >= share * self._settings.max_queue:
            raise _busy(f"{self._in_progress} requests are in progress, which is the limit")


def _busy(problem: str) -> HTTPException:
    return HTTPException(429, f"{problem}. Try again", {"Retry-After": "1"})


def _parts(message: Message) -> list[Message]:
    """Cut a long answer, so that no copy of it piles up for a client that does not read."""
    content = memoryview(message.get("body", b""))
    if len(content) <= _BYTES_PER_WRITE:
        return [message]
    starts = range(0, len(content), _BYTES_PER_WRITE)
    parts = [content[start : start + _BYTES_PER_WRITE] for start in starts]
    more = [{**message, "body": part, "more_body": True} for part in parts]
    return [*more, {**message, "body": b""}]
