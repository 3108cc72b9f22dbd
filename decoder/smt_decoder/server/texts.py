"""LibreTranslate's calls for text: /translate, /detect and /languages. /phrase is our own."""

import asyncio
import codecs
import math
from functools import partial
from itertools import islice
from typing import Any

from babel import Locale
from fastapi import APIRouter
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse

from smt_decoder.base.errors import InputError
from smt_decoder.base.language_codes import base_code
from smt_decoder.base.reviewing import reason_of, reasons_in
from smt_decoder.inputs.documents.html import Html
from smt_decoder.inputs.documents.interface import LeftSegment
from smt_decoder.server import messages
from smt_decoder.server.detecting import detect, likeliest
from smt_decoder.server.messages import described, read_message
from smt_decoder.server.models import Lists, Version
from smt_decoder.server.service import Service
from smt_decoder.server.spans import links_and_phrases
from smt_decoder.translator import Translation, Translator

AUTO = "auto"
_PHRASE_LIST = 100
_SHOWN_PHRASES = 8
_DIRECT_PROBABILITY = 2  # its place among a table's scores, as in Moses

router = APIRouter()


@router.post(
    "/translate", response_model=messages.Translated, openapi_extra=described(messages.Translate)
)
async def translate(request: Request) -> JSONResponse:
    """Translate a text or a list of texts, plain or HTML."""
    service: Service = request.app.state.service
    asked = await read_message(request, messages.Translate)
    service.require_key(request, asked.api_key)
    texts = [asked.q] if isinstance(asked.q, str) else asked.q
    service.require_size(texts, 1 + asked.alternatives)
    if asked.word_links and asked.format == "html":
        raise InputError("word_links are for text. Send the HTML as text, or leave them out")
    if asked.source == AUTO:
        answers = [await _detected_and_translated(service, asked, text) for text in texts]
    else:
        answers = await _answers(
            service, service.models.choose(asked.source, asked.target), asked, texts
        )
    if not any(answer["untranslated"] for answer in answers):
        for answer in answers:
            del answer["untranslated"]
    if isinstance(asked.q, str):
        return JSONResponse(answers[0])
    names = answers[0] if answers else ["translatedText"]
    return JSONResponse({name: [answer[name] for answer in answers] for name in names})


@router.post(
    "/detect", response_model=list[messages.Detected], openapi_extra=described(messages.Detect)
)
async def detect_language(request: Request) -> JSONResponse:
    """Tell a text's language."""
    service: Service = request.app.state.service
    asked = await read_message(request, messages.Detect)
    service.require_key(request, asked.api_key)
    service.require_size([asked.q])
    return JSONResponse([(await run_in_threadpool(detect, asked.q))._asdict()])


@router.get("/languages")
@router.post("/languages", include_in_schema=False)
async def languages(request: Request) -> list[dict[str, Any]]:
    """List the languages, each with those that it is translated into."""
    versions: list[Version] = request.app.state.service.models.versions
    codes = dict.fromkeys(code for version in versions for code in (version.source, version.target))
    return [
        named(code) | {"targets": [one.target for one in versions if one.source == code]}
        for code in codes
    ]


@router.post("/phrase", openapi_extra=described(messages.Phrase))
async def phrase(request: Request) -> list[dict[str, Any]]:
    """List a phrase's translations, each with its probability and its model score."""
    service: Service = request.app.state.service
    asked = await read_message(request, messages.Phrase)
    service.require_key(request, asked.api_key)
    service.require_size([asked.q])
    translator = await with_terms(service, service.models.choose(asked.source, asked.target), asked)
    await service.require_fit(translator, [asked.q])
    (entries,) = await service.run(
        Lists(translator, _PHRASE_LIST, distinct=False, trace=True), [asked.q]
    )
    whole = [entry for entry in entries if len(entry.segments or ()) == 1]
    options: dict[str, dict[str, Any]] = {}
    for entry in sorted(whole, key=lambda entry: -(_probability(entry) or 0)) or entries:
        option = {"text": entry.text, "score": entry.score, "probability": _probability(entry)}
        if reason := reason_of(entry.text):
            option["untranslated"] = reason
        options.setdefault(entry.text, option)
    return list(options.values())[:_SHOWN_PHRASES]


