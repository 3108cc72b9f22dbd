"""Filter a model further, by assuming its distortion limit, its table limit and its weights."""

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.strings import as_strings, hash_texts, split_words
from smt_decoder.components.compiled.selection.spans import SourceSpans, source_spans
from smt_decoder.components.compiled.tables import load_tables_for
from smt_decoder.components.features.scoring import weighting_of
from smt_decoder.components.weights import model_weights
from smt_decoder.model.folder import ModelFolder, read_part
from smt_decoder.model.writer import write_part
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.loading import limits_of
from smt_decoder.search.phrase.ranking import ANY_ROW, Signatures, best_translations
from smt_decoder.text.case_styles import count_in_spans
from smt_decoder.text.signatures import signatures
from smt_decoder.text.word_marks import word_marks
from smt_decoder.tools.filtering.tables import Target, write_filtered
from smt_decoder.tools.filtering.workers import Threads


def write_within_limits(exact: ModelFolder, target: Target, threads: int) -> None:
    """Write the target's model from one that is filtered exactly for the same text."""
    source = target.source.searched
    is_kept = _usable_rows(exact, source, source_spans(source, exact, threads), threads)
    bounds = offsets_of([part.rows for part in exact.manifest.tables["phrases"]])
    parts = [
        write_part(target.folder, "phrases", number, read_part(file, "phrases").filter(flags))
        for number, (file, flags) in enumerate(
            zip(exact.files("phrases"), np.split(is_kept, bounds[1:-1]), strict=True)
        )
    ]
    limits = limits_of(exact, exact.manifest.search)
    write_filtered(exact, [target], Threads(threads), limits, begun={"phrases": parts})


def _usable_rows(exact: ModelFolder, source: Source, spans: SourceSpans, threads: int) -> Array:
    """Flag the rows of the phrase table that are within the table limit, or may render a term."""
    if not exact.features.factors.is_direct:  # whose rows are not ranked on their own
        return np.ones(exact.manifest.rows("phrases"), np.bool_)
    search = exact.manifest.search
    tables = load_tables_for(exact, None, threads, search.quantize)
    sources = pc.dictionary_encode(as_strings(exact.read_table("phrases")["source"]))
    hashes = hash_texts(sources.dictionary)
    # A forced translation may use any row, and any other only those that keep digits and marks.
    conditions = [ANY_ROW]
    if (columns := source.kept_columns) is not None:
        ids, words = split_words(sources.dictionary)
        words = word_marks(source.marks).with_digits_masked(words)
        sums = np.zeros((ids.size, len(columns)), np.int64)
        np.add.at(sums, ids.row_of_each_value(), (signatures(words) * columns)[ids.values])
        conditions.append(Signatures(sums, tables.words.signatures * columns))
    is_kept = np.zeros(len(sources), np.bool_)
    weighting = weighting_of(model_weights(exact))
    for condition in conditions:
        _, best = best_translations(tables, hashes, condition, weighting, search.table_limit)
        is_kept[best.values] = True
    for terms in filter(None, [source.terms, source.reserves()]):
        in_term = source.flagged(terms.tokens.values)
        has_term = count_in_spans(in_term, spans.first_tokens, spans.last_tokens + 1) > 0
        is_unlimited = np.isin(spans.phrases.find(hashes), spans.numbers[has_term])
        is_kept |= is_unlimited[sources.indices.to_numpy()]
    return is_kept
