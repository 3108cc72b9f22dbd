"""No one request stops the server. `benchmarks.server_limits` has the times and the memory."""

import asyncio
import json
import socket
import threading
import xmlrpc.client
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
import uvicorn

from smt_decoder import ServerSettings, Translator
from smt_decoder.base.stopping import AbandonedError, stop_if_abandoned, stopping_when
from smt_decoder.preprocessing.glossary.entries import Entries
from smt_decoder.server import gate, glossaries
from smt_decoder.server.app import new_app
from smt_decoder.server.budgets import Budget
from smt_decoder.server.connections import Connection
from smt_decoder.server.models import Models
from smt_decoder.server.readers import OverrunError, Reader
from smt_decoder.server.service import Service
from tests.decoder.server.test_server import CLIENT, post, wait_until


@pytest.fixture(scope="module")
def server(three_models):
    """A server in this process, so that a test can look inside. The line "hold" never ends."""
    held = []

    class Holding(Translator):
        def translate(self, lines):
            if lines == ["hold"]:
                held.append(1)
                try:
                    wait_until(stop_if_abandoned)
                finally:
                    held.pop()
            return super().translate(lines)

    models = Models(three_models[:1], lambda folder: Holding(folder.path, threads=1))
    service = Service(
        models, 1, ServerSettings(max_queue=4, max_bytes=400_000), checks=True, store=None
    )
    config = uvicorn.Config(new_app(service), http=Connection, lifespan="off", log_config=None)
    running = uvicorn.Server(config)
    with socket.create_server(("127.0.0.1", 0), backlog=500) as listener:
        thread = threading.Thread(target=lambda: asyncio.run(running.serve([listener])))
        thread.start()
        port = listener.getsockname()[1]
        yield SimpleNamespace(
            url=f"http://127.0.0.1:{port}", port=port, service=service, held=held, app=config.app
        )
        running.should_exit = True
        thread.join()
    service.stop()
    models.stop()


@pytest.fixture
def send(server):
    """Sends a POST, of which `missing` bytes never come, and returns its open connection."""
    with ExitStack() as stack:

        def send(body=b"", missing=0):
            connection = stack.enter_context(
                socket.create_connection(("127.0.0.1", server.port), 30)
            )
            head = b"POST /translate HTTP/1.1\r\nContent-Length: %d\r\n\r\n" % (len(body) + missing)
            connection.sendall(head + body)
            return connection

        yield send
    wait_until(lambda: in_progress(server) == 0)


def in_progress(server):
    metrics = CLIENT.get(f"{server.url}/metrics").text
    return float(metrics.split("\nsmt_requests_in_progress ")[1].split()[0])


def test_stalled_posts_take_no_place_and_the_oldest_are_closed(server, send, monkeypatch):
    monkeypatch.setattr(Connection, "most_waiting", 20)
    stalled = [send(b"q=", missing=5) for _ in range(30)]
    assert post(server.url, q="le chat").json() == {"translatedText": "the cat"}
    with pytest.raises((ConnectionResetError, StopIteration)):
        next(iter(stalled[0].recv(1)))
    stalled[-1].sendall(b"+chat")
    assert stalled[-1].recv(100).startswith(b"HTTP/1.1 200")


def test_a_silent_client_is_given_up(send, monkeypatch):
    monkeypatch.setattr(gate, "SECONDS_OF_SILENCE", 0.05)
    assert send(b"q=", missing=5).recv(100).startswith(b"HTTP/1.1 408")


def test_a_client_that_stops_reading_is_given_up(server, monkeypatch):
    monkeypatch.setattr(gate, "SECONDS_OF_SILENCE", 0.05)
    key = server.app.state.downloads.add("a.txt", bytes(size := 50_000_000))
    with socket.create_connection(("127.0.0.1", server.port), 30) as client:
        client.sendall(f"GET /download_file/{key} HTTP/1.1\r\n\r\n".encode())
        wait_until(lambda: '{key}",status="499"' in CLIENT.get(f"{server.url}/metrics").text)
        assert sum(map(len, iter(partial(client.recv, 1 << 20), b""))) < size


def test_large_bodies_share_their_room_and_stalled_ones_lose_it(server, send, monkeypatch):
    monkeypatch.setattr(gate, "_SECONDS_OF_SILENCE_WHEN_FULL", 100)
    stalled = []
    large = partial(post, server.url, q="le chat", padding=" " * 60_000)
    while large().status_code == 200:
        stalled.append(send(b" " * 390_000, missing=5))
        assert len(stalled) < 50
    assert len(stalled) >= 5
    assert post(server.url, q="le chat").status_code == 200
    monkeypatch.setattr(gate, "_SECONDS_OF_SILENCE_WHEN_FULL", 0)
    assert large().status_code == 200
    assert stalled[0].recv(12) == b"HTTP/1.1 408"


