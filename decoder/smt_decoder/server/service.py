"""What the server's protocols share: its models, its threads, and the checks of a request."""

import asyncio
import base64
import hmac
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request

from smt_decoder.base.errors import InputError
from smt_decoder.base.reviewing import reasons_in
from smt_decoder.glossary.entries import Entries, read_entries
from smt_decoder.inputs.documents.interface import Document
from smt_decoder.inputs.documents.segments import Translate
from smt_decoder.inputs.documents.translating import translate_documents
from smt_decoder.server.models import Models
from smt_decoder.server.scheduling import Scheduler, Work
from smt_decoder.server.settings import ServerSettings
from smt_decoder.translator import Translator

Terms = Mapping[str, str | Sequence[str]]


class Service:
    """Checks requests, and has their lines translated. `lines` counts those.

    `untranslated` counts the ones among them that came back as they were.
    """

    def __init__(
        self, models: Models, scheduler: Scheduler, settings: ServerSettings, checks: bool
    ) -> None:
        self.models = models
        self.settings = settings
        self.lines = 0
        self.untranslated = 0
        self._scheduler = scheduler
        self.checks = checks

    def require_key(self, request: Request, in_body: object = None) -> None:
        """Take the key from the body, as LibreTranslate does, or as a token or a password."""
        if self.settings.api_key is None:
            return
        scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
        offered = [str(in_body or "").encode(errors="replace"), credentials.encode("latin-1")]
        if scheme.lower() == "basic":
            try:
                offered.append(base64.b64decode(credentials).partition(b":")[2])
            except ValueError:
                offered.pop()
        if not any(hmac.compare_digest(key, self.settings.api_key.encode()) for key in offered):
            raise HTTPException(403, "Invalid API key. Give it as api_key, or as a bearer token")

    def require_size(self, texts: Sequence[str], copies: int = 1) -> None:
        """Refuse too much text, and what JSON can spell but is no text."""
        size = (sum(map(len, texts)) + len(texts) - 1) * copies
        if size > (most := self.settings.max_characters):
            raise HTTPException(
                413,
                f"the request asks for {size:,} characters, and the limit is {most:,}. Split it",
            )
        try:
            "".join(texts).encode()
        except UnicodeEncodeError:
            raise InputError(
                "the text has half of a surrogate pair. Send whole characters"
            ) from None

    async def require_fit(self, translator: Translator, lines: list[str]) -> None:
        """Refuse all of a request's text if the model would ruin it, before it joins a batch."""
        if self.checks and translator.source_checks.may_refuse(lines):
            await run_in_threadpool(translator.source_checks.check, lines)

    def entries(self, terms: Terms | None) -> Entries | None:
        if not (entries := read_entries(terms or None, None, None)):
            return None
        self.require_size([*entries.sources, *entries.targets])
        return entries

    async def run(self, work: Work, lines: list[str]) -> list[Any]:
        return self._counted(await asyncio.wrap_future(self._scheduler.submit(work, lines)))

    def wait_for(self, work: Work, lines: list[str]) -> list[Any]:
        """Do what `run` does, from a thread that may block."""
        return self._counted(self._scheduler.submit(work, lines).result())

    def _counted(self, results: list[Any]) -> list[Any]:
        """Count the results of some lines, each of which is a text or an n-best list."""
        self.lines += len(results)
        texts = (one if isinstance(one, str) else one[0].text for one in results)
        self.untranslated += len(reasons_in(texts))
        return results

    def translated(
        self, document: Document, translator: Translator, translate: Translate | None = None
    ) -> bytes:
        """Translate a document, from a thread that may block."""
        lines = [one.line for one in document.segments if one.is_wanted and one.line]
        self.require_size(lines)
        if self.checks:
            translator.source_checks.check(lines)
        translate = translate or partial(self.wait_for, translator.translate)
        return translate_documents([document], translate, translator.keeps_tags)[0]
