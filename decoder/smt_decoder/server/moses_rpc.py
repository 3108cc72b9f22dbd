"""The calls of Moses's server, in XML-RPC."""

import xmlrpc.client
from typing import Any
from xml.parsers.expat import ExpatError

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field
from starlette.requests import Request
from starlette.responses import Response

from smt_decoder.base.errors import InputError
from smt_decoder.base.reviewing import reason_of
from smt_decoder.server.bodies import require_few, validated
from smt_decoder.server.calls import TRACE_COPIES, Call, on_own_thread
from smt_decoder.server.directions import choose
from smt_decoder.server.messages import Glossary
from smt_decoder.server.translating import Translating
from smt_decoder.server.wording import for_clients
from smt_decoder.translator import Translation, features_for_moses

MOST_NBEST = 1000
_INVALID_PARAMETERS = -32602
_LIST_METHODS = "system.listMethods"  # by which OmegaT tests an address
_TAGS_PER_VALUE = 8  # of a struct's member

router = APIRouter()


class _Keys(BaseModel):
    """The keys of a call. Moses has more, and they are refused."""

    model_config = ConfigDict(extra="forbid", alias_generator=lambda name: name.replace("_", "-"))

    text: str
    align: bool = False
    word_align: bool = False
    nbest: int = Field(0, ge=0, le=MOST_NBEST)
    nbest_distinct: bool = False
    add_score_breakdown: bool = False
    report_all_factors: bool = False  # which Moses's sample clients send; `text` has one factor
    source: str | None = None
    target: str | None = None
    glossary: Glossary | None = None
    api_key: str | None = None
    memory: str | None = None


@router.post("/RPC2", response_class=Response, name="call")
@router.post("/", include_in_schema=False)
@on_own_thread
def respond(call: Call, request: Request) -> Response:
    """Moses's XML-RPC calls `translate` and `system.listMethods`."""
    answer: Any
    try:
        with call.turn_to_parse(len(call.body)):
            asked = _read_call(call.body)
        if asked is None:
            answer = ([_LIST_METHODS, "translate"],)
        else:
            call.memory = call.service.memory_of(request, asked.api_key, asked.memory)
            answer = (_translate(call, asked),)
    except InputError as error:
        answer = xmlrpc.client.Fault(_INVALID_PARAMETERS, for_clients(str(error)))
    return Response(xmlrpc.client.dumps(answer, methodresponse=True), media_type="text/xml")


def _read_call(body: bytes) -> _Keys | None:
    """Return the keys of a call of `translate`, or None for one that lists the methods."""
    require_few(body.count(b"<") // _TAGS_PER_VALUE)
    # Entities need a DOCTYPE, and UTF-16 would hide one.
    if b"<!DOCTYPE" in body or b"\0" in body:
        raise InputError("a call has no DOCTYPE, and is not in UTF-16")
    try:
        arguments, method = xmlrpc.client.loads(body)
    except (
        ExpatError,
        xmlrpc.client.Error,
        ValueError,
        TypeError,
        LookupError,
        ArithmeticError,
    ) as error:
        raise InputError(f"the body is no XML-RPC call ({error})") from None
    if method == _LIST_METHODS:
        return None
    if method != "translate" or len(arguments) != 1 or not isinstance(arguments[0], dict):
        raise InputError('the only call is translate({"text": "..."})')
    return validated(_Keys, arguments[0], "the key")


def _translate(call: Call, asked: _Keys) -> dict[str, Any]:
    call.require_size([asked.text])
    direction = choose(call.service.models.versions, asked.source, asked.target)
    trace = asked.align or asked.word_align
    if trace and len(direction.versions) != 1:
        raise InputError(
            f"no one model translates {direction.source} to {direction.target}, so there is no "
            "alignment of tokens. Leave out align and word-align"
        )
    translating = Translating(call, direction, asked.glossary)
    lines = [" ".join(asked.text.splitlines())]
    size = max(1, asked.nbest)
    translating.admit(lines, size * (TRACE_COPIES if trace else 1))
    if not (trace or asked.nbest):
        return _text("text", translating.texts(lines)[0])
    entries = translating.lists(lines, size, distinct=asked.nbest_distinct, trace=trace)[0].entries
    answer = _text("text", entries[0].text) | _links(entries[0], asked)
    if asked.nbest:
        answer["nbest"] = [
            _text("hyp", entry.text)
            | {"totalScore": entry.score}
            | _links(entry, asked)
            | ({"fvals": features_for_moses(entry)} if asked.add_score_breakdown else {})
            for entry in entries
        ]
    return answer


def _text(key: str, text: str) -> dict[str, Any]:
    """Give a result under `key`, with the reason if it is untranslated.

    XML-RPC takes no subclass of str.
    """
    reason = reason_of(text)
    return {key: str(text)} | ({"untranslated": reason} if reason else {})


def _links(entry: Translation, asked: _Keys) -> dict[str, Any]:
    """Positions count tokens, so those are given too. Ends are included, as in Moses."""
    links: dict[str, Any] = {}
    if asked.align:
        links["align"] = [
            {"src-start": start, "src-end": end - 1, "tgt-start": first, "tgt-end": last - 1}
            for start, end, first, last in entry.segments or ()
        ]
    if asked.word_align:
        links["word-align"] = [
            {"source-word": source, "target-word": target}
            for source, target in entry.alignment or ()
        ]
    if links:
        links |= {"source-tokens": entry.source_tokens or "", "tokens": entry.tokens}
    return links
