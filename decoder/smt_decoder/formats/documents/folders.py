"""The files of a folder: which are documents, which are only copied, and which are left out."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from smt_decoder.base.errors import InputError
from smt_decoder.files.storage import Location, files_inside
from smt_decoder.formats.bitext.wmt import holds_wmt
from smt_decoder.formats.documents.formats import DATA_FORMATS, FORMATS, TEXT, WMT, named_format
from smt_decoder.formats.documents.interface import Languages
from smt_decoder.formats.documents.prose import is_prose

_UNKNOWN = Languages()


class Listing(NamedTuple):
    """A folder's files, by their paths from it."""

    documents: dict[str, str]  # with the format of each
    others: list[str]
    not_prose: list[str]  # those of the others that are named as text or as data
    unsafe: list[str]  # links that lead out of the visible files, pipes and devices


def list_folder(
    folder: Location,
    only_format: str | None,
    languages: Languages = _UNKNOWN,
    encoding: str | None = None,
) -> Listing:
    """Sort a folder's files. Hidden ones, such as .git and Word's lock files, are not listed."""
    listing = Listing({}, [], [], [])
    if isinstance(folder, Path):
        names = list(_walk(folder, "", [folder.resolve()], listing.unsafe))
    else:
        names = [name for name in files_inside(folder) if not _is_hidden(name)]
    not_prose = set() if only_format else _not_for_people(folder, names, languages, encoding)
    for name in sorted(names):
        chosen = named_format(name)
        if name in not_prose:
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
                f"If it is, give --input-format {named_format(listing.not_prose[0])}"
            )
        formats = FORMATS.values() if only_format is None else [FORMATS[only_format]]
        patterns = ", ".join(f"*.{known.suffixes[0]}" for known in formats if known.suffixes)
        raise InputError(f"{folder} holds no document. Those are named {patterns or '*.sgm'}")
    return listing


def _not_for_people(
    folder: Location, names: list[str], languages: Languages, encoding: str | None
) -> set[str]:
    """Judge the files of the formats that programs use too."""
    texts = [name for name in names if named_format(name) == TEXT]
    others = {name for name in texts if not is_prose(folder / name, encoding)}
    if data := [name for name in names if named_format(name) in DATA_FORMATS]:
        from smt_decoder.formats.documents.data.in_folders import for_people

        others |= set(data) - set(for_people(folder, data, languages, encoding))
    return others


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
