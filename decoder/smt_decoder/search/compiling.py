"""Turn a model's Parquet rows into the arrays that the search reads, a few files at a time."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.arrays import Array, Ragged
from smt_decoder.errors import InputError
from smt_decoder.files.array_folder import ArrayWriter, map_array
from smt_decoder.hashing import KeyIndex, index_keys
from smt_decoder.model.schema import LM_MARKERS, PHRASE_SCORES, REORDERING_SCORES, SCHEMAS
from smt_decoder.progress import progress
from smt_decoder.search.features import LOWEST_SCORE, PhraseRows
from smt_decoder.search.lm import (
    LanguageModel,
    NgramModel,
    find_histories,
    insert_ngrams,
    new_ngram_model,
    score_phrases,
)
from smt_decoder.search.phrases import PhraseTable
from smt_decoder.strings import (
    Strings,
    as_strings,
    from_utf8_bytes,
    hash_texts,
    hash_words,
    to_numpy,
    utf8_bytes,
)

PHRASE_COLUMNS = ["source", "target", *PHRASE_SCORES, *REORDERING_SCORES]
_LN_10 = np.float32(np.log(10))
_MOST_ROWS = 2**31 - 1

Item = TypeVar("Item")
Result = TypeVar("Result")
# Each reads the named columns of one file of a table.
Parts = Sequence[Callable[[list[str]], pa.Table]]


def compile_tables(
    phrases: Parts, ngrams: Parts, target_words: Strings, folder: Path, threads: int
) -> None:
    """Nothing that is written depends on the weights or on the search settings."""
    with ArrayWriter(folder) as writer:
        lm = _compile_language_model(ngrams, threads)
        unigrams, transitions, states, start_state, end_word = lm.ngrams
        writer.append(unigrams=unigrams, transitions=transitions, states=states)
        markers = np.array([start_state, end_word, lm.unknown_word])
        writer.append(lm_vocabulary=lm.vocabulary.slots, markers=markers)
        _compile_phrases(phrases, lm, target_words, writer, threads)


def map_tables(folder: Path) -> tuple[PhraseTable, LanguageModel]:
    get = partial(map_array, folder)
    start_state, end_word, unknown_word = get("markers").tolist()
    ngrams = NgramModel(get("unigrams"), get("transitions"), get("states"), start_state, end_word)
    rows = PhraseRows(
        Ragged(get("words"), get("word_offsets")),
        *map(get, ("lm_words", "scores", "reordering", "lm_estimates")),
    )
    target_words = from_utf8_bytes(Ragged(get("spellings"), get("spelling_offsets")))
    return (
        PhraseTable(get("sources"), get("runs"), rows, target_words),
        LanguageModel(ngrams, KeyIndex(get("lm_vocabulary")), unknown_word),
    )


def _in_turns(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int, label: str
) -> Iterator[Result]:
    """A parallel map that runs only one turn ahead of its reader, which bounds its memory."""
    with ThreadPoolExecutor(threads) as pool, progress(label, len(items), "files") as report:
        running = [pool.submit(function, item) for item in items[:threads]]
        for done in range(len(items)):
            running += [pool.submit(function, item) for item in items[done + threads :][:1]]
            yield running.pop(0).result()
            report(done + 1)


class _Ngrams(NamedTuple):
    words: Array  # [n-gram, order]
    scores: Array
    backoffs: Array


def _compile_language_model(parts: Parts, threads: int) -> LanguageModel:
    words = pa.concat_arrays(list(_in_turns(_unigrams, parts, threads, "Reading words")))
    vocabulary, _ = index_keys(hash_texts(words))
    unknown, start, end = _numbers(vocabulary, hash_texts(as_strings(LM_MARKERS))).tolist()
    by_order: dict[int, list[_Ngrams]] = {}
    for orders in _in_turns(partial(_by_order, vocabulary), parts, threads, "Reading n-grams"):
        for ngrams in orders:
            by_order.setdefault(ngrams.words.shape[1], []).append(ngrams)
    backoffs = [ngrams.backoffs for level in by_order.values() for ngrams in level]
    histories = sum(np.count_nonzero(~np.isnan(column)) for column in backoffs)
    model = new_ngram_model(len(words), sum(map(len, backoffs)), int(histories), end)
    first_states = [0, 1]
    for n in range(1, max(by_order) + 1):
        level, states = by_order.pop(n, []), first_states[n]
        # Looking up histories reads only shorter n-grams, so it can run beside the inserting.
        found = _in_turns(lambda g: find_histories(model, g.words), level, threads, f"{n}-grams")
        for ngrams, before in zip(level, found, strict=True):
            # States are numbered by length, so a lower number is a history that was cut short.
            if len(orphans := np.flatnonzero(before < first_states[n - 1])):
                text = " ".join(words.take(ngrams.words[orphans[0]]).to_pylist())
                raise InputError(
                    f"the language model has {text!r} but not its history. Copy the model again"
                )
            states = insert_ngrams(model, before, ngrams.words[:, -1].copy(), *ngrams[1:], states)
        first_states.append(states)
    model = model._replace(start_state=int(model.unigrams[start]["state"]))
    return LanguageModel(model, vocabulary, unknown)


def _unigrams(read: Callable[[list[str]], pa.Table]) -> Strings:
    rows = read(["n", "ngram"])
    return as_strings(rows["ngram"].filter(pc.equal(rows["n"], 1)))


def _by_order(vocabulary: KeyIndex, read: Callable[[list[str]], pa.Table]) -> list[_Ngrams]:
    rows = read(SCHEMAS["lm"].names[1:])
    hashes = hash_words(rows["ngram"])
    ngrams, lengths = hashes.with_values(_numbers(vocabulary, hashes.values)), hashes.lengths
    scores, backoffs = (to_numpy(rows[name]) * _LN_10 for name in rows.column_names[1:])
    if not lengths.all():
        raise InputError("the language model has an empty n-gram. Copy the model again")
    levels = ((n, np.flatnonzero(lengths == n)) for n in range(1, lengths.max(initial=0) + 1))
    return [
        _Ngrams(ngrams.take(chosen).values.reshape(-1, n), scores[chosen], backoffs[chosen])
        for n, chosen in levels
    ]


def _numbers(vocabulary: KeyIndex, hashes: Array) -> Array:
    if (numbers := vocabulary.find(hashes)).min(initial=0) < 0:
        raise InputError("a table of the model has a word that is not listed. Copy the model again")
    return numbers


def _compile_phrases(
    parts: Parts, lm: LanguageModel, target_words: Strings, writer: ArrayWriter, threads: int
) -> None:
    target_words = pc.unique(target_words)
    vocabulary, lm_words = index_keys(hash_texts(target_words))[0], lm.word_ids(target_words)
    spellings, spelling_offsets = utf8_bytes(target_words)
    writer.append(spellings=spellings, spelling_offsets=spelling_offsets, lm_words=lm_words)
    writer.append(word_offsets=np.zeros(1, np.int64))

    def convert(read: Callable[[list[str]], pa.Table]) -> tuple[Array, Array, dict[str, Array]]:
        rows = read(PHRASE_COLUMNS)
        hashes = hash_words(rows["target"])
        words = _numbers(vocabulary, hashes.values)
        columns = {
            "words": words,
            "scores": _logarithms(rows, PHRASE_SCORES),
            "reordering": _logarithms(rows, REORDERING_SCORES),
            "lm_estimates": score_phrases(lm.ngrams, hashes.with_values(lm_words[words])),
        }
        return hash_texts(rows["source"]), hashes.offsets, columns

    sources, starts, row_count, word_count = [], [], 0, 0
    for hashes, offsets, columns in _in_turns(convert, parts, threads, "Compiling phrases"):
        if row_count + len(hashes) > _MOST_ROWS:
            raise InputError(f"the model has over {_MOST_ROWS:,} phrase pairs. Filter it first")
        writer.append(word_offsets=offsets[1:] + word_count, **columns)
        changes = np.flatnonzero(np.diff(hashes, prepend=~hashes[:1]))
        sources.append(hashes[changes])
        starts.append((changes + row_count).astype(np.int32))
        row_count, word_count = row_count + len(hashes), word_count + offsets[-1]
    keys, bounds = np.concatenate(sources), np.concatenate([*starts, [row_count]], dtype=np.int32)
    order = np.argsort(keys)
    writer.append(sources=keys[order], runs=np.column_stack([bounds[order], bounds[order + 1]]))


def _logarithms(rows: pa.Table, columns: list[str]) -> Array:
    with np.errstate(divide="ignore"):
        logarithms = np.log([to_numpy(rows[name].fill_null(1)) for name in columns])
    return np.ascontiguousarray(np.maximum(logarithms, LOWEST_SCORE).T)
