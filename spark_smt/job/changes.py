"""What a job's corpus has gained since the model's last full build, if it has lost nothing.

A file that is the same is not read. The others are compared pair by pair, so it does not matter
whether new pairs come in a new file, at the end of an old one, or as rows of a table.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import hash_texts
from smt_decoder.formats.bitext.parallel import Bitext, TwoSides
from smt_decoder.learning.reading import as_pairs, name_of
from smt_decoder.model.manifest import identity_of
from spark_smt.checkpoints.digests import Digests
from spark_smt.corpus.portions import Block, Portion
from spark_smt.corpus.saved_rows import SavedRows
from spark_smt.corpus.surveying import exact_keys

_NO_KEYS = np.zeros(0, np.int64)


class NoUpdateError(Exception):
    """The model must be built in full. The message says why, and goes on from "since"."""


class Part(NamedTuple):
    """A piece of the corpus that changes on its own: a file, two parallel files, or a table."""

    digest: str
    files: Sequence[Portion]  # of the source, or of both sides
    targets: Sequence[Portion] = ()

    @property
    def name(self) -> str:
        return name_of(self.files[0].name)


class NewPairs(NamedTuple):
    """The pairs that one file has gained, as rows of `added_pairs`."""

    origin: str  # for messages, which may be about either side
    rows: pa.Table


def parts_of(bitexts: Sequence[Bitext], digests: Digests) -> Iterator[Part]:
    for bitext in bitexts:
        if isinstance(bitext, SavedRows):
            files = [Portion.whole(one.path, bitext.choice, one.origin) for one in bitext.saved]
            yield Part(bitext.digest, files)
        elif isinstance(bitext, TwoSides):
            groups = [(bitext.source, bitext.target)]
            if len(bitext.source) == len(bitext.target):
                groups = [([s], [t]) for s, t in zip(bitext.source, bitext.target, strict=True)]
            for sides in groups:
                sources, targets = ([Portion.whole(file, None) for file in side] for side in sides)
                yield Part(identity_of(*map(digests.of_all, sides)), sources, targets)
        else:
            for file, digest in zip(bitext.corpus, digests.of_all(bitext.corpus), strict=True):
                digest = identity_of(digest, file.name, bitext.choice.columns)
                yield Part(digest, [Portion.whole(file, bitext.choice)])


def described(parts: Sequence[Part], counts: Sequence[int]) -> list[dict[str, Any]]:
    """Describe the parts for a version. `counts` has the pairs that were read of each origin."""
    remaining = iter(counts)
    entries = []
    for part in parts:
        is_saved = part.files[0].is_saved
        origins = len([*groupby(one.name for one in part.files)]) if is_saved else len(part.files)
        pairs = sum(islice(remaining, origins))
        entries.append({"name": part.name, "digest": part.digest, "pairs": pairs})
    return entries


def compared(
    parts: Sequence[Part], trained: Sequence[dict[str, Any]]
) -> tuple[list[Part], list[int]]:
    """Return the new or changed parts, and the numbers of the trained ones that are gone."""
    left = Counter(entry["digest"] for entry in trained)
    others = []
    for part in parts:
        left[part.digest] -= 1
        if left[part.digest] < 0:
            others.append(part)
    gone = []
    for number, entry in enumerate(trained):
        if left[entry["digest"]] > 0:
            left[entry["digest"]] -= 1
            gone.append(number)
    return others, gone


def new_pairs(
    parts: Sequence[Part], former: dict[str, Array], most: int, encoding: str | None
) -> list[NewPairs]:
    """Read the pairs of some parts that are not among the `former` ones, which are keys by file.

    All of those must still be there, and at `most` so many may be new.
    """
    old = np.sort(np.concatenate([_NO_KEYS, *former.values()]))
    by_part: list[Array] = []
    for part in parts:
        by_part.append(_keys_of(part, encoding, len(old) + most - sum(one.size for one in by_part)))
    keys = np.concatenate([_NO_KEYS, *by_part])
    order = np.argsort(keys, kind="stable")
    ascending = keys[order]
    earlier_repeats = np.arange(len(keys)) - ascending.searchsorted(ascending)
    is_new = np.empty(len(keys), np.bool_)
    is_new[order] = earlier_repeats >= old.searchsorted(ascending, "right") - old.searchsorted(
        ascending
    )
    if lost := len(old) - np.count_nonzero(~is_new):
        name = max(former, key=lambda one: np.count_nonzero(~np.isin(former[one], keys)))
        verb = "has" if lost == 1 else "have"
        raise NoUpdateError(
            f"{lost:,} of the pairs that it was trained on {verb} changed or gone, as in {name}"
        )
    flags = np.split(is_new, offsets_of(list(map(len, by_part)))[1:-1])
    chosen = zip(parts, by_part, flags, strict=False)
    return [
        pairs for part, own, is_new in chosen for pairs in _read_new(part, own, is_new, encoding)
    ]


def _read_new(part: Part, keys: Array, is_new: Array, encoding: str | None) -> list[NewPairs]:
    """Read a part's new pairs. A server may have added more to its end meanwhile."""
    if not is_new.any():
        return []
    with suppress(pa.ArrowInvalid):  # if its two sides no longer match
        found = list(_chosen(part, is_new, encoding))
        sides = ([hash_texts(one.rows[side]) for one in found] for side in ("source", "target"))
        if np.array_equal(
            exact_keys(*(np.concatenate([_NO_KEYS, *side]) for side in sides)), keys[is_new]
        ):
            return found
    raise InputError(f"{part.name} has changed during the run. Run again once it is whole")


