"""The files of a folder: which are documents, which are only copied, and which are left out."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import regex

from smt_decoder.base.errors import InputError
from smt_decoder.bitext.wmt import holds_wmt
from smt_decoder.files.decoding import UNDECODABLE, DecodedText
from smt_decoder.files.reading import open_file
from smt_decoder.files.storage import Location, files_inside
from smt_decoder.inputs.documents.formats import FORMATS, TEXT, WMT, named_format

_SAMPLED_CHARACTERS = 20_000
# Letters, maybe joined by hyphens or apostrophes, with the marks that a sentence puts around them.
_WORD = regex.compile(
    r"[\p{Ps}\p{Pi}\"'¿¡]*[\pL\pM]+(?:['\u2019-][\pL\pM]+)*[\p{Pe}\p{Pf}\p{Term}\"'…]*"
)
_WITHOUT_SPACES = regex.compile(
    r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\p{Tibetan}]"
)
_COMMENT = re.compile(r"(?:^|\s)(?:#|//).*")


class Listing(NamedTuple):
    """A folder's files, by their paths from it."""

    documents: dict[str, str]  # with the format of each
    others: list[str]
    not_prose: list[str]  # those of the others that are named as text
    unsafe: list[str]  # links that lead out of the visible files, pipes and devices


def list_folder(folder: Location, only_format: str | None) -> Listing:
    """Sort a folder's files. Hidden ones, such as .git and Word's lock files, are not listed."""
    listing = Listing({}, [], [], [])
    if isinstance(folder, Path):
        names = list(_walk(folder, "", [folder.resolve()], listing.unsafe))
    else:
        names = [name for name in files_inside(folder) if not _is_hidden(name)]
    for name in sorted(names):
        chosen = named_format(name)
        if chosen == TEXT and only_format is None and not _is_prose(folder / name):
            listing.not_prose.append(name)
            listing.others.append(name)
        elif only_format == WMT and holds_wmt(folder / name):
            listing.documents[name] = WMT
        elif chosen and only_format in (None, chosen):
            listing.documents[name] = chosen
        else:
            listing.others.append(name)
    if not listing.documents:
        if listing.not_prose:
            raise InputError(
                f"{folder} holds no document, as {listing.not_prose[0]} is not prose. "
                "If it is, give --input-format text"
            )
        formats = FORMATS.values() if only_format is None else [FORMATS[only_format]]
        patterns = ", ".join(f"*.{known.suffixes[0]}" for known in formats if known.suffixes)
        raise InputError(f"{folder} holds no document. Those are named {patterns or '*.sgm'}")
    return listing


def _is_hidden(name: str) -> bool:
    return any(mark in f"/{name}" for mark in ("/.", "/~$"))


def _walk(folder: Path, prefix: str, route: list[Path], unsafe: list[str]) -> Iterator[str]:
    """Yield the files in a folder. `route` has the real folders that lead there, the top first."""
    for entry in sorted(folder.iterdir()):
        if _is_hidden(entry.name):
            continue
        name = prefix + entry.name
        real = Path(os.path.realpath(entry))
        is_visible = real.is_relative_to(route[0]) and not _is_hidden(
            "/".join(real.relative_to(route[0]).parts)
        )
        if is_visible and real.is_file():
            yield name
        elif is_visible and real.is_dir() and real not in route:
            yield from _walk(entry, f"{name}/", [*route, real], unsafe)
        else:
            unsafe.append(name)


def _is_prose(file: Location) -> bool:
    """Tell text for people from a list or a script for a program, which may be named .txt too.

    Most of it must stand in lines that read as sentences. Comments do not count as such.
    """
    with open_file(file) as stream:
        start = next(iter(DecodedText(stream, str(file), None)))[:_SAMPLED_CHARACTERS]
    # The bytes of a legacy encoding are most likely letters.
    lines = [line.strip() for line in start.replace(UNDECODABLE, "e").splitlines()]
    in_sentences = sum(len(line) for line in lines if _is_sentence(_COMMENT.sub("", line)))
    return 2 * in_sentences >= sum(len(line) for line in lines if re.search(r"\w", line))


def _is_sentence(line: str) -> bool:
    """Tell whether most of a line is plain words: several, or one that ends a sentence."""
    if 3 * len(_WITHOUT_SPACES.findall(line)) > len(line):
        return True
    chunks = [chunk for chunk in line.split() if regex.search(r"\pL", chunk)]
    words = sum(bool(_WORD.fullmatch(chunk)) for chunk in chunks)
    is_closed = bool(regex.search(r"\p{STerm}$", line))
    return 2 * words > len(chunks) and (words > 1 or is_closed)
