"""The formats of documents, by name. Each adapter is imported only when a file needs it."""

from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from smt_decoder.base.errors import InputError, require_choice
from smt_decoder.files.outputs import ending_of

if TYPE_CHECKING:
    from smt_decoder.inputs.documents.interface import Document

TEXT = "text"


class Format(NamedTuple):
    module: str
    adapter: str
    suffixes: tuple[str, ...]


FORMATS = {
    "xliff": Format("xliff", "Xliff", ("xlf", "xliff", "sdlxliff", "mqxliff")),
    "po": Format("po", "Catalog", ("po", "pot")),
    "html": Format("html", "Html", ("html", "htm", "xhtml")),
    "markdown": Format("markdown", "Markdown", ("md", "markdown")),
    "docx": Format("docx", "Docx", ("docx",)),
    "srt": Format("subtitles", "SubRip", ("srt",)),
    "vtt": Format("subtitles", "WebVtt", ("vtt",)),
    TEXT: Format("plain", "PlainText", ("txt",)),
}


def named_format(name: str) -> str | None:
    """Return the format that a file's name shows, if any."""
    ending = ending_of(name)
    return next((key for key, known in FORMATS.items() if ending in known.suffixes), None)


def format_of_lines(inputs: Iterable[object], output: object) -> str | None:
    """Return what an output of translated lines holds, for `require_safe_output`.

    Under an input's own ending, it is of whatever format that input is.
    """
    return None if ending_of(str(output)) in {ending_of(str(name)) for name in inputs} else TEXT


def adapter_of(input_format: str) -> "type[Document]":
    """Return the class that reads and writes a format."""
    require_choice("format of documents", input_format, FORMATS)
    module, adapter, _ = FORMATS[input_format]
    try:
        return getattr(import_module(f"{__package__}.{module}"), adapter)
    except ModuleNotFoundError as error:
        raise InputError(
            f"{input_format} files need the extra documents ({error}). "
            "In the clone, run: pip install '.[documents]', or './decoder[documents]'"
        ) from None
