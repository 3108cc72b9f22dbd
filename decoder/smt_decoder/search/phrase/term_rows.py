"""A phrase table for one batch of lines, in which their terms are obeyed (Langlais 2002).

The search itself knows nothing of terms. A span that cuts a required term has no option. One that
covers terms has those of its phrases that render them all, respelled; and a term has its own
renderings. In soft mode nothing is taken away, and a last score counts the terms that are rendered.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, concatenate, is_in_spans
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import Strings, as_strings, hash_texts, to_numpy
from smt_decoder.compiled.ngram_model import score_phrases
from smt_decoder.compiled.phrase_table import PhraseRows
from smt_decoder.compiled.tables import Tables
from smt_decoder.glossary.terms import Terms
from smt_decoder.model.reordering import HIERARCHICAL, MONOTONE, TOWARDS_NEXT
from smt_decoder.search.phrase.ranking import best_translations, rank_rows

# A rendering scores like an ordinary phrase pair, and mostly keeps its place.
_PROBABILITY = 0.3
_IN_ORDER = 0.7
_OUT_OF_ORDER = 0.1
_MONOTONE_EVENTS = sum(
    1 << (MONOTONE + a + b) for a in (0, TOWARDS_NEXT) for b in (0, HIERARCHICAL)
)
_OWN = -1  # stands for a row of the table where a term is rendered alone


class Lists(NamedTuple):
    """The translations of every span of a batch."""

    rows: PhraseRows
    links: Strings  # [row]
    best: Ragged  # lists of rows, best first
    sources: Array  # [start, length - 1]: the span's list, or -1


class _Given(NamedTuple):
    """A batch's terms and their renderings, in the form that the kernels take."""

    spans: Array
    is_hard: Array
    choices: Ragged
    words: Ragged  # of each rendering, as they are numbered in the output
    folded: Array  # the hash of each of those in lower case
    folded_targets: Array  # the same for the table's words


class _Rewritten(NamedTuple):
    """The rows that each span keeps or gains once its terms are obeyed."""

    first_rows: Array  # [span]
    origins: Array  # [row, 3]: the table's row, or _OWN; that rendering; the terms that it renders
    words: Ragged


def gathered(lists: Lists, width: int) -> Lists:
    """Only the listed rows, with `width` scores."""
    table = lists.rows
    rows = lists.best.values
    scores = np.pad(table.scores[rows], ((0, 0), (0, width - table.scores.shape[1])))
    chosen_rows = PhraseRows(
        table.words.take(rows),
        table.lm_words,
        scores,
        table.reordering[rows],
        table.events,
        table.lm_estimates[rows],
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
    spans: Array,
    terms: Terms,
    first_word: int,
    weights: Array,
    limit: int,
) -> Lists:
    """`lists` are `gathered`. The terms' tokens are numbered from `first_word`."""
    longest = max(spans.shape[1], int(np.diff(terms.spans).max()))
    wider = (0, 0), (0, longest - spans.shape[1])
    sources = np.pad(lists.sources, wider, constant_values=-1)
    hashes = np.pad(spans, wider)
    is_cut, covers = _relations(terms, hashes)
    starts, extras = np.nonzero(covers)
    table = tables.phrases.rows
    width = lists.rows.scores.shape[1]
    numbers, every = best_translations(
        tables.phrases, hashes[covers], tables.own_weights(weights), 0
    )
    words, lm_words = _numbered(tables, terms, first_word)
    folded = hash_texts(pc.utf8_lower(terms.typed))
    given = _Given(*terms[:3], words, folded, tables.folded_words)
    ends = starts + extras + 1
    found = _rewrite(table.words, every, numbers, starts, ends, given, limit or len(table.scores))
    new = _rows(tables, terms, found, lm_words, width)
    runs = np.column_stack([found.first_rows[:-1], found.first_rows[1:]]).astype(np.int32)
    each = np.arange(len(runs) + 1)
    ranked = rank_rows(new, runs, each[:-1], each[1:], weights, len(new.scores))
    old = lists.rows
    sources[is_cut], sources[covers] = lists.best.size + len(runs), lists.best.size + each[:-1]
    nothing = Ragged(np.zeros(0, np.int32), np.zeros(2, np.int64))
    best = concatenate(
        [lists.best, ranked.with_values(ranked.values + np.int32(len(old.scores))), nothing]
    )
    both = PhraseRows(
        concatenate([old.words, new.words]),
        lm_words,
        np.concatenate([old.scores, new.scores]),
        np.concatenate([old.reordering, new.reordering]),
        old.events,
        np.concatenate([old.lm_estimates, new.lm_estimates]),
    )
    links = _links(tables.phrases.links, found, np.repeat(ends - starts, np.diff(found.first_rows)))
    return Lists(both, pa.concat_arrays([lists.links, links]), best, sources)


