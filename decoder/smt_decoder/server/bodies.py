"""Read a request's body. Its values are counted first, since each takes far more than its bytes."""

import asyncio
import json
import re
from collections.abc import AsyncGenerator
from itertools import accumulate
from typing import Any, NamedTuple, TypeVar
from urllib.parse import unquote_to_bytes

from pydantic import BaseModel, ValidationError
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import Request

from smt_decoder.base.errors import InputError
from smt_decoder.base.stopping import stop_if_abandoned
from smt_decoder.server.calls import Call
from smt_decoder.server.messages import Keyed

MOST_VALUES = 50_000
MOST_DEPTH = 20
_BYTES_PER_STEP = 1 << 16
# A stretch of a form's value that ends before an escape, and so not inside one.
_ESCAPED_STRETCH = re.compile(rb"(?s).{1,%d}[^%%]*" % _BYTES_PER_STEP)

Model = TypeVar("Model", bound=BaseModel)
Message = TypeVar("Message", bound=Keyed)


class Upload(NamedTuple):
    name: str
    content: bytes


def read_message(call: Call, request: Request, kind: type[Message]) -> Message:
    """Read JSON or a form, with any fields of the query string, and check its key."""
    media_type = request.headers.get("content-type", "").lower()
    fields: Any
    with call.turn_to_parse(len(call.body)):
        try:
            if media_type.startswith("multipart/"):
                fields = _fields(asyncio.run(_parts(request, call.body)))
            elif "json" in media_type or call.body.startswith(b"{"):
                fields = _json(call.body.decode("utf-8-sig"))
            else:
                fields = _fields(_pairs(call.body))
            if not isinstance(fields, dict):
                raise InputError('the body is no JSON object. Send one such as {"q": "text"}')
            fields = _fields(_pairs(request.scope["query_string"])) | fields
            # Clients send an empty string or null for what their user has not chosen.
            fields = {k: v for k, v in fields.items() if k == "q" or v not in ("", None)}
            if isinstance(fields.get("glossary"), str):
                fields["glossary"] = _json(fields["glossary"])
        except InputError:
            raise
        except (ValueError, MultiPartException) as error:
            raise InputError(f"the body is neither JSON nor a form in UTF-8 ({error})") from None
        message = validated(kind, fields, "Invalid request:")
    call.memory = call.service.memory_of(request, message.api_key, message.memory)
    return message


def validated(kind: type[Model], fields: dict[str, Any], heading: str) -> Model:
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        first = error.errors(include_url=False)[0]
        raise InputError(f"{heading} {first['loc'][0]}: {first['msg']}") from None


def require_few(values: int) -> None:
    if values > MOST_VALUES:
        raise HTTPException(413, f"the request has more than {MOST_VALUES:,} values. Split it")


def _json(text: str) -> Any:
    unescaped = text.replace("\\\\", "").replace('\\"', "")
    require_few(unescaped.count('"') // 4)  # a value may have a key
    structure = "".join(unescaped.split('"')[::2])
    require_few(sum(structure.count(mark) for mark in ",[]{}") - 2 * MOST_DEPTH)
    steps = (1 if bracket in "[{" else -1 for bracket in re.findall(r"[\[\]{}]", structure))
    if max(accumulate(steps), default=0) > MOST_DEPTH:
        raise InputError(f"the JSON is nested more than {MOST_DEPTH} deep")
    return json.loads(text)


def _pairs(form: bytes) -> list[tuple[str, Any]]:
    require_few(form.count(b"&"))
    pairs = (field.partition(b"=") for field in form.split(b"&") if field)
    return [(_unescaped(name), _unescaped(value)) for name, _, value in pairs]


def _unescaped(value: bytes) -> str:
    stretches = _ESCAPED_STRETCH.findall(value.replace(b"+", b" "))
    return b"".join(map(unquote_to_bytes, stretches)).decode()


async def _parts(request: Request, body: bytes) -> list[tuple[str, Any]]:
    async def steps() -> AsyncGenerator[bytes, None]:
        for start in range(0, len(body), _BYTES_PER_STEP):
            stop_if_abandoned()
            yield body[start : start + _BYTES_PER_STEP]

    form = await MultiPartParser(request.headers, steps(), max_files=1).parse()
    try:
        return [
            (name, one if isinstance(one, str) else Upload(one.filename or "", one.file.read()))
            for name, one in form.multi_items()
        ]
    finally:
        await form.close()


def _fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Several fields q, or any named q[], are a list."""
    fields = dict(pairs)
    texts = [value for name, value in pairs if name in ("q", "q[]")]
    return fields | {"q": texts} if len(texts) > 1 or "q[]" in fields else fields
