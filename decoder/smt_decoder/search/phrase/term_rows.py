"""A phrase table for one batch of lines, in which their terms are obeyed (Langlais 2002).

The search itself knows nothing of terms. A span that cuts a required term has no option. One that
covers terms has those of its phrases that render them all, respelled; and a term has its own
renderings. In soft mode nothing is taken away, and a last score counts the terms that are rendered.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, concatenate
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import Strings, as_strings, hash_texts, to_numpy
from smt_decoder.components.compiled.ngram_model import score_phrases
from smt_decoder.components.compiled.phrase_table import PhraseRows
from smt_decoder.components.compiled.tables import NO_FAVOURS, Tables
from smt_decoder.components.features.scoring import Weighting
from smt_decoder.model.reordering import HIERARCHICAL, MONOTONE, TOWARDS_NEXT
from smt_decoder.preprocessing.glossary.terms import Terms
from smt_decoder.search.phrase.ranking import ANY_ROW, Signatures, best_translations, rank_rows
from smt_decoder.search.phrase.term_spans import TermSpans
from smt_decoder.text.signatures import DIGITS

# A rendering scores like an ordinary phrase pair, and mostly keeps its place.
_PROBABILITY = 0.3
_IN_ORDER = 0.7
_OUT_OF_ORDER = 0.1
_MONOTONE_EVENTS = sum(
    1 << (MONOTONE + a + b) for a in (0, TOWARDS_NEXT) for b in (0, HIERARCHICAL)
)
# Replace the keys of the words that render a term.
_REQUIRED, _OFFERED = 0, 1
_ALONE = -1  # stands for a row of the table where a term is rendered alone


class Lists(NamedTuple):
    """The translations of every span of a batch."""

    rows: PhraseRows
    links: Strings  # [row]
    best: Ragged  # lists of rows, best first
    sources: Array  # each span's list, or -1. For lines, spans are [start, length - 1]


class _TermArrays(NamedTuple):
    """A batch's terms and their renderings, in the form that the kernels take."""

    is_hard: Array
    is_counted: Array
    choices: Ragged
    words: Ragged  # of each rendering, as they are numbered in the output
    folded: Array  # the hash of each of those in lower case
    folded_targets: Array  # the same for the table's words


class _Rewritten(NamedTuple):
    """The rows that each span keeps or gains once its terms are obeyed."""

    first_rows: Array  # [span]
    # [row, 3]: the table's row, or _ALONE; that rendering; the terms that it renders
    origins: Array
    words: Ragged


def gathered(lists: Lists, width: int) -> Lists:
    """Copy only the listed rows into a table of their own, with `width` columns of scores."""
    table = lists.rows
    rows = lists.best.values
    scores = table.scores.take(rows, axis=0)
    if width > scores.shape[1]:
        scores = np.pad(scores, ((0, 0), (0, width - scores.shape[1])))
    chosen_rows = PhraseRows(
        table.words.take(rows),
        table.lm_words,
        scores,
        table.reordering.take(rows, axis=0),
        table.events,
        table.lm_estimates[rows],
        table.labels[rows],
    )
    return Lists(
        chosen_rows,
        lists.links.take(rows),
        lists.best.with_values(np.arange(len(rows), dtype=np.int32)),
        lists.sources,
    )


