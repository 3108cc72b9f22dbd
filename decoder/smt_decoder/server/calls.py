"""One request, from its body to its answer: what it may ask for, and how it waits.

All of that runs on a thread of the request's own. The event loop only moves bytes.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import Any, TypeVar

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from smt_decoder.base.errors import InputError
from smt_decoder.base.stopping import AbandonedError, stop_if_abandoned, stopping_when
from smt_decoder.server.budgets import Budget
from smt_decoder.server.corrected import Corrected
from smt_decoder.server.models import Version
from smt_decoder.server.scheduling import LONGEST_LINE, Work
from smt_decoder.server.service import Service

# In characters: what even an empty line costs, and how often a text with word links counts.
LEAST_PER_LINE = 10
TRACE_COPIES = 10
_SHORT_WORK = 10_000
_SHORT_PARSING = 100_000
_COUNTED_TOO = " with its short lines, terms, alternatives and links"

Result = TypeVar("Result")
Respond = Callable[["Call", Request], Response]


class Call:
    """A POST whose body has come.

    Attributes:
        memory: The name of its corrections, once its key has been checked.
        lines: How many lines it has asked of models so far, or soon will.
        lines_done: How many of them are translated.
    """

    def __init__(self, service: Service, body: bytes) -> None:
        self.service = service
        self.body = body
        self.memory = ""
        self.lines = self.lines_done = 0
        self.until_answered = ExitStack()
        self._is_abandoned = False
        self._awaited: Future[Any] | None = None

    def abandon(self) -> None:
        """Stop the work, from any thread."""
        self._is_abandoned = True
        if awaited := self._awaited:
            awaited.cancel()

    def answer(self, respond: Respond, request: Request) -> Response:
        with stopping_when(lambda: self._is_abandoned), self.until_answered:
            return respond(self, request)

    def require_size(self, texts: Sequence[str], copies: int = 1, added: int = 0) -> int:
        """Refuse too much work, and what JSON can spell but is no text. Return the work's size.

        Each text counts `copies` times, and so do the `added` characters of a glossary's terms.
        """
        characters = sum(map(len, texts)) + len(texts) - 1
        lines = len(texts) + sum(text.count("\n") for text in texts)
        size = (max(characters, LEAST_PER_LINE * lines) + added) * copies
        if size > (most := self.service.settings.max_characters):
            counted = _COUNTED_TOO if size > characters else ""
            raise HTTPException(
                413,
                f"the request asks for {size:,} characters{counted}, and the limit is {most:,}. "
                "Split it",
            )
        try:
            "".join(texts).encode()
        except UnicodeEncodeError:
            raise InputError(
                "the text has half of a surrogate pair. Send whole characters"
            ) from None
        return size

    def require_short(self, lines: Sequence[str]) -> None:
        if (longest := max(map(len, lines), default=0)) > LONGEST_LINE:
            raise HTTPException(
                413,
                f"a line has {longest:,} characters, and the limit is {LONGEST_LINE:,}. "
                "Break it into paragraphs",
            )

    def turn_to_parse(self, size: int) -> AbstractContextManager[None]:
        """Wait until no other request is taking apart a long body, text or glossary."""
        return self.holding(self.service.parsing) if size > _SHORT_PARSING else nullcontext()

    def reserve(self, size: int) -> None:
        """Wait until the server has room for work of this size. Short work never waits."""
        if size > _SHORT_WORK:
            self.until_answered.enter_context(self.holding(self.service.characters, size))

    @contextmanager
    def holding(self, budget: Budget, size: int = 1) -> Iterator[None]:
        with budget.claim(size) as granted:
            self._wait(granted)
            yield

    def corrected(self, version: Version) -> Corrected:
        """Return a model as this request's memory has corrected it."""
        store = self.service.store
        memory = store.find(version.direction, self.memory) if store else None
        return version.memories.corrected_by(memory)

    def run(self, work: Work, lines: list[str], weight: int = 1) -> list[Any]:
        """Have the scheduler's threads do some work. The arguments are those of `submit`."""
        return self._wait(self.service.scheduler.submit(work, lines, weight, self._count))

    def _count(self, lines: int) -> None:
        self.lines_done += lines

    def _wait(self, future: Future[Result]) -> Result:
        self._awaited = future
        try:
            stop_if_abandoned()
            return future.result()
        except CancelledError:
            raise AbandonedError from None
        finally:
            future.cancel()
            self._awaited = None


def on_own_thread(respond: Respond) -> Callable[[Request], Awaitable[Response]]:
    """Make a POST's endpoint of a function that may block."""

    async def endpoint(request: Request) -> Response:
        call: Call = request.scope["call"]
        return await asyncio.wrap_future(call.service.threads.submit(call.answer, respond, request))

    # For the OpenAPI. After `functools.wraps`, FastAPI would read the parameters of `respond` too.
    endpoint.__name__, endpoint.__doc__ = respond.__name__, respond.__doc__
    return endpoint
