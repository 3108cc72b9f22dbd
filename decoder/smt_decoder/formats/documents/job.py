"""Translate a document or a folder of them, without undoing anyone's corrections."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from smt_decoder.base.errors import InputError, UnreadableError
from smt_decoder.base.progress import log
from smt_decoder.base.reviewing import UntranslatedLog
from smt_decoder.files.edits import Checksums, checksum, require_unedited
from smt_decoder.files.outputs import require_safe_output, stored_kind
from smt_decoder.files.permissions import take_own_permissions
from smt_decoder.files.reading import find_files, open_file
from smt_decoder.files.storage import Location, PathLike, is_inside, locate
from smt_decoder.files.writing import (
    clear_abandoned,
    compressed_block,
    is_device,
    make_folder,
    new_file,
    output_stream,
)
from smt_decoder.formats.documents.files import STDIN, open_document
from smt_decoder.formats.documents.folders import list_folder
from smt_decoder.formats.documents.formats import adapter_of, format_of_file
from smt_decoder.formats.documents.interface import Document, Languages, OtherLanguageError
from smt_decoder.formats.documents.segments import Translate
from smt_decoder.formats.documents.translating import translate_documents

_NAMED_FILES = 10  # in a message


class _Reading(NamedTuple):
    """How each document of a job is read and checked."""

    languages: Languages
    encoding: str | None
    checks: bool
    require_language: Callable[[list[str]], None] | None

    def open(self, file: PathLike, chosen: str) -> Document:
        """Read a document, and refuse it if its label or its text is of another language."""
        document = open_document(file, chosen, self.languages, self.encoding, self.checks)
        if self.checks and self.require_language:
            try:
                self.require_language([one.line for one in document.segments if one.is_wanted])
            except InputError as error:
                raise OtherLanguageError(f"{document.name}: {error}") from None
        return document


class DocumentJob:
    """A file or a folder that has been read and checked, with the place for its translation.

    The arguments are those of `Translator.translate_document`. With `checks`, `require_language` is
    given each document's lines, and raises `InputError` if they are in another language.
    """

    def __init__(
        self,
        source: PathLike,
        output: PathLike | None,
        languages: Languages,
        input_format: str | None = None,
        encoding: str | None = None,
        overwrite: bool = False,
        checks: bool = True,
        require_language: Callable[[list[str]], None] | None = None,
    ) -> None:
        is_folder = source != STDIN and locate(source).is_dir()
        reading = _Reading(languages, encoding, checks, require_language)
        kind = _Folder if is_folder else _OneFile
        self._files = kind(source, output, input_format, reading, overwrite)

    def run(self, translate: Translate, keeps_tags: bool) -> None:
        """Translate all text as one batch. Nothing is written until every file is ready."""
        refused: dict[Document, InputError] = {}
        contents = translate_documents(self._files.documents, translate, keeps_tags, refused)
        translated = dict(zip(self._files.documents, contents, strict=True))
        self._files.leave_out(refused)
        documents = self._files.documents
        for document in documents:
            for warning in document.warnings:
                log.warning("%s", warning)
        with UntranslatedLog() as left:
            for document in documents:
                document.name_untranslated(left)
        segments = [segment for document in documents for segment in document.segments]
        count = sum(one.is_wanted and bool(one.line) and not one.untranslated for one in segments)
        log.info("Translated %d segments of %d file(s)", count, len(documents))
        self._files.write([translated[document] for document in documents])


class _OneFile:
    """A single document. An output that must not be replaced is refused."""

    def __init__(
        self,
        source: PathLike,
        output: PathLike | None,
        input_format: str | None,
        reading: _Reading,
        overwrite: bool,
    ) -> None:
        chosen = input_format or format_of_file(source)
        if chosen is None:
            raise InputError(f"{source}: the name shows no format. Give --input-format")
        self._source = None if source == STDIN else locate(source)
        require_safe_output(output, [] if source == STDIN else find_files(source), chosen)
        self.documents = [reading.open(source, chosen)]
        self._output = output
        self._overwrite = overwrite
        self._file = None if output in (None, "-") or is_device(locate(output)) else locate(output)
        if self._file and not overwrite:
            require_unedited(self._file, Checksums.of_file(self._file))

    def leave_out(self, refused: dict[Document, InputError]) -> None:
        if refused:
            raise refused[self.documents[0]]

    def write(self, contents: list[bytes]) -> None:
        if (file := self._file) is None:
            with output_stream(self._output) as stream:
                stream.write(contents[0])
            return
        content = compressed_block(file, contents[0])
        checksums = Checksums.of_file(file)
        if not self._overwrite and _is_someones_work(file, checksum(content), checksums):
            raise InputError(
                f"{file} may be someone's own work, as it is not known as an untouched "
                "translation. Name another output, or give --overwrite"
            )
        clear_abandoned(file.resolve().parent)
        with new_file(file, like=self._source) as stream:
            stream.write(content)
        checksums.note(file, checksum(content))
        checksums.save()


class _Folder:
    """A folder of documents. A file that must not be replaced is kept, and named.

    A document that cannot be translated is copied and named, unless that is true of them all.
    """

    def __init__(
        self,
        source: PathLike,
        output: PathLike | None,
        only_format: str | None,
        reading: _Reading,
        overwrite: bool,
    ) -> None:
        self._source = folder = locate(source)
        self._place = _checked_place(folder, output)
        self._overwrite = overwrite
        self._listing = list_folder(folder, only_format, reading.languages, reading.encoding)
        self._skipped: dict[str, InputError] = {}
        self._names: dict[Document, str] = {}
        for name, chosen in self._listing.documents.items():
            adapter_of(chosen)  # a missing extra is no fault of the file
            try:
                self._names[reading.open(folder / name, chosen)] = name
            except UnreadableError:
                raise
            except InputError as error:
                self._skipped[name] = error
        self.leave_out({})

    @property
    def documents(self) -> list[Document]:
        return list(self._names)

    def leave_out(self, refused: dict[Document, InputError]) -> None:
        """Have these documents copied. Refuse the folder if none is left to translate."""
        self._skipped |= {self._names.pop(one): error for one, error in refused.items()}
        if not self._names:
            raise next(iter(self._skipped.values()))

    def write(self, contents: list[bytes]) -> None:
        """Write the translations and copy the rest. Then raise if a document was skipped."""
        files: dict[str, bytes | None] = dict.fromkeys([*self._listing.others, *self._skipped])
        for name, content in zip(self._names.values(), contents, strict=True):
            files[name] = compressed_block(self._place / name, content)
        astray = [name for name in files if not is_inside(self._place / name, self._place)]
        names = sorted(files.keys() - astray)
        self._make_folders(names)
        checksums = Checksums.of_folder(self._place)
        try:
            kept = [name for name in names if not self._write(name, files[name], checksums)]
        finally:
            checksums.save()
        if copied := len(set(self._listing.others) - {*kept, *astray}):
            log.info("Copied %d other file(s)", copied)
        self._report(kept, astray)

    def _make_folders(self, names: list[str]) -> None:
        """Make each local folder that is missing, no more open than its original."""
        if not isinstance(self._place, Path):
            return
        folders = {str(parent) for name in names for parent in Path(name).parents}
        for name in sorted(folders, key=lambda name: Path(name).parts):
            if (folder := self._place / name).exists():
                clear_abandoned(folder)
                continue
            make_folder(folder, self._place)
            if isinstance(original := self._source / name, Path):
                take_own_permissions(folder, original)

    def _write(self, name: str, translation: bytes | None, checksums: Checksums) -> bool:
        """Write a translation, or else a copy. Return False if the file that is there stays."""
        original, file = self._source / name, self._place / name
        digest = checksum(original if translation is None else translation)
        if not self._overwrite and _is_someones_work(file, digest, checksums):
            return False
        with new_file(file, like=original) as stream:
            if translation is None:
                with open_file(original) as source:
                    shutil.copyfileobj(source, stream)
            else:
                stream.write(translation)
        checksums.note(file, digest)
        return True

    def _report(self, kept: list[str], astray: list[str]) -> None:
        for names, message in (
            (self._listing.not_prose, "Copied as they are, since they are not prose: %s"),
            (self._listing.unsafe, "Left out, since they lead to no visible file of the input: %s"),
            (astray, "Left out, since a link would take them out of the output: %s"),
            (kept, "Kept, since someone may have corrected them: %s. --overwrite replaces them"),
        ):
            if names:
                log.warning(message, _listed(names))
        foreign = [n for n, error in self._skipped.items() if isinstance(error, OtherLanguageError)]
        faulty = [name for name in self._skipped if name not in foreign]
        for name in faulty[1:_NAMED_FILES]:
            log.warning("%s", self._skipped[name])
        groups = {"for a fault in the file": faulty, "for another language": foreign}
        if causes := [f"{why}: {_listed(names)}" for why, names in groups.items() if names]:
            first = self._skipped[(faulty or foreign)[0]]
            raise (InputError if faulty else OtherLanguageError)(
                f"copied without translating, {'; '.join(causes)}. The rest is written. {first}"
            )


def _checked_place(folder: Location, output: PathLike | None) -> Location:
    if output in (None, "-"):
        raise InputError(f"{folder} is a folder. Name a folder for its translation: --output")
    place = locate(output)
    if is_inside(place, folder) or is_inside(folder, place):
        raise InputError(f"one of {folder} and {place} holds the other. Name another --output")
    if isinstance(place, Path) and place.exists() and not place.is_dir():
        raise InputError(f"{folder} is a folder, but {place} is a file. Name a folder")
    require_safe_output(place, content=None)
    if kind := stored_kind(place):
        raise InputError(f"{place} holds a {kind}. Name another folder for the translation")
    return place


def _is_someones_work(file: Location, new_checksum: str, checksums: Checksums) -> bool:
    """Tell whether a file is neither as it was last written nor as it would be written now."""
    return checksums.is_foreign(file) and checksum(file) != new_checksum


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED_FILES} more" if len(names) > _NAMED_FILES else ""
    return ", ".join(names[:_NAMED_FILES]) + more
