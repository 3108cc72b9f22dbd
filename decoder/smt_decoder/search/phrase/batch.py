"""Look a batch's spans up in the phrase table, and keep the best translations of each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Strings, hash_texts
from smt_decoder.compiled.tables import Tables
from smt_decoder.features.scoring import Weighting
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.phrase.ranking import ANY_ROW, Signatures, best_translations
from smt_decoder.search.phrase.term_rows import Lists, gathered, with_terms
from smt_decoder.search.phrase.term_spans import TermSpans
from smt_decoder.text.signatures import signatures as signatures_of


class Batch(NamedTuple):
    """What the searches read, for all tokens of some lines."""

    lists: Lists
    words: Strings  # that a translation may hold: the table's, the source's and the terms'
    shown: Strings | None  # the same for the detokeniser, where they differ
    copies: Array  # [token]: its number among `words`
    lm_copies: Array  # [token, language model]: its number there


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
    signatures = ANY_ROW
    if (kept := source.kept_columns) is not None:
        by_token = (signatures_of(source.truecased.words) * kept)[source.truecased.ids.values]
        words = tables.word_signatures
        signatures = Signatures(span_sums(by_token), words if kept.all() else words * kept)
    sources, best = best_translations(tables.phrases, hashes, signatures, weighting, table_limit)
    sources[hashes == 0] = -1
    lists = Lists(tables.phrases.rows, tables.phrases.links, best, sources)
    ids, typed = source.typed
    targets = tables.phrases.target_words
    # A copied word keeps its number as a target word, if it is one: it reads the same.
    known = tables.target_index.find(hash_texts(typed))
    copies = np.where(known >= 0, known, len(targets) + np.arange(len(typed), dtype=np.int32))
    words = pa.concat_arrays([targets, typed])
    shown = None
    if term_spans:
        lists = gathered(lists, len(weighting.columns))
        lists = with_terms(
            tables, lists, hashes, signatures, term_spans, len(words), weighting, table_limit
        )
        shown = pa.concat_arrays([words, term_spans.terms.shown])
        words = pa.concat_arrays([words, term_spans.terms.typed])
    lm_copies = tables.copied_words(typed)[ids.values]
    return Batch(lists, words, shown, copies[ids.values], lm_copies)
