"""Which of a folder's JSON, YAML and CSV files are text for people, and not settings or data."""

import re
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import cast

from smt_decoder.base.errors import InputError
from smt_decoder.base.language_codes import base_code
from smt_decoder.files.reading import open_file
from smt_decoder.files.storage import Location
from smt_decoder.formats.documents.data.document import DataFile
from smt_decoder.formats.documents.data.words import FOR_TOOLS, label_of
from smt_decoder.formats.documents.formats import adapter_of, named_format
from smt_decoder.formats.documents.interface import Languages

_LEAST_PROSE = 0.6
_NOT_CONTENT = {"node_modules", "test", "tests", "__test__", "__tests__", "spec", "testdata"}
_FOR_MESSAGES = re.compile(
    r"(?i)_?(?:locales?|i18n|l10n|intl|langs?|languages|translations?|messages)"
)


def for_people(
    folder: Location, names: list[str], languages: Languages, encoding: str | None
) -> Iterator[str]:
    """Judge each file by its path if that names a language or a tool, and else by its strings."""
    source = languages.source and base_code(languages.source)
    paths = {name: PurePosixPath(folder.name, name) for name in names}
    homes_of_source = {_home(path) for path in paths.values() if source in _langs(path)}
    # Beside data/fr, data/de is a language's folder too.
    by_language = {
        one.parent for path in paths.values() for one in path.parents if _lang_of(one) == source
    }
    for name, path in paths.items():
        home, langs = _home(path), _langs(path)
        is_of_tool = bool(FOR_TOOLS.search(name)) and not (home and langs)
        if is_of_tool or _NOT_CONTENT.intersection(path.parts[1:-1]):
            continue
        folders = [_lang_of(one) for one in path.parents if source and one.parent in by_language]
        if any(lang not in (None, source) for lang in folders):
            continue
        if source in langs:
            yield name
        elif source and ((home and home in homes_of_source) or _is_for_another(path)):
            continue
        elif _is_mostly_prose(folder / name, languages, encoding):
            yield name


def _lang_of(folder: PurePosixPath) -> str | None:
    label = label_of(folder.name)
    return label.lang if label and not label.stem else None


def _home(path: PurePosixPath) -> PurePosixPath | None:
    """Return the folder of a program's messages that a file is in, if any."""
    return next((one for one in path.parents if _FOR_MESSAGES.fullmatch(one.name)), None)


def _langs(path: PurePosixPath) -> list[str]:
    """Return the languages that a file's own name gives, and its folders inside its home."""
    home = _home(path)
    folders = path.relative_to(home).parts[:-1] if home else ()
    first = path.stem.split(".")[:1] if home else ()  # as in en.default.json
    return [label.lang for label in map(label_of, (path.stem, *first, *folders)) if label]


def _is_for_another(path: PurePosixPath) -> bool:
    """Tell de.json, app.de.json and locales/de/app.json from a name such as how-to.json."""
    is_plain = not re.search(r"[_-][a-z]{2}$", path.stem)
    return bool(_langs(path)) and (is_plain or _home(path) is not None)


def _is_mostly_prose(file: Location, languages: Languages, encoding: str | None) -> bool:
    adapter = adapter_of(str(named_format(file.name)))
    with open_file(file) as stream:
        content = stream.read()
    try:
        data = cast(DataFile, adapter(content, file.name, languages, encoding, checks=False))
    except InputError:
        return False
    return data.prose_share >= _LEAST_PROSE
