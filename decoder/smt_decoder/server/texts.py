"""LibreTranslate's calls for text: /translate, /detect and /languages. /phrase is our own."""

import codecs
import math
from itertools import islice
from typing import Any

from babel import Locale
from fastapi import APIRouter
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from smt_decoder.base.errors import InputError
from smt_decoder.base.language_codes import base_code
from smt_decoder.base.reviewing import reason_of, reasons_in
from smt_decoder.formats.documents.interface import LeftSegment
from smt_decoder.server import messages
from smt_decoder.server.bodies import read_message
from smt_decoder.server.calls import TRACE_COPIES, Call, on_own_thread
from smt_decoder.server.detecting import AUTO, detect, likeliest
from smt_decoder.server.directions import Direction, all_directions, choose, standard_code
from smt_decoder.server.documents import sample_of, translated_files
from smt_decoder.server.messages import described
from smt_decoder.server.reader_process import File
from smt_decoder.server.spans import links_and_phrases
from smt_decoder.server.translating import Translating
from smt_decoder.translator import Translation

_PHRASE_LIST = 100
_SHOWN_PHRASES = 8
_DIRECT_PROBABILITY = 2  # its place among a table's scores, as in Moses

router = APIRouter()


@router.post(
    "/translate", response_model=messages.Translated, openapi_extra=described(messages.Translate)
)
@on_own_thread
def translate(call: Call, request: Request) -> Response:
    """Translate a text or a list of texts, plain or HTML."""
    asked = read_message(call, request, messages.Translate)
    texts = [asked.q] if isinstance(asked.q, str) else asked.q
    is_html = asked.format == "html"
    if asked.word_links and is_html:
        raise InputError("word_links are for text. Send the HTML as text, or leave them out")
    copies = (1 + asked.alternatives) * (TRACE_COPIES if asked.word_links else 1)
    call.require_size(texts, copies)
    pages = [File(codecs.BOM_UTF8 + text.encode(), "q", "html") for text in texts if is_html]
    versions = call.service.models.versions
    detected = {}
    if asked.source == AUTO:
        sample = sample_of(call, pages) if is_html else texts
        direction, detection = likeliest(versions, asked.target, sample)
        detected["detectedLanguage"] = detection.model_dump()
    else:
        direction = choose(versions, asked.source, asked.target)
    if is_html and direction.versions:
        answers = _html_answers(call, direction, asked, pages)
    else:
        answers = _text_answers(Translating(call, direction, asked.glossary), asked, texts, copies)
    if not any(answer["untranslated"] for answer in answers):
        for answer in answers:
            del answer["untranslated"]
    answers = [answer | detected for answer in answers]
    if isinstance(asked.q, str):
        return JSONResponse(answers[0])
    names = answers[0] if answers else ["translatedText"]
    return JSONResponse({name: [answer[name] for answer in answers] for name in names})


@router.post(
    "/detect", response_model=list[messages.Detected], openapi_extra=described(messages.Detect)
)
@on_own_thread
def detect_language(call: Call, request: Request) -> Response:
    """Tell the language of a text, or the one language of a list of texts."""
    asked = read_message(call, request, messages.Detect)
    texts = [asked.q] if isinstance(asked.q, str) else asked.q
    call.require_size(texts)
    return JSONResponse([detect(call.service.models.versions, texts).model_dump()])


@router.get("/languages")
@router.post("/languages", include_in_schema=False)
async def languages(request: Request) -> list[dict[str, Any]]:
    """List the languages, each with those that it is translated into."""
    directions = all_directions(request.app.state.service.models.versions)
    codes = dict.fromkeys(code for one in directions for code in (one.source, one.target))
    return [
        named(code) | {"targets": [one.target for one in directions if one.source == code]}
        for code in codes
    ]


@router.post(
    "/phrase", response_model=list[dict[str, Any]], openapi_extra=described(messages.Phrase)
)
@on_own_thread
def phrase(call: Call, request: Request) -> Response:
    """List a phrase's translations, each with its probability and its model score."""
    asked = read_message(call, request, messages.Phrase)
    direction = choose(call.service.models.versions, asked.source, asked.target)
    translating = Translating(call, direction, asked.glossary)
    translating.admit([asked.q])
    ((entries, via),) = translating.lists([asked.q], _PHRASE_LIST, distinct=False, trace=True)
    whole = [entry for entry in entries if len(entry.segments or ()) == 1]
    options: dict[str, dict[str, Any]] = {}
    for entry in sorted(whole, key=lambda entry: -(_probability(entry) or 0)) or entries:
        # The second of two models has no probability for the phrase that was asked about.
        probability = None if via else _probability(entry)
        option = {"text": entry.text, "score": entry.score, "probability": probability}
        if reason := reason_of(entry.text):
            option["untranslated"] = reason
        options.setdefault(entry.text, option)
    return JSONResponse(list(options.values())[:_SHOWN_PHRASES])


def named(code: str) -> dict[str, Any]:
    name = Locale("en").languages.get(base_code(standard_code(code)), code)
    return {"code": code, "name": name}


def _text_answers(
    translating: Translating, asked: messages.Translate, texts: list[str], copies: int
) -> list[dict[str, Any]]:
    split = [text.split("\n") for text in texts]
    lines = [line.removesuffix("\r") for lines in split for line in lines]
    translating.admit(lines, copies)
    if not (asked.alternatives or asked.word_links):
        results = iter(translating.texts(lines))
        return [_text_answer(source, [list(islice(results, len(source)))]) for source in split]
    all_lists = iter(translating.lists(lines, 1 + asked.alternatives, trace=asked.word_links))
    answers = []
    for source in split:
        lists = list(islice(all_lists, len(source)))
        ranked = [[one.text_at(rank) for one in lists] for rank in range(1 + asked.alternatives)]
        answers.append(_text_answer(source, ranked))
        if asked.word_links:
            answers[-1] |= links_and_phrases(source, lists)
    return answers


def _text_answer(source: list[str], ranked: list[list[str]]) -> dict[str, Any]:
    """`ranked` has the best translation of each line, then the second best, and so on."""
    best = ranked[0]
    left = [LeftSegment(f"line {n + 1}", best[n], reason) for n, reason in reasons_in(best)]
    return _answer([_joined(source, lines) for lines in ranked], left)


def _html_answers(
    call: Call, direction: Direction, asked: messages.Translate, pages: list[File]
) -> list[dict[str, Any]]:
    return [
        _answer([content.decode() for content in page.contents], page.left)
        for page in translated_files(call, direction, asked.glossary, pages, asked.alternatives)
    ]


def _answer(ranked: list[str], left: list[LeftSegment]) -> dict[str, Any]:
    answer = {"translatedText": ranked[0], "untranslated": [one._asdict() for one in left]}
    if len(ranked) > 1:
        answer["alternatives"] = list(dict.fromkeys(ranked))[1:]
    return answer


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
