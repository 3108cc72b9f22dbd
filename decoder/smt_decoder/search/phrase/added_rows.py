"""A phrase table for one batch, whose scores count the added pairs beside the trained ones.

A stored row keeps its lexical weights and its links. A new row is offered if training would have
kept it, or if a correction favours it.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged, concatenate
from smt_decoder.base.growing import key_of, record_of, slot_of
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import as_strings, from_utf8_bytes, hash_texts, join_words
from smt_decoder.components.compiled.added.counts import AddedCounts, AddedText
from smt_decoder.components.compiled.added.phrase_counts import NO_PAIR, PhraseCounts, phrase_key
from smt_decoder.components.compiled.added.rescoring import COUNTED, new_rows, rescored
from smt_decoder.components.compiled.added.stored_counts import PAIR, SOURCE, TARGET, StoredCounts
from smt_decoder.components.compiled.phrase_table import PhraseTable
from smt_decoder.components.compiled.tables import Tables
from smt_decoder.search.phrase.ranking import estimate_new_rows, find_runs

# Of a source's added pairs, only so many of the most recently seen can be new rows.
_MOST_NEW_ROWS = 40
# Of those that come from corrections, so many pass the table limit whatever they score.
_MOST_FAVOURED = 3
# Once so many pairs have come after it, a correction has that favour only for its long phrases.
_RECENT_PAIRS = 2000
_LONG_PHRASE = 4
# A source with so many stored rows may have lost rarer ones, so a new row must be no rarer.
_CROWDED = 20


class _Listed(NamedTuple):
    """Records of the type `COUNTED`, with a row of each kind for each source."""

    stored: Ragged
    new: Ragged


def with_added_rows(tables: Tables, hashes: Array) -> Tables:
    """Return the tables with just the rows that a batch's spans need, given their hashes."""
    if not (added := tables.added):
        return tables
    spans = hashes[hashes != 0]
    _, numbers = index_keys(spans)
    sources = np.empty(numbers.max(initial=-1) + 1, np.int64)
    sources[numbers] = spans
    sources.sort()
    listed = _listed_for(sources, tables, added)
    is_favoured = np.concatenate([rows.values["is_favoured"] for rows in listed])
    return replace(tables, phrases=_table_of(listed, sources, tables, added), favoured=is_favoured)


def changed_rows(tables: Tables, source: str) -> list[dict[str, Any]]:
    """Return the rows of one source that the added pairs bring in or change, by their columns."""
    if not (added := tables.added):
        return []
    listed = _listed_for(key := hash_texts(as_strings([source])), tables, added)
    table, counted = _table_of(listed, key, tables, added), concatenate(list(listed)).values
    counts, sources, targets = (
        counted[name].astype(np.float64) + counted[gain]
        for name, gain in (("count", "gain"), ("source", "source_gain"), ("target", "target_gain"))
    )
    names = *added.features.phrase_scores, *dict(added.features.orientation_columns)
    scores = np.exp(np.hstack([table.rows.scores, table.rows.reordering]))
    columns = dict(zip(names, scores.T, strict=True)) | {
        "target": join_words(table.rows.words, table.target_words),
        "alignment": table.links,
        "p_source_given_target": counts / np.maximum(targets, 1),
        "p_target_given_source": counts / np.maximum(sources, 1),
        "count": np.rint(counts).astype(np.int64),
        "source_count": np.rint(sources).astype(np.int64),
        "target_count": np.rint(targets).astype(np.int64),
    }
    return pa.table(columns).filter(counted["source_gain"] + counted["target_gain"] > 0).to_pylist()


def _listed_for(sources: Array, tables: Tables, added: AddedCounts) -> _Listed:
    """List the rows of some sources, which are distinct hashes in ascending order."""
    stored = added.stored.phrases
    first, end = find_runs(stored.sources, sources)
    estimate_new_rows(added.stored, first, end)
    return _list_rows(
        sources,
        first,
        end,
        stored.runs,
        stored.rows.words,
        tables.words.hashes,
        added.stored_counts,
        added.phrases,
        added.text,
        added.min_counts,
        added.size - _RECENT_PAIRS,
    )


