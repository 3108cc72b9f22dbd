import random
import threading

import pytest

from smt_decoder.server.scheduling import Scheduler
from smt_decoder.server.spans import token_spans


class Work:
    """Upper-cases lines. A batch with the line "hold" waits until it is let go."""

    def __init__(self):
        self.batches, self.is_held, self.let_go = [], threading.Event(), threading.Event()

    def __call__(self, lines):
        self.batches.append(lines)
        if lines[0].startswith("hold"):
            self.is_held.set()
            assert self.let_go.wait(30)
        if "bad" in lines:
            raise ValueError("bad")
        return [line.upper() for line in lines]


@pytest.fixture
def held():
    scheduler, work = Scheduler(1), Work()
    first = scheduler.submit(work, ["hold" * 5000])
    assert work.is_held.wait(30)
    yield scheduler, work
    work.let_go.set()
    scheduler.stop()
    assert first.result() == ["HOLD" * 5000]


def test_a_short_line_does_not_wait_for_a_long_document(held):
    scheduler, work = held
    document = scheduler.submit(work, ["a" * 100] * 5000)
    line = scheduler.submit(work, ["short"])
    work.let_go.set()
    assert (line.result(30), len(document.result(30))) == (["SHORT"], 5000)
    assert ["short"] in work.batches[1:3]


def test_a_short_line_does_not_wait_for_a_long_line_on_every_thread(held):
    scheduler, work = held
    assert scheduler.submit(work, ["short"]).result(30) == ["SHORT"]


def test_a_short_request_passes_many_that_came_before_it(held):
    scheduler, work = held
    with scheduler._changed:
        for _ in range(50):
            scheduler.submit(work, ["a" * 400] * 20)
        scheduler.submit(work, ["costly"], weight=100)
        line = scheduler.submit(work, ["short"])
        for request in scheduler._waiting:
            request.since = 0
    assert line.result(30) == ["SHORT"]
    assert work.batches[1] == ["short"]


def test_a_cancelled_request_gets_no_more_turns(held):
    scheduler, work = held
    scheduler.submit(work, ["a" * 10_000] * 5).cancel()
    work.let_go.set()
    scheduler.stop()
    assert len(work.batches) == 1


def test_a_bad_line_fails_only_its_own_request(held):
    scheduler, work = held
    good, bad, other = (scheduler.submit(work, [line]) for line in ("a", "bad", "b"))
    work.let_go.set()
    assert (good.result(30), other.result(30), str(bad.exception(30))) == (["A"], ["B"], "bad")


def test_requests_that_come_together_are_shared_among_the_idle_threads():
    scheduler, both_at_work = Scheduler(2), threading.Barrier(2)

    def work(lines):
        both_at_work.wait(30)
        return [len(lines)] * len(lines)

    with scheduler._changed:  # so that no thread starts before all have come
        futures = [scheduler.submit(work, ["a"]) for _ in range(8)]
    assert [future.result(60) for future in futures] == [[4]] * 8
    scheduler.stop()


def test_long_lines_wait_for_room_although_threads_are_idle():
    scheduler, work = Scheduler(3), Work()
    longest = scheduler.submit(work, ["hold" * 20_000, "a" * 80_000])
    assert work.is_held.wait(30)
    assert scheduler.submit(work, ["b" * 40_000]).result(30) == ["B" * 40_000]
    assert [batch[0][0] for batch in work.batches] == ["h", "b"]
    work.let_go.set()
    scheduler.stop()
    assert longest.result(0)[1] == "A" * 80_000


def test_each_request_gets_its_own_results_in_order():
    chance, scheduler = random.Random(0), Scheduler(3)
    works = [Work(), lambda lines: [line[::-1] for line in lines]]
    requests = [
        (chance.choice(works), [f"a{n}" * chance.choice([1, 50, 3000]) for n in range(count)])
        for count in chance.choices([0, 1, 2, 40], k=200)
    ]
    futures = [scheduler.submit(*request) for request in requests]
    scheduler.stop()
    for (work, lines), future in zip(requests, futures, strict=True):
        assert future.result(0) == (work(lines) if lines else [])


def test_tokens_are_found_in_their_text():
    text = "<a href='a'>A</a> “cat” has 1,500.5\xa0€, isn’t it"
    spans = token_spans('a " cat " has 1.500,5␣€ , isn \'t it', text)
    found = [span and text[slice(*span)] for span in spans]
    assert found == ["A", "“", "cat", "”", "has", None, None, "isn", "’t", "it"]