def with_terms(
    tables: Tables,
    lists: Lists,
    hashes: Array,
    signatures: Signatures,
    other_digits: Array,
    spans: TermSpans,
    first_word: int,
    weighting: Weighting,
    limit: int,
) -> Lists:
    """Return the lists with new ones for the spans that cut or cover terms.

    `lists` must come from `gathered`. The tokens of the terms' renderings are numbered from
    `first_word`. A required term's digits are checked by its renderings, so a row's other words
    must have just `other_digits`, unless that is -1.
    """
    terms = spans.terms
    table = tables.phrases.rows
    signatures = signatures.of(spans.covers)
    signatures.phrases[:, DIGITS] = 0
    numbers, translations = best_translations(
        tables, hashes[spans.covers], signatures, weighting, 0
    )
    words, lm_words = _numbered(tables, terms, first_word)
    folded = hash_texts(pc.utf8_lower(terms.cased))
    term_arrays = _TermArrays(
        terms.is_hard, terms.is_counted, terms.choices, words, folded, tables.words.folded
    )
    rewritten = _rewrite(
        table.words,
        translations,
        numbers,
        spans.inside,
        spans.whole_terms,
        other_digits,
        signatures.words,
        term_arrays,
        limit or len(table.scores),
    )
    new_rows = _rows(tables, terms, rewritten, lm_words, lists.rows.scores.shape[1])
    runs = np.column_stack([rewritten.first_rows[:-1], rewritten.first_rows[1:]]).astype(np.int32)
    span_numbers = np.arange(len(runs) + 1)
    ranked = rank_rows(
        new_rows,
        runs,
        span_numbers[:-1],
        span_numbers[1:],
        ANY_ROW,
        weighting,
        len(new_rows.scores),
        NO_FAVOURS,
    )
    old_rows = lists.rows
    sources = lists.sources.copy()
    sources[spans.is_cut] = lists.best.size + len(runs)
    sources[spans.covers] = lists.best.size + span_numbers[:-1]
    empty_list = Ragged(np.zeros(0, np.int32), np.zeros(2, np.int64))
    best = concatenate(
        [lists.best, ranked.with_values(ranked.values + np.int32(len(old_rows.scores))), empty_list]
    )
    all_rows = PhraseRows(
        concatenate([old_rows.words, new_rows.words]),
        lm_words,
        np.concatenate([old_rows.scores, new_rows.scores]),
        np.concatenate([old_rows.reordering, new_rows.reordering]),
        old_rows.events,
        np.concatenate([old_rows.lm_estimates, new_rows.lm_estimates]),
        np.concatenate([old_rows.labels, new_rows.labels]),
    )
    source_lengths = np.repeat(spans.lengths, np.diff(rewritten.first_rows))
    links = _links(tables.phrases.links, rewritten, source_lengths)
    return Lists(all_rows, pa.concat_arrays([lists.links, links]), best, sources)


def _numbered(tables: Tables, terms: Terms, first_word: int) -> tuple[Ragged, Array]:
    """Number the renderings' tokens for the output, and for each language model.

    A token that is an ordinary target word keeps its number, for `distinct` to compare.
    """
    known = tables.words.index.find(hash_texts(terms.cased))
    lm_words = tables.phrases.rows.lm_words
    term_lm_words = np.where(known >= 0, lm_words[:, known], tables.copied_words(terms.cased).T)
    is_plain = to_numpy(
        pc.and_(pc.equal(terms.typed, terms.cased), pc.equal(terms.typed, terms.shown))
    )
    numbers = np.where(is_plain & (known >= 0), known, first_word + np.arange(len(known)))
    of_copies = np.zeros((len(lm_words), first_word - lm_words.shape[1]), np.int32)
    all_lm_words = np.concatenate([lm_words, of_copies, term_lm_words], axis=1, dtype=np.int32)
    return Ragged(numbers.astype(np.int32), terms.offsets), all_lm_words


def _rows(
    tables: Tables, terms: Terms, rewritten: _Rewritten, lm_words: Array, width: int
) -> PhraseRows:
    """Give the rewritten rows their scores. A column past the table's own counts the terms."""
    table = tables.phrases.rows
    origins, renderings, counts = rewritten.origins.T
    is_alone = origins == _ALONE
    columns = table.scores.shape[1]
    scores = np.zeros((len(origins), width), np.float32)
    scores[~is_alone, :columns] = table.scores[origins[~is_alone]]
    scores[is_alone, : min(4, columns)] = (
        np.log(_PROBABILITY) + terms.log_probabilities[renderings[is_alone], None]
    )
    scores[:, columns:] = counts[:, None]
    default_reordering = np.log(np.where(table.events & _MONOTONE_EVENTS, _IN_ORDER, _OUT_OF_ORDER))
    reordering = np.tile(default_reordering.astype(np.float32), (len(origins), 1))
    reordering[~is_alone] = table.reordering[origins[~is_alone]]
    numbered = (
        rewritten.words.with_values(lm_numbers[rewritten.words.values]) for lm_numbers in lm_words
    )
    estimates = np.column_stack([score_phrases(tables.lm, ids) for ids in numbered])
    labels = np.zeros(len(origins), np.int32)
    labels[~is_alone] = table.labels[origins[~is_alone]]
    return PhraseRows(
        rewritten.words, lm_words, scores, reordering, table.events, estimates, labels
    )


def _links(table_links: Strings, rewritten: _Rewritten, source_lengths: Array) -> Strings:
    """Return each row's word links. A term alone links all its words to all of its rendering's."""
    origins = rewritten.origins[:, 0]
    sizes, numbers = np.unique(source_lengths << 20 | rewritten.words.lengths, return_inverse=True)
    blocks = [
        " ".join(f"{j}-{i}" for i in range(n & 0xFFFFF) for j in range(n >> 20)) for n in sizes
    ]
    return pc.coalesce(
        table_links.take(pa.array(origins, mask=origins == _ALONE)),
        as_strings(blocks).take(numbers),
    )


