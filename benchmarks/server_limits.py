"""How long a short line and /health wait beside one hard request, with memory capped at 2 GB.

Each checkout's server runs on loopback. The hard request's client waits for `--seconds` and then
leaves. A server whose processes pass the cap is killed, as it would be in a container.
"""

import argparse
import http.client
import io
import json
import socket
import subprocess
import threading
import time
import xmlrpc.client
import zipfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.common import EUROPARL, THIS_CHECKOUT, print_row, python_in
from smt_decoder.files.reading import read_text

CAP_BYTES = 2 * 10**9
TARGET_SECONDS = 1
PATIENCE_SECONDS = 3  # of a short line and of /health
SHORT_LINE = "Nous voterons demain sur ce rapport."
_WORD_XML = "http://schemas.openxmlformats.org/wordprocessingml/2006/main"
_RELATIONS = "http://schemas.openxmlformats.org/package/2006/relationships"
_MAIN_PART = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"


class Post(NamedTuple):
    path: str
    body: bytes
    media_type: str = "application/json"
    stalled: int = 0  # so many connections send all but the last byte, and wait


def text(**fields: object) -> Post:
    return Post("/translate", json.dumps(fields, ensure_ascii=False).encode())


def call(**keys: object) -> Post:
    keys = {name.replace("_", "-"): value for name, value in keys.items()}
    return Post("/RPC2", xmlrpc.client.dumps((keys,), "translate").encode(), "text/xml")


def upload(name: str, content: bytes) -> Post:
    head = f'--cut\r\nContent-Disposition: form-data; name="file"; filename="{name}"\r\n\r\n'
    body = head.encode() + content + b"\r\n--cut--\r\n"
    return Post("/translate_file", body, "multipart/form-data; boundary=cut")


def empty_paragraphs(count: int) -> bytes:
    """Return a DOCX, with a picture's worth of bytes so that it does not expand too much."""
    body = "<w:p/>" * count + f"<w:p><w:r><w:t>{SHORT_LINE}</w:t></w:r></w:p>"
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        relation = f'<Relationship Id="r" Type="{_MAIN_PART}" Target="word/document.xml"/>'
        archive.writestr(
            "_rels/.rels", f'<Relationships xmlns="{_RELATIONS}">{relation}</Relationships>'
        )
        document = f'<w:document xmlns:w="{_WORD_XML}"><w:body>{body}</w:body></w:document>'
        archive.writestr("word/document.xml", document)
        archive.writestr("word/media/image.bin", bytes(1_450_000), zipfile.ZIP_STORED)
    return buffer.getvalue()


def cases(lines: list[str]) -> dict[str, Callable[[], Iterable[Post]]]:
    """Return the hard requests by name. Those of one name are sent one after another."""
    prose = "\n".join(f"{n} {line}" for n, line in enumerate(lines * 7))[:1_900_000]
    sentence = next(line for line in lines if 95 < len(line) < 100)
    traced = {"align": True, "word_align": True, "add_score_breakdown": True}

    def glossaries(size: int) -> Iterator[Post]:
        for n in range(64):
            terms = {f"terme{n} numéro{k} " * 3: f"term{n} number{k}" for k in range(size)}
            yield text(q=SHORT_LINE, glossary=terms)

    return {
        "240 KB of accents": lambda: [text(q="a" + "\u0301\u0316" * 60_000)],
        "DOCX of empty paragraphs": lambda: [upload("a.docx", empty_paragraphs(3_000_000))],
        "nbest=20000": lambda: [call(text=sentence, nbest=20_000, **traced)],
        "nbest=1000": lambda: [call(text=sentence, nbest=1000, nbest_distinct=True, **traced)],
        "256 stalled posts": lambda: [text(q=SHORT_LINE)._replace(stalled=256)],
        "64 glossaries of 24,000 terms": lambda: glossaries(24_000),
        "64 glossaries of 6,000 terms": lambda: glossaries(6000),
        "1.9 million characters": lambda: [text(q=prose)],
        "the same as Markdown": lambda: [upload("a.md", prose.replace("\n", "\n\n").encode())],
        "a line of 120,000 characters": lambda: [text(q=prose[:120_000].replace("\n", " "))],
        "16 lines of 60,000 numbers": lambda: [text(q=["1 " * 60_000] * 16)],
        "50 alternatives": lambda: [text(q=prose[:38_000].replace("\n", " "), alternatives=50)],
        "10,000 HTML texts": lambda: [
            text(q=[f"<b>{n}</b> chats" for n in range(10_000)], format="html")
        ],
        "19 MB of JSON lists": lambda: [Post("/translate", b'{"q":[%b[]]}' % (b"[]," * 6_400_000))],
        "19 MB of empty lines": lambda: [upload("a.txt", b"\n" * 19_000_000)],
        "19 MB of HTML tags": lambda: [upload("a.html", b"<p><b></b>" * 1_900_000)],
    }


