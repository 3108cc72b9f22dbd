"""What the server's requests share: its models, its threads, its room and its key."""

import base64
import hmac
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from starlette.exceptions import HTTPException
from starlette.requests import Request

from smt_decoder.base.reviewing import reasons_in
from smt_decoder.server.budgets import Budget
from smt_decoder.server.models import Models
from smt_decoder.server.readers import Reader
from smt_decoder.server.scheduling import Scheduler
from smt_decoder.server.settings import ServerSettings

# So many of the largest requests are worked on together. The half leaves room for others.
_LARGEST_REQUESTS = 2.5


class Service:
    """The state of a running server, until `stop`.

    Attributes:
        scheduler: Has the threads that translate.
        threads: One for each request in progress, which mostly waits for the scheduler.
        quick_reader: The process that reads and writes small documents, so they pass large ones.
        patient_reader: The one for the rest.
        characters: The room for the long texts that are being translated.
        parsing: Lets one long body be parsed at a time, as that takes many times its size.
        lines: How many lines have been answered.
        untranslated: How many of those came back as they were.
    """

    def __init__(
        self, models: Models, threads: int, settings: ServerSettings, checks: bool
    ) -> None:
        self.models = models
        self.settings = settings
        self.checks = checks
        self.scheduler = Scheduler(threads)
        self.threads = ThreadPoolExecutor(settings.max_queue)
        self.quick_reader = Reader(seconds=3, memory=350_000_000)
        self.patient_reader = Reader(seconds=120, memory=800_000_000)
        self.characters = Budget(int(_LARGEST_REQUESTS * settings.max_characters))
        self.parsing = Budget(1)
        self.lines = self.untranslated = 0
        self._counting = threading.Lock()

    def require_key(self, request: Request, in_body: str | None) -> None:
        """Take the key from the body, as LibreTranslate does, or as a token or a password."""
        if self.settings.api_key is None:
            return
        scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
        offered = [(in_body or "").encode(errors="replace"), credentials.encode("latin-1")]
        if scheme.lower() == "basic":
            try:
                offered.append(base64.b64decode(credentials).partition(b":")[2])
            except ValueError:
                offered.pop()
        if not any(hmac.compare_digest(key, self.settings.api_key.encode()) for key in offered):
            raise HTTPException(403, "Invalid API key. Give it as api_key, or as a bearer token")

    def count(self, texts: Sequence[str]) -> None:
        """Count some lines' translations, for the metrics."""
        with self._counting:
            self.lines += len(texts)
            self.untranslated += len(reasons_in(texts))

    def stop(self) -> None:
        self.threads.shutdown()
        self.scheduler.stop()
        self.quick_reader.stop()
        self.patient_reader.stop()
