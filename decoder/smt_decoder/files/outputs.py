"""Where a command may write: never on an input, inside a model, or under a misleading name."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from smt_decoder.base.errors import InputError, StoreRefusedError
from smt_decoder.files.decoding import COMPRESSION_SUFFIX
from smt_decoder.files.storage import Location, PathLike, json_object, locate, read_if_present

# Marks the output folder of a job, where these two names belong to its published models.
JOB_MARK = ".spark-smt-job"
_PUBLISHED = ("versions", "current")
_DESCRIPTIONS = {"manifest.json": "model", "aligner.json": "aligner"}

# What a file with each ending may hold. Any other ending, such as a language's code, says nothing.
_CONTENTS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(["xlf", "xliff", "sdlxliff", "mqxliff"], ("xliff",)),
    **dict.fromkeys(["po", "pot"], ("po",)),
    **dict.fromkeys(["html", "htm", "xhtml"], ("html",)),
    **dict.fromkeys(["md", "markdown", "mdx"], ("markdown", "mdx")),
    **dict.fromkeys(["json", "jsonl", "ndjson"], ("json", "jsonl")),
    **dict.fromkeys(["jsonc", "arb"], ("json",)),
    **dict.fromkeys(["yaml", "yml"], ("yaml",)),
    **{name: (name,) for name in ("docx", "srt", "vtt", "svg", "csv")},
    **dict.fromkeys(["sgm", "sgml"], ("wmt",)),
    "xml": ("xliff", "svg", "wmt"),
    "txt": ("text", "jsonl", "srt", "arpa"),
    "tsv": ("text", "tsv"),
    **dict.fromkeys(["doc", "odt", "rtf", "pdf", "epub", "ppt", "pptx", "odp", "mo"], ()),
    **dict.fromkeys(["xls", "xlsx", "ods", "parquet", "tmx", "tbx"], ()),
    **dict.fromkeys(["png", "jpg", "jpeg", "gif", "wav", "mp3", "klm", "binlm"], ()),
    **dict.fromkeys(["zip", "7z", "rar", "tar", "tgz", "lz4"], ()),
}


def require_safe_output(
    output: PathLike | None, inputs: Iterable[Location] = (), content: str | None = "text"
) -> None:
    """Refuse an output that would destroy an input or change a model, or whose name misleads.

    Args:
        output: A file or a folder. None and "-" are standard output, which is always safe.
        inputs: The files that the command reads. Standard input need not be listed.
        content: The format that will be written, or None to accept any name.
    """
    if not output or output == "-":
        return
    place = locate(output)
    require_outside_models(place)
    if place.is_file() and (_is_standard_input(place) or any(_is_same(place, p) for p in inputs)):
        raise InputError(f"{output} is also an input and would be overwritten. Choose another name")
    if content and content not in _CONTENTS.get(ending := ending_of(place.name), [content]):
        raise InputError(
            f"{output} is named as {ending}, but it would hold {content}. Give it another ending"
        )


def require_distinct(outputs: list[str]) -> None:
    """Refuse outputs of which two name the same file."""
    if len({locate(name).resolve() for name in outputs}) < len(outputs):
        raise InputError("two outputs name the same file. Give each its own")


def ending_of(name: str) -> str:
    """Return what follows the last dot of a file's name, apart from that of its compression."""
    _, dot, ending = re.sub(COMPRESSION_SUFFIX, "", name.lower()).rpartition(".")
    return ending if dot else ""


def require_outside_models(place: Location) -> None:
    """Refuse a place inside a model or a saved aligner, or among a job's published versions."""
    routes = {place.resolve()}
    if isinstance(place, Path):  # a link in a model may lead out of it
        routes.add(Path(os.path.normpath(place.absolute())))
    for route in routes:
        for inner in (route, *folders_above(route)):
            if inner.name in _PUBLISHED and read_if_allowed(inner.parent / JOB_MARK) is not None:
                raise InputError(
                    f"{place} belongs to what a job has published, which only that job may "
                    "change. Name another place"
                )
    for folder in {folder for route in routes for folder in folders_above(route)}:
        if kind := stored_kind(folder):
            raise InputError(f"{place} is inside the {kind} {folder}. Name a place outside it")


def stored_kind(folder: Location) -> str | None:
    """Return "model" or "aligner" if the folder is one."""
    for name, kind in _DESCRIPTIONS.items():
        if json_object(read_if_allowed(folder / name)).get("format") == f"spark-smt-{kind}":
            return kind
    return None


def folders_above(place: Location) -> Iterator[Location]:
    """Yield the folders that hold a place, the nearest first."""
    while place != (place := place.parent):
        yield place


def read_if_allowed(file: Location) -> bytes | None:
    """Read a file in a folder above an output, where this user may have no rights."""
    with suppress(OSError if isinstance(file, Path) else StoreRefusedError):
        return read_if_present(file)
    return None


def _is_standard_input(file: Location) -> bool:
    with suppress(OSError):  # it may be closed
        return isinstance(file, Path) and os.path.samestat(os.fstat(0), file.stat())
    return False


def _is_same(one: Location, other: Location) -> bool:
    if isinstance(one, Path) and isinstance(other, Path):
        return other.exists() and one.samefile(other)
    return one == other