def _blocks(files: Sequence[Portion], encoding: str | None) -> Iterator[tuple[str, Array, Block]]:
    """Yield each block with its file's name, and its lines' numbers there."""
    for name, group in groupby(files, lambda file: file.name):
        done = 0
        for block in (one for file in group for one in file.read(encoding, lenient=True)):
            numbers = done + 1 + np.arange(len(block.sides[0]))
            done += len(numbers)
            yield (
                name,
                numbers if block.rows is None else np.where(block.rows, block.rows, numbers),
                block,
            )


def _keys_of(part: Part, encoding: str | None, most: int) -> Array:
    """Return the key of each pair. Reading stops once they are too many."""
    columns: list[Array] = []
    for files in filter(None, [part.files, part.targets]):
        blocks = [np.zeros((1 if part.targets else 2, 0), np.int64)]
        count = 0
        for _, numbers, block in _blocks(files, encoding):
            if (count := count + len(numbers)) > most:
                raise NoUpdateError("the corpus has grown too much for an update")
            blocks.append(np.stack(list(map(hash_texts, block.sides))))
        columns.extend(np.hstack(blocks))
    if len(columns[0]) != len(columns[1]):  # which a full build reports as bad input
        raise NoUpdateError(f"{part.name} and its translation have unlike numbers of lines")
    return exact_keys(*columns)


def _chosen(part: Part, is_new: Array, encoding: str | None) -> Iterator[NewPairs]:
    def pieces(files: Sequence[Portion]) -> Iterator[tuple[str, Array, list[Any]]]:
        done = 0
        for name, numbers, block in _blocks(files, encoding):
            flags = is_new[done : (done := done + len(numbers))]
            flags = np.pad(flags, (0, len(numbers) - len(flags)))
            if flags.any():
                yield name, numbers[flags], [side.filter(flags) for side in block.sides]

    targets = pa.chunked_array([sides[0] for *_, sides in pieces(part.targets)], pa.large_string())
    for name, group in groupby(pieces(part.files), lambda piece: piece[0]):
        _, numbers, sides = zip(*group, strict=True)
        columns = list(map(pa.concat_arrays, zip(*sides, strict=True)))
        origin = name_of(name)
        if part.targets:
            columns.append(targets[: len(columns[0])])
            targets = targets[len(columns[0]) :]
            origin += f" with {name_of(part.targets[0].name)}"
        yield NewPairs(origin, as_pairs(name_of(name), np.concatenate(numbers), *columns))
