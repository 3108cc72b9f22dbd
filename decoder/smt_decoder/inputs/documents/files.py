"""Read documents from files and folders."""

import sys
from collections.abc import Iterable

from smt_decoder.base.errors import InputError
from smt_decoder.bitext.matching import read_source
from smt_decoder.files.reading import Paths, find_files, open_file
from smt_decoder.files.storage import Location, PathLike, locate
from smt_decoder.inputs.documents.folders import list_folder
from smt_decoder.inputs.documents.formats import TEXT, adapter_of, format_of_file
from smt_decoder.inputs.documents.interface import Document, Languages
from smt_decoder.inputs.documents.segments import Segment

STDIN = "-"


def read_document(
    files: Paths, input_format: str | None = None, encoding: str | None = None
) -> list[str]:
    """Return the text of documents as lines, with a numbered tag for each piece of markup.

    Args:
        files: Paths or globs of files or folders. A file of no known format gives its lines.
        input_format: "xliff", "po", "html", "markdown", "docx", "srt", "vtt" or "text"; by
            default as each file's name says.
        encoding: Of those files that are not Unicode, in place of the one that they declare.
    """
    lines: list[str] = []
    for file, chosen in _with_formats(find_files(files), input_format):
        if chosen == TEXT:
            lines += read_source([file], encoding)
        else:
            lines += (segment.line for segment in _segments(file, chosen, encoding))
    return lines


def lines_to_filter_for(
    places: list[Location], input_format: str | None, encoding: str | None
) -> list[str]:
    """Return every line that translating these files may ask a model for."""
    lines: list[str] = []
    for file, chosen in _with_formats(places, input_format):
        if chosen != TEXT or file not in places:
            for segment in _segments(file, chosen, encoding):
                lines += dict.fromkeys([segment.line, *segment.runs])
        # With no format given, a program may go on to translate the file line by line.
        if file in places and (chosen == TEXT or not input_format):
            try:
                lines += read_source([file], encoding)
            except InputError:
                if chosen == TEXT:
                    raise
    return lines


def files_of(places: list[Location], input_format: str | None) -> list[Location]:
    """Replace each folder by the documents in it."""
    return [file for file, _ in _with_formats(places, input_format)]


def _with_formats(places: list[Location], given: str | None) -> Iterable[tuple[Location, str]]:
    for place in places:
        if place.is_dir():
            documents = list_folder(place, given).documents
            yield from ((place / name, chosen) for name, chosen in documents.items())
        else:
            yield place, given or format_of_file(place) or TEXT


def _segments(file: Location, chosen: str, encoding: str | None) -> list[Segment]:
    document = open_document(file, chosen, Languages(), encoding)
    return [segment for segment in document.segments if segment.line]


def open_document(
    file: PathLike, chosen: str, languages: Languages, encoding: str | None, checks: bool = True
) -> Document:
    """Read a file, or standard input, in the format `chosen`."""
    adapter = adapter_of(chosen)
    if file == STDIN:
        return adapter(sys.stdin.buffer.read(), "standard input", languages, encoding, checks)
    with open_file(locate(file)) as stream:
        return adapter(stream.read(), str(file), languages, encoding, checks)
