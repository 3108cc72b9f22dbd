"""The requests and answers of the JSON API, and how a request's body is read."""

import json
from typing import Any, Literal, TypeVar
from urllib.parse import parse_qsl

from pydantic import BaseModel, Field, Json, ValidationError
from starlette.requests import Request

from smt_decoder.base.errors import InputError

_MOST_ALTERNATIVES = 50

Glossary = dict[str, str | list[str]]


class Keyed(BaseModel):
    api_key: str | None = Field(None, description="Only if the server has one.")


class Detect(Keyed):
    q: str


class Directed(Keyed):
    source: str | None = Field(None, description='A code, or "auto". Optional with one model.')
    target: str | None = None
    glossary: Glossary | Json[Glossary] | None = Field(
        None, description="Terms and their required translations. In a form, as JSON."
    )


class Translate(Directed):
    q: str | list[str]
    format: Literal["text", "html"] = "text"
    alternatives: int = Field(0, ge=0, le=_MOST_ALTERNATIVES)
    word_links: bool = Field(default=False, description="Also give wordLinks and phrases.")


class TranslateFile(Directed):
    file: Any = Field(json_schema_extra={"type": "string", "format": "binary"})
    encoding: str | None = Field(None, description="Of a file that is not Unicode.")


class Phrase(Directed):
    q: str = Field(max_length=500)


class Link(BaseModel):
    """Starts and ends in q and in translatedText, counted in Unicode's code points."""

    source: tuple[int, int]
    target: tuple[int, int]


class LinkedPhrase(Link):
    unknown: bool
    untranslated: str | None = Field(None, description="The reason, if this is such a line.")


class LeftLine(BaseModel):
    """Text that stands as in the source, since no translation kept its facts."""

    place: str = Field(description='In q or in the file, such as "line 2".')
    text: str
    reason: str


class Detected(BaseModel):
    language: str
    confidence: float


class Translated(BaseModel):
    """For a list as q, each field is a list."""

    translatedText: str | list[str]
    alternatives: list[str] | list[list[str]] | None = None
    detectedLanguage: Detected | list[Detected] | None = None
    wordLinks: list[Link] | list[list[Link]] | None = None
    phrases: list[LinkedPhrase] | list[list[LinkedPhrase]] | None = None
    untranslated: list[LeftLine] | list[list[LeftLine]] | None = Field(
        None, description="Only if some text is left untranslated."
    )


class Refusal(BaseModel):
    error: str


Message = TypeVar("Message", bound=BaseModel)


async def read_message(request: Request, kind: type[Message]) -> Message:
    """Read JSON or a form, with any fields of the query string."""
    media_type = request.headers.get("content-type", "").lower()
    fields: Any
    if media_type.startswith("multipart/"):
        fields = dict(await request.form())
    else:
        body = await request.body()
        try:
            is_json = "json" in media_type or body.startswith(b"{")
            fields = json.loads(body) if is_json else _form(body.decode())
        except (ValueError, RecursionError) as error:
            raise InputError(f"the body is neither JSON nor a form in UTF-8 ({error})") from None
    if not isinstance(fields, dict):
        raise InputError('the body is no JSON object. Send one such as {"q": "text"}')
    if request.scope["query_string"]:
        fields = dict(request.query_params) | fields
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"Invalid request: {first['loc'][0]}: {first['msg']}") from None


def described(kind: type[BaseModel], *media_types: str) -> dict[str, Any]:
    """Return the OpenAPI of a body that `read_message` reads."""
    types = media_types or ("application/json", "application/x-www-form-urlencoded")
    content = {media_type: {"schema": kind.model_json_schema()} for media_type in types}
    return {"requestBody": {"required": True, "content": content}}


def _form(body: str) -> dict[str, str | list[str]]:
    """Several fields q, or any named q[], are a list."""
    pairs = parse_qsl(body, keep_blank_values=True, errors="strict")
    texts = [value for name, value in pairs if name in ("q", "q[]")]
    fields: dict[str, str | list[str]] = {
        name: value for name, value in pairs if value or name == "q"
    }
    return fields | {"q": texts} if len(texts) > 1 or "q[]" in fields else fields
