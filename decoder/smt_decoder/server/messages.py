"""The requests and answers of the JSON API."""

from typing import Any, Literal

from pydantic import BaseModel, Field

_MOST_ALTERNATIVES = 50
_LONGEST_SUGGESTION = 20_000

Glossary = dict[str, str | list[str]]


class Keyed(BaseModel):
    api_key: str | None = Field(None, description="Only if the server has one.")
    memory: str | None = Field(None, description="The name of the corrections to use.")


class Detect(Keyed):
    q: str | list[str]


class Between(Keyed):
    source: str | None = Field(None, description='A code, or "auto". Optional with one model.')
    target: str | None = None


class Suggest(Between):
    q: str = Field(max_length=_LONGEST_SUGGESTION, description="The source.")
    s: str = Field(max_length=_LONGEST_SUGGESTION, description="Its translation, line for line.")


class Suggestions(Between):
    offset: int = Field(0, ge=0)
    limit: int = Field(100, ge=0, le=1000)


class DeleteSuggestion(Between):
    id: str


class Directed(Between):
    glossary: Glossary | None = Field(
        None, description="Terms and their required translations. In a form, as JSON."
    )


class Translate(Directed):
    q: str | list[str]
    format: Literal["text", "html"] = "text"
    alternatives: int = Field(0, ge=0, le=_MOST_ALTERNATIVES)
    word_links: bool = Field(default=False, description="Also give wordLinks and phrases.")


class TranslateFile(Directed):
    file: Any = Field(json_schema_extra={"type": "string", "format": "binary"})
    encoding: str | None = Field(
        None, description="Of a file that has no byte order mark; by default UTF-8."
    )
    progress_id: str | None = Field(
        None, max_length=100, description="A random name, by which /progress tells how far it is."
    )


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


def described(kind: type[BaseModel], *media_types: str) -> dict[str, Any]:
    """Return the OpenAPI of a body that `bodies.read_message` reads."""
    types = media_types or ("application/json", "application/x-www-form-urlencoded")
    content = {media_type: {"schema": kind.model_json_schema()} for media_type in types}
    return {"requestBody": {"required": True, "content": content}}
