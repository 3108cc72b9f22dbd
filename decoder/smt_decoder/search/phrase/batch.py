"""Look a batch's spans up in the phrase table, and keep the best translations of each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Strings, hash_texts
from smt_decoder.components.compiled.tables import Tables
from smt_decoder.components.features.scoring import Weighting
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.phrase.added_rows import with_added_rows
from smt_decoder.search.phrase.bans import without_banned
from smt_decoder.search.phrase.ranking import ANY_ROW, Signatures, best_translations
from smt_decoder.search.phrase.term_rows import Lists, gathered, with_terms
from smt_decoder.search.phrase.term_spans import TermSpans
from smt_decoder.text.signatures import DIGITS
from smt_decoder.text.signatures import signatures as signatures_of
from smt_decoder.text.word_marks import word_marks


class Batch(NamedTuple):
    """What the searches read, for all tokens of some lines."""

    lists: Lists
    words: Strings  # that a translation may hold: the table's, the source's and the terms'
    shown: Strings | None  # the same for the detokeniser, where they differ
    copies: Array  # [token]: its number among `words`
    lm_copies: Array  # [token, language model]: its number there
    first_numbers: Array | None  # [word]: the first one that differs from it in factors alone


def prepare_batch(
    tables: Tables,
    source: Source,
    hashes: Array,
    span_sums: Callable[[Array], Array],
    term_spans: TermSpans | None,
    weighting: Weighting,
    table_limit: int,
) -> Batch:
    """Rank the translations of a batch's spans, and make them obey its terms.

    `hashes` has one for each span, in any shape, and 0 for what cannot be a phrase. `span_sums`
    adds up a row of values for each token over each span, into that shape.
    """
    if source.runs is not None:
        hashes = hashes * _is_in_one_run(source.runs, span_sums)
    tables = with_added_rows(tables, hashes)
    signatures = _signatures(tables, source, span_sums)
    sources, best = best_translations(tables, hashes, signatures, weighting, table_limit)
    sources[hashes == 0] = -1
    lists = Lists(tables.phrases.rows, tables.phrases.links, best, sources)
    ids, typed = source.typed
    targets = tables.phrases.target_words
    # A copied word keeps its number as a target word, if it is one: it reads the same.
    known = tables.words.index.find(hash_texts(typed))
    copies = np.where(known >= 0, known, len(targets) + np.arange(len(typed), dtype=np.int32))
    words = pa.concat_arrays([targets, typed])
    shown = None
    if term_spans:
        lists = gathered(lists, len(weighting.columns))
        other_digits = _other_digits(source, term_spans, signatures, span_sums)
        lists = with_terms(
            tables,
            lists,
            hashes,
            signatures,
            other_digits,
            term_spans,
            len(words),
            weighting,
            table_limit,
        )
        shown = pa.concat_arrays([words, term_spans.terms.shown])
        words = pa.concat_arrays([words, term_spans.terms.typed])
    lists = without_banned(lists, source, words, span_sums)
    lm_copies = tables.copied_tokens(source)
    if source.rewrites:  # which may offer target words to be copied, so those need their classes
        known = known[ids.values]
        lm_copies[known >= 0] = tables.phrases.rows.lm_words[:, known[known >= 0]].T
    first_numbers = None
    if tables.tokens.has_factors:
        first_numbers = np.append(tables.words.first_numbers, np.arange(len(targets), len(words)))
    return Batch(lists, words, shown, copies[ids.values], lm_copies, first_numbers)


def _is_in_one_run(runs: Array, span_sums: Callable[[Array], Array]) -> Array:
    """Flag the spans whose tokens' numbers have no variance."""
    sums = span_sums(runs[:, None] ** np.arange(3))
    return sums[..., 0] * sums[..., 2] == sums[..., 1] ** 2


def _signatures(tables: Tables, source: Source, span_sums: Callable[[Array], Array]) -> Signatures:
    if (kept := source.kept_columns) is None:
        return ANY_ROW
    ids, words = source.truecased
    words = word_marks(source.marks).with_digits_masked(words)
    by_word = tables.words.signatures if kept.all() else tables.words.signatures * kept
    return Signatures(span_sums((signatures_of(words) * kept)[ids.values]), by_word)


def _other_digits(
    source: Source, spans: TermSpans, signatures: Signatures, span_sums: Callable[[Array], Array]
) -> Array:
    """Return, for each span that covers terms, the signature of its digits outside required terms.

    It is -1 where the translations may have any digits.
    """
    if not len(signatures.words):
        return np.full(len(spans.lengths), -1)
    ids, words = source.truecased
    digits = signatures_of(words)[ids.values, DIGITS : DIGITS + 1]
    digits[spans.terms.tokens.take(np.flatnonzero(spans.terms.is_hard)).values] = 0
    has_digits = signatures.phrases[spans.covers][:, DIGITS] != 0
    return np.where(has_digits, span_sums(digits)[spans.covers][:, 0], -1)
