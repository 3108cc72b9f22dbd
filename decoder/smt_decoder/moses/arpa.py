"""ARPA language models, to and from rows of the `lm` table."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.hashing import index_keys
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


def read_arpa(path: Location, encoding: str | None = None) -> pa.Table:
    """Read a whole model into memory, with every history present and marked by a backoff."""
    declared: list[int] = []
    orders: list[list[pa.Table]] = []
    for marker, lines in _sections(path, encoding):
        if marker == "\\data\\":
            declared += _declared_counts(lines, len(declared))
        elif marker == "\\end\\":
            tables = [_checked(path, declared, orders, n) for n in _orders(declared)]
            return _completed(path, tables)
        else:
            n = int(marker[1:].partition("-")[0])
            if not 1 <= n <= len(declared):
                raise InputError(f"{path}: the header has no count for {marker} Add 'ngram {n}='")
            orders += [[] for _ in range(n - len(orders))]
            orders[n - 1].append(_parse_ngrams(lines, n))
    cause = "ends before \\end\\" if declared else "has no \\data\\ header"
    raise InputError(f"{path} {cause}. Give a whole ARPA text file, not a binary model")


def write_arpa(
    stream: BinaryIO, counts: list[int], blocks_of_order: Callable[[int], Iterable[Any]]
) -> None:
    """Write an ARPA file, given each order's count and its blocks of bytes from `arpa_lines`."""
    header = "".join(f"ngram {n}={count}\n" for n, count in enumerate(counts, 1))
    stream.write(f"\\data\\\n{header}".encode())
    for n in range(1, len(counts) + 1):
        stream.write(f"\n\\{n}-grams:\n".encode())
        for block in blocks_of_order(n):
            stream.write(block)
    stream.write(b"\n\\end\\\n")


def arpa_lines(rows: pa.Table) -> Array:
    """Format rows of the `lm` table as the bytes of ARPA lines, for the section of their order."""
    score, backoff = (
        rows[name].cast(pa.large_string()) for name in ("log10_probability", "log10_backoff")
    )
    tab = as_strings(["\t"])[0]
    lines = pc.binary_join_element_wise(score, rows["ngram"], backoff, tab, null_handling="skip")
    return as_text_file(lines)


def _orders(declared: list[int]) -> range:
    return range(1, max(1, len(declared)) + 1)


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


def _parse_ngrams(lines: Lines, n: int) -> pa.Table:
    """Parse lines of n-grams into rows, with their line numbers. A missing backoff is 0."""
    problem = f"expected a log10 probability, {n} word(s) and maybe a backoff. Mend the ARPA file"
    fields = pc.ascii_split_whitespace(lines.texts)
    widths = np.diff(to_numpy(fields.offsets))
    starts = to_numpy(fields.offsets)[:-1]
    lines.require((widths == n + 1) | (widths == n + 2), problem)
    positions = np.column_stack([starts, starts + n + 1]).ravel()
    absent = np.column_stack([widths < 0, widths == n + 1]).ravel()
    values = fields.flatten().take(pa.array(positions, mask=absent)).fill_null("0")
    parsed = lines.parse_numbers(values, problem)
    numbers = np.where(parsed == -np.inf, -99, parsed)
    lines.require((numbers[:, 0] <= 0) & (np.abs(numbers) < 1e30).all(axis=1), problem)
    ngrams = join_lists(pc.list_slice(fields, 1, n + 1))
    return _rows(n, ngrams, *numbers.T).append_column("line", pa.array(lines.numbers))


def _rows(n: int, ngrams: Strings, scores: object, backoffs: object) -> pa.Table:
    columns = [np.full(len(ngrams), n), ngrams, scores, backoffs]
    return pa.table(columns, SCHEMAS["lm"].names).cast(SCHEMAS["lm"])


def _checked(path: Location, declared: list[int], orders: list[list[pa.Table]], n: int) -> pa.Table:
    """Return the rows of order `n`. Refuse a wrong count, a duplicate or an unlisted word."""
    blocks = orders[n - 1] if n <= len(orders) else []
    count = sum(map(len, blocks))
    expected = declared[n - 1] if declared else 0
    if count != expected:
        raise InputError(
            f"{path} has {count} {n}-grams but its header says {expected}. Copy or make it again"
        )
    if not blocks:
        return SCHEMAS["lm"].empty_table()
    rows = pa.concat_tables(blocks)
    lines = Places(path, to_numpy(rows["line"]))
    _, numbers = index_keys(hash_texts(rows["ngram"]))
    lines.require(numbers == np.arange(len(rows)), "this n-gram is listed twice. Remove one")
    if n > 1 and orders[0]:
        vocabulary, _ = index_keys(hash_texts(pa.concat_tables(orders[0])["ngram"]))
        ids = vocabulary.find(hash_words(rows["ngram"]).values).reshape(-1, n)
        lines.require(ids >= 0, "a word of this n-gram is not among the unigrams. Add it there")
    return rows.drop_columns("line")


def _completed(path: Location, orders: list[pa.Table]) -> pa.Table:
    """Add the histories that pruning took out, and drop backoffs that can never apply."""
    for marker in (SENTENCE_START, SENTENCE_END, UNKNOWN):
        if pc.index(orders[0]["ngram"], marker).as_py() < 0:
            if marker != UNKNOWN:
                raise InputError(f"{path} has no unigram {marker}. Estimate it on whole sentences")
            log.warning("%s has no %s: unknown words get log10 -100", path, UNKNOWN)
            unknown = _rows(1, as_strings([UNKNOWN]), [_MISSING_UNKNOWN], [0.0])
            orders[0] = pa.concat_tables([orders[0], unknown])
    histories = as_strings([])
    for n in range(len(orders), 0, -1):
        rows = orders[n - 1]
        hashes = hash_texts(rows["ngram"])
        is_history = index_keys(hash_texts(histories))[0].find(hashes) >= 0
        backoffs = to_numpy(rows["log10_backoff"])
        applies = is_history | ((backoffs != 0) & (n < len(orders)))
        rows = rows.set_column(3, "log10_backoff", pa.array(backoffs, mask=~applies))
        missing = pc.unique(histories.filter(index_keys(hashes)[0].find(hash_texts(histories)) < 0))
        blanks = _rows(n, missing, pa.nulls(len(missing)), np.zeros(len(missing)))
        orders[n - 1] = pa.concat_tables([rows, blanks])
        words = pc.split_pattern(as_strings(orders[n - 1]["ngram"]), " ")
        histories = join_lists(pc.list_slice(words, 0, max(1, n - 1)))
    return pa.concat_tables(orders)