class Server:
    """A checkout's server, whose memory is watched. `peak` is in bytes."""

    def __init__(self, checkout: Path, model: Path) -> None:
        command = python_in(checkout, "-m", "smt_decoder", "serve", "--port", 0, "--model", model)
        self.process = psutil.Popen(command, stderr=subprocess.PIPE, text=True)
        ready = next(line for line in self.process.stderr if "Serving on" in line)
        self.port = int(ready.rpartition(":")[2])
        self.peak = 0
        threading.Thread(target=self.process.stderr.read, daemon=True).start()
        threading.Thread(target=self._watch, daemon=True).start()
        self.seconds_for("/translate", text(q=SHORT_LINE).body)

    def connection(self, timeout: float | None = None) -> http.client.HTTPConnection:
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout)

    def seconds_for(self, path: str, body: bytes | None = None) -> float:
        """Return the time to an answer of 200, and infinity for any other or none."""
        started = time.monotonic()
        with closing(self.connection(PATIENCE_SECONDS)) as connection, suppress(OSError):
            connection.request("POST" if body else "GET", path, body)
            if connection.getresponse().status == http.client.OK:
                return time.monotonic() - started
        return float("inf")

    def is_working(self) -> bool:
        """Tell whether it takes more than a tenth of a core."""
        before = self._sum(lambda one: sum(one.cpu_times()[:2]))
        time.sleep(0.3)
        return self._sum(lambda one: sum(one.cpu_times()[:2])) - before > 0.03

    def kill(self) -> None:
        for process in self._processes():
            with suppress(psutil.Error):
                process.kill()
        self.process.wait()

    def _processes(self) -> list[psutil.Process]:
        with suppress(psutil.Error):
            return [self.process, *self.process.children()]
        return []

    def _sum(self, measure: Callable[[psutil.Process], float]) -> float:
        total = 0.0
        for process in self._processes():
            with suppress(psutil.Error):
                total += measure(process)
        return total

    def _watch(self) -> None:
        while self.process.poll() is None:
            self.peak = max(self.peak, int(self._sum(lambda one: one.memory_info().rss)))
            if self.peak > CAP_BYTES:
                self.kill()
            time.sleep(0.1)


def send(server: Server, posts: Iterable[Post], seconds: float) -> str:
    """Send requests until the time is up, and describe the last answer."""
    started = time.monotonic()
    outcome = "none"
    for count, post in enumerate(posts, 1):
        if post.stalled:
            return stall(server, post, min(seconds, PATIENCE_SECONDS))
        left = max(0.001, started + seconds - time.monotonic())
        try:
            with closing(server.connection(left)) as connection:
                connection.request("POST", post.path, post.body, {"Content-Type": post.media_type})
                answer = connection.getresponse()
                content = answer.read()
        except OSError:
            return "none yet" if count == 1 else f"{count - 1} answered"
        status = "a fault" if b"<fault>" in content[:100] else answer.status
        outcome = f"{status}, {len(content) / 1e6:.1f} MB, {time.monotonic() - started:.1f} s"
    return outcome


def stall(server: Server, post: Post, seconds: float) -> str:
    head = f"POST {post.path} HTTP/1.1\r\nHost: a\r\nContent-Length: {len(post.body)}\r\n\r\n"
    with ExitStack() as stack:
        for _ in range(post.stalled):
            connection = stack.enter_context(socket.create_connection(("127.0.0.1", server.port)))
            connection.sendall(head.encode() + post.body[:-1])
        time.sleep(seconds)
    return "none"


def measure(server: Server, posts: Iterable[Post], seconds: float) -> tuple[list[str], bool]:
    """Return the cells of a row, and whether the server is fit for the next."""
    server.peak = 0
    with ThreadPoolExecutor() as pool:
        hard = pool.submit(send, server, posts, seconds)

        def longest_wait(path: str, body: bytes | None = None) -> float:
            waits = [server.seconds_for(path, body)]
            while not hard.done():
                time.sleep(0.05)
                waits.append(server.seconds_for(path, body))
            return max(waits)

        line = pool.submit(longest_wait, "/translate", text(q=SHORT_LINE).body)
        health = pool.submit(longest_wait, "/health")
    waits = line.result(), health.result()
    is_killed = server.peak > CAP_BYTES
    goes_on = not is_killed and all(server.is_working() for _ in range(6))
    holds = max(waits) <= TARGET_SECONDS and not (is_killed or goes_on)
    cells = [
        hard.result(),
        *("no answer" if wait == float("inf") else f"{wait:.2f} s" for wait in waits),
        "killed at the cap" if is_killed else f"{server.peak / 1e6:,.0f} MB",
        "" if is_killed else "goes on" if goes_on else "stops",
        "yes" if holds else "no",
    ]
    return cells, holds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="French to English")
    parser.add_argument("--beside", type=Path, nargs=2, metavar=("CHECKOUT", "ITS_MODEL"))
    parser.add_argument("--seconds", type=float, default=4)
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the requests' names")
    arguments = parser.parse_args()
    systems = {"this": (THIS_CHECKOUT, arguments.model)}
    if arguments.beside:
        systems[arguments.beside[0].name] = arguments.beside
    heads = "its answer", "a short line", "/health", "peak memory", "work afterwards", "holds"
    print_row("checkout", "request", *heads)
    chosen = cases(read_text(EUROPARL / "test.fr"))
    for system, paths in systems.items():
        server = None
        try:
            for name, posts in chosen.items():
                if any(part in name for part in arguments.only):
                    server = server or Server(*(path.resolve() for path in paths))
                    cells, is_fit = measure(server, posts(), arguments.seconds)
                    print_row(system, name, *cells)
                    if not is_fit:
                        server.kill()
                        server = None
        finally:
            if server:
                server.kill()


if __name__ == "__main__":
    main()
