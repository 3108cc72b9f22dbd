"""The formats of documents, by name. Each adapter is imported only when a file needs it."""

import re
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, NamedTuple

from smt_decoder.base.errors import InputError, require_choice
from smt_decoder.base.progress import log
from smt_decoder.files.decoding import COMPRESSION_SUFFIX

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
    _, dot, suffix = re.sub(COMPRESSION_SUFFIX, "", name.lower()).rpartition(".")
    return next((key for key, known in FORMATS.items() if dot and suffix in known.suffixes), None)


def format_to_read(name: str) -> str:
    """Choose the format of a file that was given with none. Markdown is lines of text as well."""
    chosen = named_format(name) or TEXT
    if chosen == "markdown" and find_spec("markdown_it") is None:
        log.warning("Reading %s line by line, since Markdown needs the extra documents", name)
        return TEXT
    return chosen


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
