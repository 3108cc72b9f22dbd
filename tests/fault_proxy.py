"""An HTTP proxy on loopback, which records the requests to a test server and spoils chosen ones."""

import socket
import struct
import threading
import time
from collections.abc import Callable
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qs, unquote, urlsplit


class Request(NamedTuple):
    method: str
    path: str
    query: dict
    headers: dict  # with names in lower case
    body: bytes


class Reply(NamedTuple):
    """Answer with an error in S3's form. The server sees nothing."""

    status: int
    code: str
    headers: tuple = ()


class Delay(NamedTuple):
    """Hold the request back, then pass it on."""

    seconds: float


THROTTLE = Reply(503, "SlowDown")
DENY = Reply(403, "AccessDenied")
RESET = "reset the connection before the server sees the request"
LOSE_REPLY = "reset the connection after the server has acted"
CUT_REPLY = "reset the connection halfway through the reply's body"


def first(count, fault, is_chosen=lambda request: True):
    """Make a rule that spoils only the first `count` of the chosen requests."""
    left = [fault] * count
    return lambda request: left.pop() if left and is_chosen(request) else None


class FaultProxy(ThreadingHTTPServer):
    """`rule` gives the fault for a request, or None to pass it on."""

    request_queue_size = 128

    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream = urlsplit(upstream).netloc
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.rule: Callable = lambda request: None
        self.seconds_before_body = 0  # as on a slow line
        self.requests = []
        self.forwarded = []
        # moto checks a condition and writes in two steps, where S3 takes one.
        self.conditional_write = threading.Lock()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """Clients that give up, or are killed, drop their connections."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def serve(self):
        url = urlsplit(self.path)
        headers = {name.lower(): value for name, value in self.headers.items()}
        time.sleep(self.server.seconds_before_body)
        body = self.rfile.read(int(headers.get("content-length", 0)))
        request = Request(self.command, unquote(url.path), parse_qs(url.query), headers, body)
        self.server.requests.append(request)
        fault = self.server.rule(request)
        if isinstance(fault, Reply):
            error = f"<Error><Code>{fault.code}</Code><Message>spoiled</Message></Error>".encode()
            self.answer(fault.status, [*fault.headers, ("Content-Length", len(error))], error)
            return
        if fault == RESET:
            self.reset()
            return
        if isinstance(fault, Delay):
            time.sleep(fault.seconds)
        if "if-match" in headers or "if-none-match" in headers:
            with self.server.conditional_write:
                status, reply_headers, content = self.forward(request)
        else:
            status, reply_headers, content = self.forward(request)
        if fault == CUT_REPLY and content:
            self.answer(status, reply_headers, content[: len(content) // 2])
        if fault in (LOSE_REPLY, CUT_REPLY):
            self.reset()
        else:
            self.answer(status, reply_headers, content)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = serve

    def forward(self, request):
        connection = HTTPConnection(self.server.upstream, timeout=60)
        try:
            headers = {name: value for name, value in request.headers.items() if name != "expect"}
            connection.request(request.method, self.path, request.body, headers)
            reply = connection.getresponse()
            content = reply.read()
        finally:
            connection.close()
        if reply.status < 300:
            self.server.forwarded.append(request)
        length = reply.getheader("Content-Length", 0) if request.method == "HEAD" else len(content)
        framing = ("connection", "content-length", "transfer-encoding")
        kept = [header for header in reply.getheaders() if header[0].lower() not in framing]
        return reply.status, [*kept, ("Content-Length", length)], content

    def answer(self, status, headers, content):
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content)

    def reset(self):
        """Closing a socket that may not linger sends a reset."""
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.close_connection = True
        self.rfile.close()
        self.connection.close()