def test_work_stops_when_its_client_leaves_and_frees_the_queue(server, send):
    clients = [send(b"q=hold")]
    wait_until(lambda: server.held)
    clients += [send(b"q=" + b"a+" * 4000) for _ in range(2)]
    wait_until(lambda: in_progress(server) == 3)
    assert post(server.url, q="a " * 6000).status_code == 429
    assert post(server.url, q="le chat").status_code == 200
    clients.append(send(b"q=" + b"a+" * 4000))
    wait_until(lambda: in_progress(server) == 4)
    refused = post(server.url, q="le chat")
    assert (refused.status_code, refused.headers["retry-after"]) == (429, "1")
    lines = server.service.lines
    for client in reversed(clients):
        client.close()
    wait_until(lambda: not server.held and in_progress(server) == 0)
    assert server.service.lines == lines


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (json.dumps({"q": [1] * 51_000}), "more than 50,000 values"),
        ("q=&" * 51_000, "more than 50,000 values"),
        (json.dumps({"q": "a" * 125_001}), "a line has 125,001 characters"),
    ],
    ids=["json", "form", "line"],
)
def test_too_much_of_one_thing_is_refused(server, body, message):
    answer = CLIENT.post(f"{server.url}/translate", content=body)
    assert answer.status_code == 413
    assert message in answer.json()["error"]


def test_marks_inside_strings_are_no_structure_and_long_answers_arrive_whole(server):
    q = ['\\"[{,' * 20_000 + "\\", "é" * 30_000]
    assert post(server.url, q=q).json() == {"translatedText": q}
    assert CLIENT.post(f"{server.url}/translate", data={"q": q[1]}).json()["translatedText"] == q[1]


def test_glossaries_lists_and_headers_have_limits(server):
    answer = post(server.url, q="a", glossary={"a" * 1000: ["b"] * 500})
    assert "the glossary has over 500,000 characters" in answer.json()["error"]
    with xmlrpc.client.ServerProxy(server.url) as moses:
        with pytest.raises(xmlrpc.client.Fault, match=r"nbest.*1000"):
            moses.translate({"text": "le chat", "nbest": 20_000})
        with pytest.raises(xmlrpc.client.ProtocolError, match="413"):
            moses.translate({"text": "le chat " * 30, "nbest": 1000, "align": True})
    with pytest.raises((httpx.TransportError, httpx.HTTPStatusError)):
        CLIENT.get(f"{server.url}/health", headers={"A": "a" * 2_000_000}).raise_for_status()


def test_a_file_that_outgrows_the_quick_reader_gets_the_patient_one(server, monkeypatch):
    def upload():
        files = {"file": ("a.md", "le *chat*\n\n" * 300)}
        return CLIENT.post(f"{server.url}/translate_file", files=files)

    service = server.service
    monkeypatch.setattr(service.quick_reader, "_seconds", 0.001)
    assert upload().json()["preview"] == ["the cat"] * 200
    monkeypatch.setattr(service, "quick_reader", SimpleNamespace(turn=Budget(1), run=overrun))
    monkeypatch.setattr(service.patient_reader, "_seconds", 0.001)
    answer = upload()
    assert answer.status_code == 413
    assert "a.md takes more than 0.001 seconds" in answer.json()["error"]


def overrun(*_):
    raise OverrunError


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="needs Linux")
def test_a_reader_is_ended_for_its_memory_or_when_its_client_leaves():
    with pytest.raises(OverrunError, match="5 MB of memory"):
        Reader(seconds=60, memory=5_000_000).run(repr, None)
    with stopping_when(lambda: True), pytest.raises(AbandonedError):
        Reader(seconds=60, memory=10**9).run(repr, None)


def test_a_files_progress_is_told(server):
    progress = partial(CLIENT.get, f"{server.url}/progress/p")
    request = CLIENT.build_request(
        "POST",
        f"{server.url}/translate_file",
        data={"progress_id": "p"},
        files={"file": ("a.txt", "le " * 3000 + "\nhold")},
    )
    with socket.create_connection(("127.0.0.1", server.port)) as client:
        head = "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
        client.sendall(f"POST /translate_file HTTP/1.1\r\n{head}\r\n".encode() + request.read())
        wait_until(lambda: progress().json() == {"done": 1, "total": 2})
    wait_until(lambda: progress().json() == {"done": 0, "total": 0})


def test_kept_glossaries_are_bounded_by_their_size(monkeypatch):
    monkeypatch.setattr(glossaries, "KEPT_CHARACTERS", 250)
    kept = glossaries.KeptGlossaries(SimpleNamespace(with_glossary=lambda _: object()))
    a, b, c = (Entries((letter * 50,), ("x" * 50,), soft=False) for letter in "abc")
    first = {entries: kept.terms_for(entries) for entries in (a, b, a, c)}
    is_kept = [kept.terms_for(entries) is first[entries] for entries in (a, c, b)]
    assert is_kept == [True, True, False]


def test_a_claim_that_fits_passes_one_that_does_not():
    budget = Budget(10)
    with ExitStack() as later:
        with budget.claim(6):
            large, left, small = (later.enter_context(budget.claim(n)) for n in (6, 5, 4))
            assert (large.done(), left.cancel(), small.done()) == (False, True, True)
        assert large.done()
    with budget.claim(10) as whole:
        assert whole.done()
