"""Read a source, its references and its translations, so that their lines match.

Plain files match line by line, and WMT's test sets by document and segment id. A plain file beside
a test set follows that set's order.
"""

from collections.abc import Sequence
from contextlib import closing
from itertools import chain
from typing import Any, NamedTuple

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.files.reading import Paths, find_files, read_blocks, require_same_length
from smt_decoder.files.storage import Location, PathLike
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.localization import is_reversed, refuse_columns
from smt_decoder.formats.bitext.wmt import (
    HYPOTHESIS,
    REFERENCE,
    SOURCE,
    Key,
    Version,
    WmtFile,
    wmt_or_blocks,
)


class Text(NamedTuple):
    """A plain file, or one version in a test set."""

    name: str
    role: str
    lines: list[Any]
    version: Version | None = None
    file: WmtFile | None = None

    @classmethod
    def of(cls, file: WmtFile, role: str) -> list["Text"]:
        """Return a test set's versions in a role. Where it has several, each adds its own name."""
        versions = [file.only(role)] if role == SOURCE else file.versions_as(role)
        names = [f"{file.name}: {one.name}" if len(versions) > 1 else file.name for one in versions]
        return [
            cls(name, role, list(version.segments.values()), version, file)
            for name, version in zip(names, versions, strict=True)
        ]


class Matched(NamedTuple):
    """Texts of the same length."""

    source: list[str]  # empty if none was given
    references: list[list[str]]
    systems: dict[str, list[Any]]


def read_matched(
    source: PathLike | None,
    references: Paths | None,
    hypotheses: Paths | None = None,
    encoding: str | None = None,
) -> Matched:
    """Read the files, and match their lines. One test set may be named in several roles."""
    texts = read_texts(hypotheses, HYPOTHESIS, encoding) + read_texts(
        references, REFERENCE, encoding
    )
    if source is not None:
        first, *others = read_texts(source, SOURCE, encoding)
        joined = [line for text in (first, *others) for line in text.lines]
        texts.insert(0, Text(str(source), SOURCE, joined) if others else first)
    return matched(texts)


def read_texts(paths: Paths | None, role: str, encoding: str | None) -> list[Text]:
    """Read each file once, as a pipe must be, and return what it holds in a role."""
    texts = []
    for path in find_files(paths) if paths else []:
        content = wmt_or_lines(path, encoding)
        if isinstance(content, WmtFile):
            texts += Text.of(content, role)
        else:
            texts.append(Text(str(path), role, content))
    return texts


def read_source(paths: Paths, encoding: str | None = None) -> list[str]:
    """Return the lines of the files, or of a test set the segments of its source."""
    return [line for text in read_texts(paths, SOURCE, encoding) for line in text.lines]


def wmt_or_lines(path: Location, encoding: str | None) -> WmtFile | list[str]:
    """Read the test set that a file holds, or else its lines."""
    with closing(read_blocks(path, encoding)) as blocks:
        content = wmt_or_blocks(blocks, str(path))
        return content if isinstance(content, WmtFile) else list(chain.from_iterable(content))


def matched(texts: Sequence[Text]) -> Matched:
    """Put the texts' lines in one order, or refuse texts that do not belong together."""
    if any(text.version for text in texts):
        columns = _by_keys(texts)
    else:
        for text in texts:
            require_same_length((texts[0].name, len(texts[0].lines)), (text.name, len(text.lines)))
        columns = [text.lines for text in texts]
    pairs = list(zip(texts, columns, strict=True))
    return Matched(
        next((lines for text, lines in pairs if text.role == SOURCE), []),
        [lines for text, lines in pairs if text.role == REFERENCE],
        {text.name: lines for text, lines in pairs if text.role == HYPOTHESIS},
    )


def _by_keys(texts: Sequence[Text]) -> list[list[Any]]:
    files = list({id(text.file): text.file for text in texts if text.file}.values())
    references = [text.version for text in texts if text.version and text.role == REFERENCE]
    every = files[0].keys
    wanted = _with_references(texts) if references else set(every)
    known = {key for file in files if file.is_xml for key in file.keys} | wanted
    for file in files:
        own = set(file.keys)
        if extra := [key for key in file.keys if key not in known]:
            other = next(text.name for text in texts[::-1] if text.file and text.file is not file)
            raise _lacking(other, extra[0], file.name)
        if missing := wanted - own:
            other = next(other.name for other in files if min(missing) in other.keys)
            raise _lacking(file.name, min(missing), other)
    keys = [key for key in every if key in wanted]
    if len(keys) < len(every):
        log.info(
            "Leaving out %d segments of test suites, or with no reference", len(every) - len(keys)
        )

    def lines_of(text: Text) -> list[Any]:
        if text.version is None:
            if len(text.lines) == len(every):
                return [line for key, line in zip(every, text.lines, strict=True) if key in wanted]
            require_same_length((text.name, len(text.lines)), (files[0].name, len(keys)))
            return text.lines
        own = text.version.segments
        if text.role == REFERENCE:
            # A translator may have done only some documents. A repeated reference changes no match.
            versions = [own, *(version.segments for version in references)]
            return [next((one[key] for one in versions if one.get(key)), "") for key in keys]
        if lacked := [key for key in keys if key not in own]:
            raise _lacking(text.name, lacked[0], "the reference" if references else files[0].name)
        return [own[key] for key in keys]

    return list(map(lines_of, texts))


def _with_references(texts: Sequence[Text]) -> set[Key]:
    """Return the segments that are scored. In WMT's XML, those are sacrebleu's."""
    keys = {
        key
        for text in texts
        if text.role == REFERENCE and text.file and text.version
        for key, line in text.version.segments.items()
        if not text.file.is_xml
        or (line and "testsuite" not in text.file.documents.get(key.document, ()))
    }
    if not keys:
        name = next(text.name for text in texts if text.role == REFERENCE)
        raise InputError(f"{name} has no reference outside its test suites. Name another file")
    return keys


def _lacking(name: str, key: Key, other: str) -> InputError:
    return InputError(f"{name} lacks {key}, which {other} has. Give files of the same test set")


def as_corpus(file: WmtFile, choice: Choice) -> Matched:
    """Return a test set's source and references. One of the opposite direction is turned round."""
    if len({version.role for version in file.versions.values()}) == 1:
        raise InputError(f"{file.name} holds only one language. Name it beside the other's file")
    refuse_columns(file.name, choice)
    source, references, _ = matched([*Text.of(file, SOURCE), *Text.of(file, REFERENCE)])
    langs = file.only(SOURCE).lang, file.versions_as(REFERENCE)[0].lang
    if is_reversed(file.name, *langs, choice):
        return Matched(references[0], [source], {})
    return Matched(source, references, {})


def require_same_order(source: Location, target: Location, encoding: str | None) -> None:
    """Refuse two test sets as the sides of a corpus, unless their segments match line by line."""
    sides = wmt_or_lines(source, encoding), wmt_or_lines(target, encoding)
    if isinstance(sides[1], WmtFile) and sides[1].is_xml:
        raise InputError(f"{target} holds its own source. Give it as --corpus")
    if isinstance(sides[0], WmtFile) and isinstance(sides[1], WmtFile):
        for one, other in zip(sides[0].keys, sides[1].keys, strict=False):
            if one != other:
                raise InputError(
                    f"{source} has {one} where {target} has {other}. Put them in the same order"
                )