@kernel
def _rewrite(
    targets: Ragged,
    translations: Ragged,
    numbers: Array,
    inside: Ragged,
    whole_terms: Array,
    other_digits: Array,
    word_signatures: Array,
    term_arrays: _TermArrays,
    limit: int,
) -> _Rewritten:
    """Keep the rows of each span that render its required terms, and add a term's own renderings.

    `numbers` has each span's list in `translations`, or -1. The next two are as in `TermSpans`.
    """
    rows = len(term_arrays.choices.values)
    tokens = 1
    for rendering in term_arrays.choices.values:
        tokens += term_arrays.words.offsets[rendering + 1] - term_arrays.words.offsets[rendering]
    for number in numbers:
        for position in _positions(translations, number):
            row = translations.values[position]
            rows = rows + 1
            tokens = tokens + targets.offsets[row + 1] - targets.offsets[row]
    first_rows = np.zeros(len(numbers) + 1, np.int64)
    origins = np.zeros((rows, 3), np.int64)
    words = np.empty(tokens, np.int32)
    offsets = np.zeros(rows + 1, np.int64)
    keys = np.empty(tokens, np.int64)
    count = 0
    for span in range(len(numbers)):
        kept = 0
        for position in _positions(translations, numbers[span]):
            row = translations.values[position]
            size = targets.offsets[row + 1] - targets.offsets[row]
            rendered = 0
            counted = 0
            is_allowed = True
            row_words = words[offsets[count] : offsets[count] + size]
            for k in range(size):
                row_words[k] = targets.values[targets.offsets[row] + k]
                keys[k] = term_arrays.folded_targets[row_words[k]]
            for term in inside.values[inside.offsets[span] : inside.offsets[span + 1]]:
                is_found = _respell(row_words, keys, term, term_arrays)
                rendered += is_found
                counted += is_found and term_arrays.is_counted[term]
                is_allowed = is_allowed and (is_found or not term_arrays.is_hard[term])
            if other_digits[span] >= 0:
                digits = 0
                for k in range(size):
                    if keys[k] != _REQUIRED:
                        digits += word_signatures[targets.values[targets.offsets[row] + k], DIGITS]
                is_allowed = is_allowed and digits == other_digits[span]
            if is_allowed and (kept < limit or (rendered > 0 and kept < 2 * limit)):
                origins[count, 0] = row
                origins[count, 2] = counted
                offsets[count + 1] = offsets[count] + size
                count = count + 1
                kept = kept + 1
        for position in _positions(term_arrays.choices, whole_terms[span]):
            rendering = term_arrays.choices.values[position]
            begin = term_arrays.words.offsets[rendering]
            size = term_arrays.words.offsets[rendering + 1] - begin
            for k in range(size):
                words[offsets[count] + k] = term_arrays.words.values[begin + k]
            origins[count, 0] = _ALONE
            origins[count, 1] = rendering
            origins[count, 2] = term_arrays.is_counted[whole_terms[span]]
            offsets[count + 1] = offsets[count] + size
            count += 1
        first_rows[span + 1] = count
    return _Rewritten(
        first_rows, origins[:count], Ragged(words[: offsets[count]], offsets[: count + 1])
    )


@inline
def _positions(lists: Ragged, number: int) -> range:
    """Return where a list lies among the values. The number -1 stands for an empty list."""
    return range(lists.offsets[number], lists.offsets[number + 1] if number >= 0 else 0)


@inline
def _respell(words: Array, keys: Array, term: int, term_arrays: _TermArrays) -> bool:
    """Find a rendering of the term in a phrase, in any case, and give it the glossary's spelling.

    Tell whether there was one. Its words can then serve no other term.
    """
    choices = term_arrays.choices
    for rendering in choices.values[choices.offsets[term] : choices.offsets[term + 1]]:
        begin = term_arrays.words.offsets[rendering]
        size = term_arrays.words.offsets[rendering + 1] - begin
        for start in range(len(words) - size + 1):
            matched = 0
            while matched < size and keys[start + matched] == term_arrays.folded[begin + matched]:
                matched += 1
            if matched == size:
                for k in range(size):
                    words[start + k] = term_arrays.words.values[begin + k]
                    keys[start + k] = _REQUIRED if term_arrays.is_hard[term] else _OFFERED
                return True
    return False
