"""What every request passes: the limits on size and queue, and the counting for Prometheus."""

import asyncio
import time

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from smt_decoder.server.settings import ServerSettings

_SECONDS_FOR_A_BODY = 120


class Gate:
    """ASGI middleware. Only POST requests take a place in the queue, so health checks get by."""

    def __init__(self, app: ASGIApp, settings: ServerSettings, registry: CollectorRegistry) -> None:
        self._app = app
        self._settings = settings
        self._in_progress = 0
        self._requests = Counter("smt_requests", "Requests", ["route", "status"], registry=registry)
        self._seconds = Histogram(
            "smt_request_seconds", "Time to answer", ["route"], registry=registry
        )
        gauge = Gauge("smt_requests_in_progress", "Requests in the queue", registry=registry)
        gauge.set_function(lambda: self._in_progress)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.monotonic()
        status = 500

        async def noting_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            if scope.get("method") == "POST":
                await self._admit(scope, receive, noting_status)
            else:
                await self._app(scope, receive, noting_status)
        finally:
            route = getattr(scope.get("route"), "path", "other")
            self._requests.labels(route, status).inc()
            self._seconds.labels(route).observe(time.monotonic() - started)

    async def _admit(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self._in_progress >= self._settings.max_queue:
            problem = f"{self._in_progress} requests are in progress, which is the limit. Try again"
            await JSONResponse({"error": problem}, 429, {"Retry-After": "1"})(scope, receive, send)
            return
        declared = int(dict(scope["headers"]).get(b"content-length", 0))
        size = 0
        deadline = asyncio.get_running_loop().time() + _SECONDS_FOR_A_BODY

        async def within_limits() -> Message:
            nonlocal size
            self._require_size(declared)
            try:
                async with asyncio.timeout_at(deadline):
                    message = await receive()
            except TimeoutError:
                raise HTTPException(408, "the request took too long to arrive") from None
            self._require_size(size := size + len(message.get("body", b"")))
            return message

        self._in_progress += 1
        try:
            await self._app(scope, within_limits, send)
        finally:
            self._in_progress -= 1

    def _require_size(self, size: int) -> None:
        if size > (most := self._settings.max_bytes):
            raise HTTPException(413, f"the request has more than {most:,} bytes. Split it")
