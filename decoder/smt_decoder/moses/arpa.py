"""ARPA language models, to and from rows of the `lm` table."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.progress import log
from smt_decoder.base.strings import (
    Strings,
    as_strings,
    as_text_file,
    hash_texts,
    hash_words,
    to_numpy,
)
from smt_decoder.files.fields import Lines, Places, join_lists, nonblank_lines
from smt_decoder.files.storage import Location
from smt_decoder.model.schema import SCHEMAS, SENTENCE_END, SENTENCE_START, UNKNOWN

_HIGHEST_ORDER = 100
# What KenLM gives an unknown word where the model has no <unk>.
_MISSING_UNKNOWN = -100.0


class NgramLines:
    """The lines of an ARPA file's n-grams, in blocks with their order. The counts are checked."""

    def __init__(self, path: Location, encoding: str | None) -> None:
        self._path = path
        self._encoding = encoding
        self._declared: list[int] = []

    @property
    def order(self) -> int:
        """The highest order, once the header has been read."""
        return max(1, len(self._declared))

    def __iter__(self) -> Iterator[tuple[int, Lines]]:
        path = self._path
        declared = self._declared
        counts = Counter[int]()
        for marker, lines in _sections(path, self._encoding):
            if marker == "\\data\\":
                declared += _declared_counts(lines, len(declared))
            elif marker == "\\end\\":
                for n, expected in enumerate(declared, 1):
                    if counts[n] != expected:
                        raise InputError(
                            f"{path} has {counts[n]} {n}-grams but its header says {expected}. "
                            "Copy or make it again"
                        )
                return
            else:
                n = int(marker[1:].partition("-")[0])
                if not 1 <= n <= len(declared):
                    problem = f"the header has no count for {marker} Add 'ngram {n}='"
                    raise InputError(f"{path}: {problem}")
                counts[n] += len(lines.numbers)
                yield n, lines
        cause = "ends before \\end\\" if declared else "has no \\data\\ header"
        raise InputError(f"{path} {cause}. Give a whole ARPA text file, not a binary model")


def read_arpa(path: Location, encoding: str | None = None) -> pa.Table:
    """Read a whole model into memory, with every history present and marked by a backoff."""
    blocks: dict[int, list[pa.Table]] = defaultdict(list)
    for n, lines in (reader := NgramLines(path, encoding)):
        blocks[n].append(parse_ngrams(lines, n))
    none = _rows(1, as_strings([]), [], [], [])
    orders = [pa.concat_tables([none, *blocks[n]]) for n in range(1, reader.order + 1)]
    vocabulary = index_keys(hash_texts(orders[0]["ngram"]))[0]
    for n, rows in enumerate(orders, 1):
        require_no_repeats(path, rows)
        if len(orders[0]):
            require_known_words(path, rows, n, vocabulary)
    orders[0] = pa.concat_tables([orders[0], missing_markers(path, orders[0]["ngram"])])
    histories = as_strings([])
    for n in range(len(orders), 0, -1):
        orders[n - 1] = with_histories(orders[n - 1].drop_columns("line"), histories, len(orders))
        histories = histories_of(orders[n - 1]["ngram"])
    return pa.concat_tables(orders)


def write_arpa(
    stream: BinaryIO,
    counts: list[int],
    blocks_of_order: Callable[[int], Iterable[Any]],
    compress: Callable[[bytes], Any] = bytes,
) -> None:
    """Write an ARPA file, given each order's count and its blocks of bytes from `arpa_lines`.

    If the blocks are compressed, `compress` does the same to the lines between them.
    """
    header = "".join(f"ngram {n}={count}\n" for n, count in enumerate(counts, 1))
    stream.write(compress(f"\\data\\\n{header}".encode()))
    for n in range(1, len(counts) + 1):
        stream.write(compress(f"\n\\{n}-grams:\n".encode()))
        for block in blocks_of_order(n):
            stream.write(block)
    stream.write(compress(b"\n\\end\\\n"))


def arpa_lines(rows: pa.Table) -> Array:
    """Format rows of the `lm` table as the bytes of ARPA lines, for the section of their order."""
    score, backoff = (
        rows[name].cast(pa.large_string()) for name in ("log10_probability", "log10_backoff")
    )
    tab = as_strings(["\t"])[0]
    lines = pc.binary_join_element_wise(score, rows["ngram"], backoff, tab, null_handling="skip")
    return as_text_file(lines)


def _sections(path: Location, encoding: str | None) -> Iterator[tuple[str, Lines]]:
    """Yield runs of lines, each with the marker that it stands under. The end marker has none."""
    marker = None
    for lines in nonblank_lines(path, encoding):
        is_marker = pc.match_substring_regex(lines.texts, r"^\\(data\\|end\\|\d{1,3}-grams:)$")
        start = 0
        for end in [*np.flatnonzero(to_numpy(is_marker)).tolist(), len(lines.texts)]:
            if marker and end > start:
                yield marker, lines.part(start, end)
            if end < len(lines.texts):
                marker = lines.texts[end].as_py()
                start = end + 1
                if marker == "\\end\\":
                    yield marker, lines.part(0, 0)