def named(code: str) -> dict[str, Any]:
    return {"code": code, "name": Locale("en").languages.get(base_code(code), code)}


async def with_terms(service: Service, version: Version, asked: messages.Directed) -> Translator:
    if not asked.glossary:
        return version.translator
    return await run_in_threadpool(version.translator_for, service.entries(asked.glossary))


async def _detected_and_translated(
    service: Service, asked: messages.Translate, text: str
) -> dict[str, Any]:
    candidates = service.models.matching(None, asked.target)
    version, detection = await run_in_threadpool(likeliest, candidates, text)
    (answer,) = await _answers(service, version, asked, [text])
    return answer | {"detectedLanguage": detection._asdict()}


async def _answers(
    service: Service, version: Version, asked: messages.Translate, texts: list[str]
) -> list[dict[str, Any]]:
    translator = await with_terms(service, version, asked)
    if asked.format == "html":
        answer = partial(_html_answer, service, version, translator, asked.alternatives)
        return await asyncio.gather(*(run_in_threadpool(answer, text) for text in texts))
    split = [text.split("\n") for text in texts]
    lines = [line.removesuffix("\r") for lines in split for line in lines]
    await service.require_fit(translator, lines)
    if not (asked.alternatives or asked.word_links):
        results = iter(await service.run(translator.translate, lines))
        return [_text_answer(source, [list(islice(results, len(source)))]) for source in split]
    work = Lists(translator, 1 + asked.alternatives, trace=asked.word_links)
    results = iter(await service.run(work, lines))
    answers = []
    for source in split:
        lists = list(islice(results, len(source)))
        ranked = [_at(lists, rank) for rank in range(1 + asked.alternatives)]
        answers.append(_text_answer(source, ranked))
        if asked.word_links:
            best = [entries[0] for entries in lists]
            answers[-1] |= await run_in_threadpool(links_and_phrases, source, best)
    return answers


def _text_answer(source: list[str], ranked: list[list[str]]) -> dict[str, Any]:
    """`ranked` has the best translation of each line, then the second best, and so on."""
    best = ranked[0]
    left = [LeftSegment(f"line {n + 1}", best[n], reason) for n, reason in reasons_in(best)]
    return _answer([_joined(source, lines) for lines in ranked], left)


def _html_answer(
    service: Service, version: Version, translator: Translator, alternatives: int, text: str
) -> dict[str, Any]:
    lists: dict[str, list[Translation]] = {}

    def at_rank(rank: int, lines: list[str]) -> list[str]:
        new = [line for line in lines if line not in lists]
        lists.update(
            zip(new, service.wait_for(Lists(translator, 1 + alternatives), new), strict=True)
        )
        return _at([lists[line] for line in lines], rank)

    def page(rank: int) -> tuple[str, list[LeftSegment]]:
        document = Html(
            codecs.BOM_UTF8 + text.encode(), "q", version.languages, checks=service.checks
        )
        output = service.translated(document, translator, partial(at_rank, rank))
        return output.decode(), document.untranslated()

    pages, left = zip(*map(page, range(1 + alternatives)), strict=True)
    return _answer(list(pages), left[0])


def _answer(ranked: list[str], left: list[LeftSegment]) -> dict[str, Any]:
    answer = {"translatedText": ranked[0], "untranslated": [one._asdict() for one in left]}
    return answer | {"alternatives": list(dict.fromkeys(ranked))[1:]} if ranked[1:] else answer


def _at(lists: list[list[Translation]], rank: int) -> list[str]:
    """Return each list's text of that rank, or its best if it is shorter."""
    return [entries[rank if rank < len(entries) else 0].text for entries in lists]


def _joined(source: list[str], lines: list[str]) -> str:
    """Join translations with the line ends that their source had."""
    return "\n".join(
        line + "\r" * old.endswith("\r") for old, line in zip(source, lines, strict=True)
    )


def _probability(entry: Translation) -> float | None:
    scores = entry.features.get("TranslationModel0", ())
    is_from_table = len(entry.segments or ()) == 1 and any(scores)
    if not is_from_table or len(scores) <= _DIRECT_PROBABILITY:
        return None
    return math.exp(scores[_DIRECT_PROBABILITY])
