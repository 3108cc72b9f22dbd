"""Read documents from files and folders."""

import sys
from collections.abc import Iterable

from smt_decoder.base.errors import InputError, UnreadableError
from smt_decoder.base.progress import log
from smt_decoder.files.reading import Paths, find_files, open_file
from smt_decoder.files.storage import Location, PathLike, locate
from smt_decoder.formats.bitext.matching import read_source
from smt_decoder.formats.documents.folders import list_folder
from smt_decoder.formats.documents.formats import TEXT, adapter_of, format_of_file
from smt_decoder.formats.documents.interface import Document, Languages
from smt_decoder.formats.documents.segments import Segment

STDIN = "-"


def read_document(
    files: Paths,
    input_format: str | None = None,
    encoding: str | None = None,
    source_lang: str | None = None,
) -> list[str]:
    """Return the text of documents as lines, with a numbered tag for each piece of markup.

    Args:
        files: Paths or globs of files or folders. A file of no known format gives its lines.
        input_format: A choice of `--input-format`, such as "html", "json" or "text"; by default
            as each file's name says.
        encoding: Of the files with no byte order mark, in place of the one that they declare.
        source_lang: Chooses among the data files, and their columns, that name a language.
    """
    lines: list[str] = []
    places, languages = find_files(files), Languages(source_lang)
    for file, chosen in _with_formats(places, input_format, languages, encoding):
        if chosen == TEXT:
            lines += read_source([file], encoding)
        else:
            segments = _segments(file, chosen, languages, encoding, file not in places)
            lines += (segment.line for segment in segments)
    return lines


def lines_to_filter_for(
    places: list[Location], input_format: str | None, languages: Languages, encoding: str | None
) -> list[str]:
    """Return every line that translating these files may ask a model for."""
    lines: list[str] = []
    for file, chosen in _with_formats(places, input_format, languages, encoding):
        if chosen != TEXT or file not in places:
            for segment in _segments(file, chosen, languages, encoding, file not in places):
                lines += dict.fromkeys([segment.line, *segment.runs])
        # With no format given, a program may go on to translate the file line by line.
        if file in places and (chosen == TEXT or not input_format):
            try:
                lines += read_source([file], encoding)
            except InputError:
                if chosen == TEXT:
                    raise
    return lines


def files_of(
    places: list[Location], input_format: str | None, languages: Languages, encoding: str | None
) -> list[Location]:
    """Replace each folder by the documents in it."""
    return [file for file, _ in _with_formats(places, input_format, languages, encoding)]


def _with_formats(
    places: list[Location], given: str | None, languages: Languages, encoding: str | None
) -> Iterable[tuple[Location, str]]:
    for place in places:
        if place.is_dir():
            documents = list_folder(place, given, languages, encoding).documents
            yield from ((place / name, chosen) for name, chosen in documents.items())
        else:
            yield place, given or format_of_file(place) or TEXT


def _segments(
    file: Location, chosen: str, languages: Languages, encoding: str | None, is_in_folder: bool
) -> list[Segment]:
    """Read a document's text. One in a folder that `translate` would only copy has none."""
    adapter_of(chosen)  # a missing extra is no fault of the file
    try:
        document = open_document(file, chosen, languages, encoding, checks=False)
    except InputError as error:
        if not is_in_folder or isinstance(error, UnreadableError):
            raise
        log.warning("Leaving out %s", error)
        return []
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
