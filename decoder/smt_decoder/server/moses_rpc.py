"""The `translate` call of Moses's server, in XML-RPC."""

import xmlrpc.client
from typing import Any
from xml.parsers.expat import ExpatError

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response

from smt_decoder.base.errors import InputError
from smt_decoder.base.reviewing import reason_of
from smt_decoder.server.messages import Glossary
from smt_decoder.server.models import Lists
from smt_decoder.server.service import Service
from smt_decoder.settings import MOST_NBEST
from smt_decoder.translator import Translation, features_for_moses

_INVALID_PARAMETERS = -32602

router = APIRouter()


class _Call(BaseModel):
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


@router.post("/RPC2", response_class=Response)
@router.post("/", include_in_schema=False)
async def call(request: Request) -> Response:
    """Moses's XML-RPC call `translate`."""
    service: Service = request.app.state.service
    try:
        asked = _read_call(await request.body())
        service.require_key(request, asked.api_key)
        answer: Any = (await _translate(service, asked),)
    except InputError as error:
        answer = xmlrpc.client.Fault(_INVALID_PARAMETERS, str(error))
    return Response(xmlrpc.client.dumps(answer, methodresponse=True), media_type="text/xml")


def _read_call(body: bytes) -> _Call:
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
    if method != "translate" or len(arguments) != 1 or not isinstance(arguments[0], dict):
        raise InputError('the only call is translate({"text": "..."})')
    try:
        return _Call.model_validate(arguments[0])
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"the key {first['loc'][0]}: {first['msg']}") from None


async def _translate(service: Service, asked: _Call) -> dict[str, Any]:
    service.require_size([asked.text], max(1, asked.nbest))
    version = service.models.choose(asked.source, asked.target)
    translator = version.translator
    if asked.glossary:
        translator = await run_in_threadpool(
            version.translator_for, service.entries(asked.glossary)
        )
    lines = [" ".join(asked.text.splitlines())]
    await service.require_fit(translator, lines)
    trace = asked.align or asked.word_align
    if not (trace or asked.nbest):
        return _text("text", (await service.run(translator.translate, lines))[0])
    (entries,) = await service.run(
        Lists(translator, max(1, asked.nbest), asked.nbest_distinct, trace), lines
    )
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


def _links(entry: Translation, asked: _Call) -> dict[str, Any]:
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
    return links and links | {"source-tokens": entry.source_tokens or "", "tokens": entry.tokens}
