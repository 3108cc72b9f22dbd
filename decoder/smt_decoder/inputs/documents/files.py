"""Read documents from files and folders, and write their translations."""

import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.files.reading import Paths, find_files, open_file, read_lines
from smt_decoder.files.storage import Location, PathLike, files_inside, is_inside, locate
from smt_decoder.files.writing import new_file, output_stream, require_not_an_input
from smt_decoder.inputs.documents.formats import (
    FORMATS,
    TEXT,
    adapter_of,
    format_to_read,
    named_format,
)
from smt_decoder.inputs.documents.interface import Document, Languages
from smt_decoder.inputs.documents.segments import Segment, Translate, translate_segments

_STDIN = "-"


class DocumentJob:
    """A file or a folder that has been read and checked, with the place for its translation.

    The arguments are those of `Translator.translate_document`.
    """

    def __init__(
        self,
        source: PathLike,
        output: PathLike | None,
        languages: Languages,
        input_format: str | None = None,
        encoding: str | None = None,
    ) -> None:
        self._documents: list[tuple[Document, PathLike | None]] = []
        self._copies: list[tuple[Location, Location]] = []
        if source != _STDIN and (folder := locate(source)).is_dir():
            self._read_folder(folder, output, languages, input_format, encoding)
        else:
            chosen = input_format or named_format(str(source))
            if chosen is None:
                raise InputError(f"{source}: the name shows no format. Give --input-format")
            if (wanted := named_format(str(output))) not in (None, TEXT, chosen):
                raise InputError(
                    f"{source} is {chosen}, and so is its translation, but {output} is named as "
                    f"{wanted}. Name it like the input"
                )
            if source != _STDIN:
                require_not_an_input(output, find_files(source))
            self._documents.append((_read(source, chosen, languages, encoding), output))

    def run(self, translate: Translate, keeps_tags: bool) -> None:
        """Translate all text as one batch. Nothing is written until every file is ready."""
        segments = [segment for document, _ in self._documents for segment in document.segments]
        translate_segments(segments, translate, keeps_tags)
        contents = [document.render() for document, _ in self._documents]
        for (document, output), content in zip(self._documents, contents, strict=True):
            for warning in document.warnings:
                log.warning("%s", warning)
            with output_stream(output) as stream:
                stream.write(content)
        for original, copy in self._copies:
            with open_file(original) as source, new_file(copy) as stream:
                shutil.copyfileobj(source, stream)
        log.info(
            "Translated %d segments of %d file(s)%s",
            sum(segment.is_wanted and bool(segment.line) for segment in segments),
            len(contents),
            f", and copied {len(self._copies)} other file(s)" if self._copies else "",
        )

    def _read_folder(
        self,
        folder: Location,
        output: PathLike | None,
        languages: Languages,
        only_format: str | None,
        encoding: str | None,
    ) -> None:
        if output in (None, "-"):
            raise InputError(f"{folder} is a folder. Name a folder for its translation: --output")
        place = locate(output)
        if is_inside(place, folder) or is_inside(folder, place):
            raise InputError(f"one of {folder} and {place} holds the other. Name another --output")
        if isinstance(place, Path) and place.exists() and not place.is_dir():
            raise InputError(f"{folder} is a folder, but {place} is a file. Name a folder")
        documents = _documents_inside(folder, only_format)
        for name in _visible_files(folder):
            if name in documents:
                document = _read(folder / name, documents[name], languages, encoding)
                self._documents.append((document, place / name))
            else:
                self._copies.append((folder / name, place / name))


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
            lines += read_lines([file], encoding)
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
                lines += read_lines([file], encoding)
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
            yield from (
                (place / n, chosen) for n, chosen in _documents_inside(place, given).items()
            )
        else:
            yield place, given or format_to_read(place.name)


def _documents_inside(folder: Location, only_format: str | None) -> dict[str, str]:
    """Return the format of each document in a folder, by its path from there."""
    documents = {
        name: chosen
        for name in _visible_files(folder)
        if (chosen := named_format(name)) and only_format in (None, chosen)
    }
    if not documents:
        formats = FORMATS.values() if only_format is None else [FORMATS[only_format]]
        names = ", ".join(f"*.{known.suffixes[0]}" for known in formats)
        raise InputError(f"{folder} holds no document. Those are named {names}")
    return documents


def _visible_files(folder: Location) -> list[str]:
    """Leave out hidden files and folders, such as .git, and Word's lock files."""
    names = files_inside(folder)
    return [name for name in names if not any(hidden in f"/{name}" for hidden in ("/.", "/~$"))]


def _segments(file: Location, chosen: str, encoding: str | None) -> list[Segment]:
    document = _read(file, chosen, Languages(), encoding)
    return [segment for segment in document.segments if segment.line]


def _read(file: PathLike, chosen: str, languages: Languages, encoding: str | None) -> Document:
    adapter = adapter_of(chosen)
    if file == _STDIN:
        return adapter(sys.stdin.buffer.read(), "standard input", languages, encoding)
    with open_file(locate(file)) as stream:
        return adapter(stream.read(), str(file), languages, encoding)
