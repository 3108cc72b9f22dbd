"""Corpora in the zip files of OPUS's Moses format: NAME.en-fr.en and NAME.en-fr.fr."""

import zipfile
from collections.abc import Iterator
from io import BufferedReader
from itertools import chain, islice
from pathlib import PurePosixPath
from typing import cast

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.files.decoding import DecodedText
from smt_decoder.files.reading import line_blocks, require_same_length
from smt_decoder.files.storage import Location
from smt_decoder.formats.bitext.columns import Choice, Pairs, listed

_PAIRS_PER_BLOCK = 20_000
# Text packs to about a third. A member is refused if it is both larger and more tightly packed.
_SMALL_BYTES = 100_000_000
_MOST_EXPANSION = 100
Sides = dict[str, zipfile.ZipInfo]  # by their languages, in the order of their names


def read_opus(
    stream: BufferedReader, path: Location, choice: Choice, encoding: str | None, lenient: bool
) -> Iterator[Pairs]:
    """Yield the pairs of an archive, which is never unpacked. Its other members are not read."""
    if not stream.seekable():
        raise InputError(f"{path}: a zip file cannot come through a pipe. Name the file")
    try:
        with zipfile.ZipFile(stream) as archive:
            members = _chosen(_sides(archive, path), path, choice)
            names = [f"{path}: {member.filename}" for member in members]
            sources, targets = (
                _lines(archive, member, name, encoding, lenient)
                for member, name in zip(members, names, strict=True)
            )
            done = 0
            while True:
                block = [list(islice(side, _PAIRS_PER_BLOCK)) for side in (sources, targets)]
                if len(block[0]) != len(block[1]):
                    require_same_length(
                        (names[0], done + len(block[0]) + sum(1 for _ in sources)),
                        (names[1], done + len(block[1]) + sum(1 for _ in targets)),
                    )
                if not block[0]:
                    return
                done += len(block[0])
                yield block[0], block[1]
    except (zipfile.BadZipFile, NotImplementedError) as error:
        raise InputError(f"{path} is truncated or damaged ({error}). Copy it again") from None


def _sides(archive: zipfile.ZipFile, path: Location) -> Sides:
    """Find the two members whose names differ only in the language at their end."""
    members = {
        member.filename: member
        for member in archive.infolist()
        if not PurePosixPath(member.filename).name.startswith(".")
    }
    corpora: dict[str, Sides] = {}
    for name in members:
        stem, _, first = name.rpartition(".")
        direction = PurePosixPath(stem).name.rpartition(".")[2]
        second = direction.removeprefix(f"{first}-")
        if second != direction and f"{stem}.{second}" in members:
            corpora[stem] = {lang: members[f"{stem}.{lang}"] for lang in (first, second)}
    if len(corpora) > 1:
        raise InputError(
            f"{path} holds several corpora: {listed(list(corpora))}. Unpack it, and name the files "
            "to read as --source and --target"
        )
    if not corpora:
        raise InputError(
            f"{path} holds no two files named like Corpus.en-fr.en and Corpus.en-fr.fr, but "
            f"{listed(list(members))}. From OPUS, take the Moses format. Unpack any other archive"
        )
    return corpora.popitem()[1]


def _chosen(sides: Sides, path: Location, choice: Choice) -> list[zipfile.ZipInfo]:
    """Return the source's member, and then the target's."""
    langs = list(sides)
    if choice.columns or choice.source_lang or choice.target_lang:
        source = choice.source_lang or next(iter(set(langs) - {choice.target_lang}))
        target = choice.target_lang or next(iter(set(langs) - {choice.source_lang}))
        positions = Choice(source, target, choice.columns).require(langs, path)
        langs = [langs[position] for position in positions]
    else:
        log.info("%s: taking %s as the source, and %s as the target", path, *langs)
    return [sides[lang] for lang in langs]


def _lines(
    archive: zipfile.ZipFile,
    member: zipfile.ZipInfo,
    name: str,
    encoding: str | None,
    lenient: bool,
) -> Iterator[str]:
    if member.flag_bits & 1:
        raise InputError(f"{name} is encrypted. Unpack it first")
    if member.file_size > max(_SMALL_BYTES, _MOST_EXPANSION * member.compress_size):
        raise InputError(
            f"{name} expands to over {_MOST_EXPANSION} times its size. If it is sound, unpack it"
        )
    with archive.open(member) as stream:
        text = DecodedText(cast(BufferedReader, stream), name, encoding)
        yield from chain.from_iterable(line_blocks(text, lenient))