def _relations(terms: Terms, hashes: Array) -> tuple[Array, Array]:
    """For each span: whether it cuts a required term; and else, whether it needs new rows."""
    words, longest = hashes.shape
    hard = terms.spans[terms.is_hard]
    ended = np.zeros(words + longest + 1, np.int64)
    is_inside = is_in_spans(hard[:, 0] + 1, hard[:, 1], len(ended))  # of the gap before a token
    ends = np.arange(1, words + 1)[:, None] + np.arange(longest)
    is_cut = is_inside[:words, None] | is_inside[ends]
    ended[terms.spans[:, 1]] = 1
    begun = np.searchsorted(terms.spans[:, 0], np.arange(words))
    covers = (np.cumsum(ended)[ends] > begun[:, None]) & (hashes != 0) & ~is_cut
    is_term = np.zeros_like(covers)
    is_term[terms.spans[:, 0], np.diff(terms.spans)[:, 0] - 1] = True
    return is_cut & (hashes != 0), covers | is_term


def _numbered(tables: Tables, terms: Terms, first_word: int) -> tuple[Ragged, Array]:
    """A token that is an ordinary target word keeps its number, for `distinct` to compare."""
    known = tables.target_index.find(hash_texts(terms.cased))
    lm_words = tables.phrases.rows.lm_words
    term_lm_words = np.where(known >= 0, lm_words[:, known], tables.copied_words(terms.cased).T)
    is_plain = to_numpy(
        pc.and_(pc.equal(terms.typed, terms.cased), pc.equal(terms.typed, terms.shown))
    )
    numbers = np.where(is_plain & (known >= 0), known, first_word + np.arange(len(known)))
    padded = np.pad(lm_words, ((0, 0), (0, first_word - lm_words.shape[1])))
    return Ragged(numbers.astype(np.int32), terms.offsets), np.hstack(
        [padded, term_lm_words.astype(np.int32)]
    )


def _rows(
    tables: Tables, terms: Terms, found: _Rewritten, lm_words: Array, width: int
) -> PhraseRows:
    table = tables.phrases.rows
    origins, renderings, counts = found.origins.T
    is_own = origins == _OWN
    columns = table.scores.shape[1]
    scores = np.zeros((len(origins), width), np.float32)
    scores[~is_own, :columns] = table.scores[origins[~is_own]]
    scores[is_own, : min(4, columns)] = (
        np.log(_PROBABILITY) + terms.log_probabilities[renderings[is_own], None]
    )
    scores[:, columns:] = counts[:, None]
    usual = np.log(np.where(table.events & _MONOTONE_EVENTS, _IN_ORDER, _OUT_OF_ORDER))
    reordering = np.tile(usual.astype(np.float32), (len(origins), 1))
    reordering[~is_own] = table.reordering[origins[~is_own]]
    numbered = (found.words.with_values(lm_numbers[found.words.values]) for lm_numbers in lm_words)
    estimates = np.column_stack([score_phrases(tables.lm, ids) for ids in numbered])
    return PhraseRows(found.words, lm_words, scores, reordering, table.events, estimates)