def _declared_counts(lines: Lines, before: int) -> Iterator[int]:
    """Parse the header's `ngram N=COUNT` lines, of which `before` have been read already."""
    for index, line in enumerate(lines.texts[: _HIGHEST_ORDER + 1].to_pylist()):
        n = before + index + 1
        match = re.fullmatch(rf"ngram\s+{n}\s*=\s*([0-9]{{1,18}})", line)
        if not match or n > _HIGHEST_ORDER:
            raise lines.error(index, f"expected 'ngram {n}=COUNT'. Mend the ARPA header")
        yield int(match[1])


def parse_ngrams(lines: Lines, n: int) -> pa.Table:
    """Parse lines of n-grams into rows, with their line numbers. A missing backoff is 0."""
    problem = f"expected a log10 probability, {n} word(s) and maybe a backoff. Mend the ARPA file"
    fields = pc.ascii_split_whitespace(lines.texts)
    widths = np.diff(to_numpy(fields.offsets))
    starts = to_numpy(fields.offsets)[:-1]
    lines.require((widths == n + 1) | (widths == n + 2), problem)
    positions = np.column_stack([starts, starts + n + 1]).ravel()
    absent = np.column_stack([np.zeros(len(widths), np.bool_), widths == n + 1]).ravel()
    values = fields.flatten().take(pa.array(positions, mask=absent)).fill_null("0")
    parsed = lines.parse_numbers(values, problem)
    numbers = np.where(parsed == -np.inf, -99, parsed)
    lines.require((numbers[:, 0] <= 0) & (np.abs(numbers) < 1e30).all(axis=1), problem)
    ngrams = join_lists(pc.list_slice(fields, 1, n + 1))
    return _rows(n, ngrams, numbers[:, 0], numbers[:, 1], lines.numbers)


def _rows(n: int, ngrams: Strings, scores: object, backoffs: object, lines: object) -> pa.Table:
    columns = [np.full(len(ngrams), n), ngrams, scores, backoffs, lines]
    schema = SCHEMAS["lm"].append(pa.field("line", pa.int64()))
    return pa.table(columns, schema.names).cast(schema)


def require_no_repeats(path: Location | str, rows: pa.Table) -> None:
    _, numbers = index_keys(hash_texts(rows["ngram"]))
    problem = "this n-gram is listed twice. Remove one"
    Places(path, to_numpy(rows["line"])).require(numbers == np.arange(len(rows)), problem)


def require_known_words(path: Location | str, rows: pa.Table, n: int, vocabulary: KeyIndex) -> None:
    """Refuse an n-gram of order `n` with a word whose hash the `vocabulary` lacks."""
    ids = vocabulary.find(hash_words(rows["ngram"]).values).reshape(-1, n)
    problem = "a word of this n-gram is not among the unigrams. Add it there"
    Places(path, to_numpy(rows["line"])).require(ids >= 0, problem)


def missing_markers(path: Location, words: Strings) -> pa.Table:
    """Refuse unigrams without a sentence's ends. Return a row for <unk>, if they lack that."""
    for marker in (SENTENCE_START, SENTENCE_END):
        if pc.index(words, marker).as_py() < 0:
            raise InputError(f"{path} has no unigram {marker}. Estimate it on whole sentences")
    unknown = _rows(1, as_strings([UNKNOWN]), [_MISSING_UNKNOWN], [0.0], [0])
    if pc.index(words, UNKNOWN).as_py() >= 0:
        return unknown.slice(0, 0)
    log.warning("%s has no %s: unknown words get log10 -100", path, UNKNOWN)
    return unknown


def histories_of(ngrams: Strings) -> Strings:
    """Drop the last word of each n-gram, and drop the unigrams."""
    halves = pc.split_pattern(as_strings(ngrams), " ", max_splits=1, reverse=True)
    return pc.list_element(halves.filter(pc.equal(pc.list_value_length(halves), 2)), 0)


def absent_from(rows: pa.Table, ngrams: Strings) -> Strings:
    """Return the distinct ones among `ngrams` that have no row."""
    return pc.unique(
        ngrams.filter(index_keys(hash_texts(rows["ngram"]))[0].find(hash_texts(ngrams)) < 0)
    )


def with_histories(rows: pa.Table, histories: Strings, order: int) -> pa.Table:
    """Add the histories that pruning took out, and drop backoffs that can never apply."""
    is_history = index_keys(hash_texts(histories))[0].find(hash_texts(rows["ngram"])) >= 0
    backoffs = to_numpy(rows["log10_backoff"])
    applies = is_history | ((backoffs != 0) & (to_numpy(rows["n"]) < order))
    rows = rows.set_column(3, "log10_backoff", pa.array(backoffs, mask=~applies))
    missing = absent_from(rows, histories)
    orders = pc.add(pc.count_substring(missing, " "), 1)
    blanks = [orders, missing, pa.nulls(len(missing)), np.zeros(len(missing))]
    return pa.concat_tables([rows, pa.table(blanks, rows.column_names).cast(rows.schema)])
