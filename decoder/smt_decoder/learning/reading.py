"""Read and check the files of pairs that a model is to count."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice, takewhile
from pathlib import PurePath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Strings, as_strings, to_numpy
from smt_decoder.checks.findings import Places, refuse_or_warn
from smt_decoder.checks.held_out import HeldOut
from smt_decoder.checks.identifier import other_languages
from smt_decoder.checks.line_keys import is_copy, line_keys
from smt_decoder.checks.survey import copies_are_noise, is_garbled
from smt_decoder.config.settings import TextSettings
from smt_decoder.files.decoding import UNDECODABLE
from smt_decoder.files.reading import require_same_length
from smt_decoder.files.storage import Location
from smt_decoder.formats.bitext.formats import read_pairs
from smt_decoder.formats.bitext.parallel import Bitext, TwoSides
from smt_decoder.formats.bitext.wmt import sentence_blocks
from smt_decoder.learning.preparing import require_room
from smt_decoder.model.additions import MOST_ADDED_PAIRS, rows_of


def name_of(file: Location | str) -> str:
    """Name a file in a model: with any folders such as day=5, but with no more of its path."""
    *folders, name = PurePath(str(file)).parts
    partitions = list(takewhile(lambda folder: "=" in folder, reversed(folders)))
    return "/".join([*reversed(partitions), name])


def as_pairs(file: str, lines: Array, sources: Strings, targets: Strings) -> pa.Table:
    """Make rows of `added_pairs` that have no ids and no tokens yet."""
    return rows_of(
        "added_pairs",
        file=pa.repeat(file, len(lines)),
        line=lines,
        is_correction=np.zeros(len(lines), np.bool_),
        source=sources,
        target=targets,
    )


def read_new_pairs(
    bitexts: Sequence[Bitext], text: TextSettings, encoding: str | None, checks: bool
) -> tuple[pa.Table, int]:
    """Return the pairs that are fit to count, and the number of all. Faulty text is refused."""
    tables: dict[str, pa.Table] = {}
    count = 0
    for files, sides in chain.from_iterable(_files_in(bitext, encoding) for bitext in bitexts):
        require_room(count := count + len(sides[0]))
        if (name := name_of(files[0])) in tables:
            raise InputError(f"two files are named {name}. Rename one, so that each can be removed")
        if not sides[0]:
            raise InputError(f"{files[0]} has no pairs. Check that the file is the right one")
        places = Places.of_sides(*([(str(file), len(sides[0]))] for file in files))
        findings = HeldOut(list(sides), places).findings(text)
        refuse_or_warn(findings, checks)
        lines = list(map(as_strings, sides))
        kinds = {finding["kind"] for finding in findings} if checks else set()
        rows = as_pairs(name, 1 + np.arange(len(sides[0])), *lines)
        tables[name] = rows.filter(~_is_noise(lines, kinds, text))
    return pa.concat_tables(tables.values()), count


def _files_in(
    bitext: Bitext, encoding: str | None
) -> Iterator[tuple[Sequence[Location], Sequence[list[str]]]]:
    """Yield the file of each side, and their lines. Reading stops just past the limit."""
    if not isinstance(bitext, TwoSides):
        for file in bitext.corpus:
            blocks = read_pairs(file, bitext.choice, encoding)
            pairs = list(
                islice(
                    chain.from_iterable(zip(*b, strict=True) for b in blocks), MOST_ADDED_PAIRS + 1
                )
            )
            yield (file, file), [[pair[side] for pair in pairs] for side in (0, 1)]
        return
    if len(bitext.source) != len(bitext.target):
        raise InputError("--source and --target have unlike numbers of files. Give them in pairs")
    bitext.require_matching_test_sets(encoding)
    for files in zip(bitext.source, bitext.target, strict=True):
        lines = (
            chain.from_iterable(sentence_blocks(file, encoding, lenient=True)) for file in files
        )
        sides = [list(islice(side, MOST_ADDED_PAIRS + 1)) for side in lines]
        require_room(max(map(len, sides)))
        require_same_length((str(files[0]), len(sides[0])), (str(files[1]), len(sides[1])))
        yield files, sides


def _is_noise(sides: Sequence[Strings], kinds: set[str], text: TextSettings) -> Array:
    """Flag the pairs with bytes that were no text, or with a fault that the checks have found."""
    languages = text.source_lang, text.target_lang
    keys = list(map(line_keys, sides))
    is_noise = np.zeros(len(sides[0]), np.bool_)
    if "copies" in kinds and copies_are_noise(languages):
        is_noise |= is_copy(*keys) & keys[0].is_sentence
    for lines, own_keys, lang in zip(sides, keys, languages, strict=True):
        is_noise |= to_numpy(pc.match_substring(lines, UNDECODABLE))
        if "mojibake" in kinds:
            is_noise |= is_garbled(lines)
        if kinds & {"language", "swapped"}:
            is_noise |= (other_languages(lines, lang) >= 0) & own_keys.is_sentence
    return is_noise
