"""The server beside batch translation: throughput, a lone sentence, fairness, and a model swap.

The clients run on the same cores as the server, so they are as light as they can be.
"""

import argparse
import asyncio
import json
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import EUROPARL, print_row
from smt_decoder import Translator
from smt_decoder.files.reading import read_text

CLIENTS = 32


class Client:
    """One kept-alive connection. Any answer but 200 is an error."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.reader, self.writer = reader, writer

    async def ask(self, start: str, body: bytes = b"") -> bytes:
        head = f"{start} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
        self.writer.write(head.encode() + body)
        answer = await self.reader.readuntil(b"\r\n\r\n")
        assert answer.startswith(b"HTTP/1.1 200"), answer
        return await self.reader.readexactly(int(re.findall(rb"content-length: (\d+)", answer)[0]))

    async def translate(self, text: str) -> str:
        answer = await self.ask("POST /translate", json.dumps({"q": text}).encode())
        return json.loads(answer)["translatedText"]

    async def seconds_for(self, text: str) -> float:
        started = time.perf_counter()
        await self.translate(text)
        return time.perf_counter() - started


async def load(port: int, lines: Iterator[str]) -> dict[str, str]:
    """Have all clients send one text at a time, until none is left."""
    answers = {}

    async def keep_asking() -> None:
        client = await connect(port)
        for line in lines:
            answers[line] = await client.translate(line)

    await asyncio.gather(*(keep_asking() for _ in range(CLIENTS)))
    return answers


async def connect(port: int) -> Client:
    return Client(*await asyncio.open_connection("127.0.0.1", port))


async def throughput(port: int, translator: Translator, lines: list[str], size: int) -> None:
    """Each request has `size` sentences."""
    texts = ["\n".join(lines[start : start + size]) for start in range(0, len(lines), size)]
    started = time.perf_counter()
    expected = translator.translate(lines)
    batch = time.perf_counter() - started
    answers = await load(port, iter(texts))
    served = time.perf_counter() - started - batch
    assert "\n".join(answers[text] for text in texts) == "\n".join(expected)
    rates = (f"{len(lines) / seconds:.0f} lines/s" for seconds in (batch, served))
    print_row(
        f"batch, and {CLIENTS} clients with {size} at a time", *rates, f"{batch / served:.0%}"
    )


async def lone_sentences(port: int, translator: Translator, lines: list[str]) -> None:
    client = await connect(port)
    own, added = [], []
    for line in lines:
        started = time.perf_counter()
        translator.translate([line])
        own.append(time.perf_counter() - started)
        added.append(await client.seconds_for(line) - own[-1])
    print_row("a lone sentence: decoding, and added", milliseconds(own), milliseconds(added))


async def beside_documents(port: int, lines: list[str]) -> None:
    senders = [await connect(port) for _ in range(2)]
    documents = [asyncio.create_task(sender.translate("\n".join(lines))) for sender in senders]
    client = await connect(port)
    times: list[float] = []
    while not any(document.done() for document in documents):
        times.append(await client.seconds_for(lines[len(times) % len(lines)]))
    await asyncio.gather(*documents)
    print_row("a sentence beside two long documents", milliseconds(times))


async def swaps(port: int, current: Path, lines: list[str]) -> None:
    sent = 0
    is_done = False

    def until_done() -> Iterator[str]:
        nonlocal sent
        while not is_done:
            sent += 1
            yield lines[sent % len(lines)]

    clients = asyncio.create_task(load(port, until_done()))
    watcher = await connect(port)
    for version in ("2", "1"):
        (link := current.with_name("next")).symlink_to(version)
        link.replace(current)
        while json.loads(await watcher.ask("GET /health"))["models"][0]["version"] != version:
            await asyncio.sleep(0.2)
    is_done = True
    await clients
    print_row("publishing and rolling back", f"{sent} requests, all answered")


def milliseconds(seconds: list[float]) -> str:
    centiles = statistics.quantiles(seconds, n=100)
    return f"median {1000 * centiles[49]:.1f} ms, 95% {1000 * centiles[94]:.1f} ms"


async def measure(port: int, current: Path, lines: list[str], rounds: int) -> None:
    translator = Translator(current)
    translator.translate(lines)
    await load(port, iter(lines))
    for _ in range(rounds):
        for size in (1, 10):
            await throughput(port, translator, lines, size)
        await lone_sentences(port, Translator(current, threads=1), lines[:300])
    await beside_documents(port, lines)
    await swaps(port, current, lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="French to English")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for version in "12":
            shutil.copytree(arguments.model, Path(folder, version))
        (current := Path(folder, "current")).symlink_to("1")
        command = [sys.executable, "-m", "smt_decoder", "serve", "--port", "0", "--model", current]
        with subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True) as server:
            try:
                ready = next(line for line in server.stderr or () if "Serving on" in line)
                lines = read_text(EUROPARL / "test.fr")
                asyncio.run(
                    measure(int(ready.rpartition(":")[2]), current, lines, arguments.rounds)
                )
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