def _links(known: Strings, found: _Rewritten, source_lengths: Array) -> Strings:
    """Each word of a term is linked to each word of its rendering."""
    origins = found.origins[:, 0]
    sizes, numbers = np.unique(source_lengths << 20 | found.words.lengths, return_inverse=True)
    blocks = [
        " ".join(f"{j}-{i}" for i in range(n & 0xFFFFF) for j in range(n >> 20)) for n in sizes
    ]
    return pc.coalesce(
        known.take(pa.array(origins, mask=origins == _OWN)), as_strings(blocks).take(numbers)
    )


@kernel
def _rewrite(
    targets: Ragged,
    every: Ragged,
    numbers: Array,
    starts: Array,
    ends: Array,
    given: _Given,
    limit: int,
) -> _Rewritten:
    rows = len(given.choices.values)
    tokens = 1
    for rendering in given.choices.values:
        tokens += given.words.offsets[rendering + 1] - given.words.offsets[rendering]
    for number in numbers:
        for row in every.values[
            every.offsets[number] : every.offsets[number + 1] if number >= 0 else 0
        ]:
            rows = rows + 1
            tokens = tokens + targets.offsets[row + 1] - targets.offsets[row]
    first_rows = np.zeros(len(starts) + 1, np.int64)
    origins = np.zeros((rows, 3), np.int64)
    words = np.empty(tokens, np.int32)
    offsets = np.zeros(rows + 1, np.int64)
    keys = np.empty(tokens, np.int64)
    count = 0
    first = 0
    for span in range(len(starts)):
        while given.spans[first, 0] < starts[span]:
            first += 1
        last = first
        number = numbers[span]
        kept = 0
        while last < len(given.spans) and given.spans[last, 1] <= ends[span]:
            last += 1
        for row in every.values[
            every.offsets[number] : every.offsets[number + 1] if number >= 0 else 0
        ]:
            size = targets.offsets[row + 1] - targets.offsets[row]
            rendered = 0
            is_allowed = True
            row_words = words[offsets[count] : offsets[count] + size]
            for k in range(size):
                row_words[k] = targets.values[targets.offsets[row] + k]
                keys[k] = given.folded_targets[row_words[k]]
            for term in range(first, last):
                is_found = _respell(row_words, keys, term, given)
                rendered = rendered + is_found
                is_allowed = is_allowed and (is_found or not given.is_hard[term])
            if is_allowed and (kept < limit or (rendered > 0 and kept < 2 * limit)):
                origins[count, 0], origins[count, 2], offsets[count + 1] = (
                    row,
                    rendered,
                    offsets[count] + size,
                )
                count = count + 1
                kept = kept + 1
        if given.spans[first, 0] == starts[span] and given.spans[first, 1] == ends[span]:
            for rendering in given.choices.values[
                given.choices.offsets[first] : given.choices.offsets[first + 1]
            ]:
                begin = given.words.offsets[rendering]
                size = given.words.offsets[rendering + 1] - given.words.offsets[rendering]
                for k in range(size):
                    words[offsets[count] + k] = given.words.values[begin + k]
                origins[count, 0] = _OWN
                origins[count, 1] = rendering
                origins[count, 2] = 1
                offsets[count + 1] = offsets[count] + size
                count += 1
        first_rows[span + 1] = count
    return _Rewritten(
        first_rows, origins[:count], Ragged(words[: offsets[count]], offsets[: count + 1])
    )


@inline
def _respell(words: Array, keys: Array, term: int, given: _Given) -> bool:
    """Find a rendering of the term in a phrase, in any case. Its words can serve no other term."""
    for rendering in given.choices.values[
        given.choices.offsets[term] : given.choices.offsets[term + 1]
    ]:
        begin = given.words.offsets[rendering]
        size = given.words.offsets[rendering + 1] - begin
        for start in range(len(words) - size + 1):
            same = 0
            while same < size and keys[start + same] == given.folded[begin + same]:
                same += 1
            if same == size:
                for k in range(size):
                    words[start + k] = given.words.values[begin + k]
                    keys[start + k] = 0
                return True
    return False