def _table_of(listed: _Listed, sources: Array, tables: Tables, added: AddedCounts) -> PhraseTable:
    """Copy the stored rows, append the new ones, and score them all."""
    stored = tables.phrases
    rows = listed.stored.values["row"].copy()
    counted = concatenate(list(listed)).values
    words, links, lexical = new_rows(
        listed.new.values["slot"].copy(),
        added.phrases.pairs,
        added.text,
        tables.words.hashes,
        added.word_pairs,
    )
    scores, reordering, estimates = (
        np.concatenate([values.take(rows, 0), np.zeros((words.size, values.shape[1]), np.float32)])
        for values in (stored.rows.scores, stored.rows.reordering, stored.rows.lm_estimates)
    )
    rescored(scores, reordering, counted, lexical, added.features, added.phrases)
    estimates[counted["slot"] != NO_PAIR] = 0  # so they are made anew, with the added n-grams
    table = stored.rows._replace(
        words=concatenate([stored.rows.words.take(rows), words]),
        scores=scores,
        reordering=reordering,
        lm_estimates=estimates,
        labels=np.zeros(len(scores), np.int32),
    )
    starts = np.column_stack([listed.stored.offsets, len(rows) + listed.new.offsets])
    runs = np.stack([starts[:-1], starts[1:]], axis=2).reshape(-1, 2).astype(np.int32)
    is_filled = runs[:, 0] < runs[:, 1]
    all_links = pa.concat_arrays([stored.links.take(rows), from_utf8_bytes(links)])
    keys = np.repeat(sources, 2)[is_filled]
    return PhraseTable(keys, runs[is_filled], table, stored.target_words, all_links)


@kernel
def _list_rows(
    sources: Array,
    first: Array,
    end: Array,
    runs: Array,
    words: Ragged,
    hashes: Array,
    stored: StoredCounts,
    added: PhraseCounts,
    text: AddedText,
    min_counts: Array,
    first_recent: int,
) -> _Listed:
    """List each source's stored rows and its new ones, with their old counts and their gains."""
    count = new_count = 0
    for index, key in enumerate(sources):
        for run in range(first[index], end[index]):
            count += runs[run, 1] - runs[run, 0]
        new_count += min(_MOST_NEW_ROWS, int(record_of(added.sources, key).count))
    old = Ragged(np.zeros(count, COUNTED), np.zeros(len(sources) + 1, np.int64))
    new = Ragged(np.empty(new_count, COUNTED), np.zeros(len(sources) + 1, np.int64))
    count = new_count = 0
    for index, key in enumerate(sources):
        source = record_of(added.sources, key)
        total = 0.0
        for run in range(first[index], end[index]):
            for row in range(runs[run, 0], runs[run, 1]):
                target = phrase_key(
                    hashes, words.values[words.offsets[row] : words.offsets[row + 1]]
                )
                _list_stored(old.values[count], row, stored, added, source, target)
                total = max(total, stored.rows[row, SOURCE])
                count += 1
        own = old.values[old.offsets[index] : count]
        least = np.inf if len(own) >= _CROWDED else 0.0
        for one in own:
            one.source = total * (one.source > 0)
            least = min(least, one.count)
        slot = source.newest if source.key != 0 else NO_PAIR
        favours = _MOST_FAVOURED
        for _ in range(_MOST_NEW_ROWS):
            if slot == NO_PAIR:
                break
            pair = added.pairs[slot]
            is_favoured = text.is_correction[pair.pair] and favours > 0
            is_favoured &= pair.pair >= first_recent or pair.end - pair.start + 1 >= _LONG_PHRASE
            favours -= is_favoured
            is_kept = is_favoured or pair.count >= max(least, min_counts[pair.end - pair.start])
            if is_kept and not _is_listed(own, slot, is_favoured):
                one = new.values[new_count]
                start = text.target.offsets[pair.pair] + pair.first
                target = phrase_key(
                    hashes, text.target.values[start:][: pair.last - pair.first + 1]
                )
                one.row, one.slot, one.is_favoured = -1, slot, is_favoured
                one.count, one.source, one.target = 0, total, _stored_total(stored, target)
                one.gain, one.source_gain = pair.count, source.count
                one.target_gain = record_of(added.targets, target).count
                new_count += 1
            slot = pair.older
        old.offsets[index + 1] = count
        new.offsets[index + 1] = new_count
    return _Listed(old, Ragged(new.values[:new_count], new.offsets))


@inline
def _list_stored(
    one: Any,
    row: int,
    stored: StoredCounts,
    added: PhraseCounts,
    source: Any,
    target: int,
) -> None:
    one.row = row
    one.slot = NO_PAIR
    if stored.rows[row, SOURCE] == 0:  # its scores are another table's
        return
    one.count = stored.rows[row, PAIR]
    one.source = stored.rows[row, SOURCE]
    one.target = stored.rows[row, TARGET]
    one.source_gain = source.count
    one.target_gain = record_of(added.targets, target).count
    if one.source_gain > 0 and one.target_gain > 0:
        slot = slot_of(added.pairs, key_of(source.key, target))
        one.gain = added.pairs[slot].count
        one.slot = slot if one.gain > 0 else NO_PAIR


@inline
def _is_listed(rows: Array, slot: int, is_favoured: bool) -> bool:
    """Tell whether an added pair is among some stored rows, and pass its favour on to that row."""
    for one in rows:
        if one.slot == slot:
            one.is_favoured = is_favoured
            return True
    return False


@inline
def _stored_total(stored: StoredCounts, target: int) -> float:
    low, high = 0, len(stored.targets)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if stored.targets[middle] < target else (low, middle)
    return stored.totals[low] if low < len(stored.targets) and stored.targets[low] == target else 0
