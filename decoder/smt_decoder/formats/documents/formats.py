"""The formats of documents, by name. Each adapter is imported only when a file needs it."""

from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from smt_decoder.base.errors import InputError, require_choice
from smt_decoder.files.outputs import ending_of
from smt_decoder.files.reading import start_of
from smt_decoder.files.storage import PathLike, locate
from smt_decoder.formats.bitext.wmt import holds_wmt
from smt_decoder.formats.documents.html import names as html_names

if TYPE_CHECKING:
    from smt_decoder.formats.documents.interface import Document

TEXT = "text"
WMT = "wmt"
DATA_FORMATS = ("json", "yaml", "csv", "tsv")


class Format(NamedTuple):
    module: str
    adapter: str
    suffixes: tuple[str, ...]


FORMATS = {
    "xliff": Format("xliff.document", "Xliff", ("xlf", "xliff", "sdlxliff", "mqxliff")),
    "po": Format("po.document", "Catalog", ("po", "pot")),
    "html": Format("html.document", "Html", html_names.ENDINGS),
    "markdown": Format("markdown.document", "Markdown", ("md", "markdown")),
    "mdx": Format("markdown.document", "Mdx", ("mdx",)),
    "docx": Format("docx.document", "Docx", ("docx",)),
    "srt": Format("subtitles.document", "SubRip", ("srt",)),
    "vtt": Format("subtitles.document", "WebVtt", ("vtt",)),
    "json": Format("data.json", "Json", ("json", "jsonc", "jsonl", "ndjson", "arb")),
    "yaml": Format("data.yaml", "Yaml", ("yaml", "yml")),
    "csv": Format("data.tables", "Csv", ("csv",)),
    "tsv": Format("data.tables", "Tsv", ("tsv",)),
    # Its names, .sgm and .xml, are those of other files too.
    WMT: Format("wmt", "WmtSet", ()),
    TEXT: Format("plain", "PlainText", ("txt",)),
}
# None is a language's usual code, as pl, cs and ts are.
_OTHER_STRUCTURES = frozenset(
    """
    xml sgm sgml svg rss atom dita ditamap dbk tmx tbx ttml dfxp xaml resx resw plist storyboard xib
    toml ini cfg conf properties strings stringsdict xcstrings ftl json5 geojson webmanifest
    ipynb rst adoc asciidoc tex ltx bib texi textile rmd qmd typ rtf ass ssa sbv lrc ics eml
    js mjs jsx tsx astro css scss py rb java sql jsp aspx cshtml razor haml slim pug
    pdf doc docm dotx odt ods odp ppt pptx xls xlsx epub idml parquet zip
    """.split()  # noqa: SIM905  # a list would take a line for each
).union(html_names.ENDINGS)  # for a template that makes something else


def named_format(name: str) -> str | None:
    """Return the format that a file's name shows, if any."""
    if html_names.makes_other_format(name):
        return None
    ending = ending_of(name)
    return next((key for key, known in FORMATS.items() if ending in known.suffixes), None)


def format_of_file(name: PathLike) -> str | None:
    """Return a file's format, or None for lines. Refuse a structure that no adapter knows."""
    if chosen := named_format(str(name)):
        return chosen
    file = locate(name)
    if holds_wmt(file):
        return WMT
    ending = ending_of(file.name)
    is_named = ending in _OTHER_STRUCTURES or html_names.makes_other_format(file.name)
    # Only its declaration shows XML in a file such as app.ts, as ts is a language's code too.
    if is_named or start_of(file).startswith("<?xml "):
        kind = ending.upper() if is_named else "XML"
        raise InputError(
            f"{name}: {kind} files cannot be translated, and would break if read as lines. Convert "
            "it to a format such as XLIFF, PO or HTML. For plain lines, give --input-format text"
        )
    return None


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
