"""What the server's requests share: its models, its threads, its room and its key."""

import base64
import hmac
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product

from starlette.exceptions import HTTPException
from starlette.requests import Request

from smt_decoder.base.errors import InputError
from smt_decoder.base.reviewing import reasons_in
from smt_decoder.server.budgets import Budget
from smt_decoder.server.models import Models
from smt_decoder.server.readers import Reader
from smt_decoder.server.scheduling import Scheduler
from smt_decoder.server.settings import ServerSettings
from smt_decoder.server.store import Store, memory_name

# So many of the largest requests are worked on together. The half leaves room for others.
_LARGEST_REQUESTS = 2.5


class Service:
    """The state of a running server, until `stop`.

    Attributes:
        store: Of the corrections, if the server takes any.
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
        self,
        models: Models,
        threads: int,
        settings: ServerSettings,
        checks: bool,
        store: Store | None,
    ) -> None:
        self.store = store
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

    def memory_of(self, request: Request, key: str | None, name: str | None) -> str:
        """Check a request's key, and return the name of its memory."""
        if self.settings.keys:
            key = self._accepted(request, key)
        if name and not self.store:
            raise InputError("this server keeps no corrections. Leave memory out")
        return memory_name(key, name) if self.store else ""

    def _accepted(self, request: Request, in_body: str | None) -> str:
        """Take the key from the body, as LibreTranslate does, or as a token or a password."""
        scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
        offered = [(in_body or "").encode(errors="replace"), credentials.encode("latin-1")]
        if scheme.lower() == "basic":
            try:
                offered.append(base64.b64decode(credentials).partition(b":")[2])
            except ValueError:
                offered.pop()
        for one, key in product(offered, self.settings.keys):
            if hmac.compare_digest(one, key.encode()):
                return key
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
