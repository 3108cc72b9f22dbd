"""Turn the rows of the phrase table into the arrays that the search reads, file by file."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.errors import InputError
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import (
    Strings,
    from_utf8_bytes,
    hash_texts,
    hash_words,
    to_numpy,
    utf8_bytes,
)
from smt_decoder.components.compiled.lattice_spans import phrase_prefixes
from smt_decoder.components.compiled.parts import in_turns, listed_numbers
from smt_decoder.components.compiled.phrase_table import LOWEST_SCORE, PhraseRows, PhraseTable
from smt_decoder.files.array_folder import ArrayWriter, map_array
from smt_decoder.model.features import Features
from smt_decoder.model.folder import Reader
from smt_decoder.model.schema import SCHEMAS

_MAX_ROWS = 2**31 - 1


class Target(NamedTuple):
    """The tokens of the phrases, their words, and their numbers in each language model."""

    tokens: Strings
    words: Strings
    lm_words: Array


def needed_columns(features: Features) -> list[str]:
    """List the columns of the phrase table that the search needs for these features."""
    orientations = (column for column, _ in features.orientation_columns)
    texts = (
        one.name for one in SCHEMAS[features.main_table] if not pa.types.is_primitive(one.type)
    )
    return list(dict.fromkeys([*texts, *features.phrase_scores, *orientations]))


def compile_phrases(
    parts: Sequence[Reader], features: Features, target: Target, folder: Path, threads: int
) -> None:
    """Write the phrase pairs as a `PhraseTable`, and the prefixes of their sources."""
    with ArrayWriter(folder) as writer:
        write_phrase_table(parts, features, target, writer, threads)
        writer.append(prefixes=phrase_prefixes(parts, threads))


def write_phrase_table(
    parts: Sequence[Reader], features: Features, target: Target, writer: ArrayWriter, threads: int
) -> None:
    """Write the arrays of a `PhraseTable` to `writer`, converting a few parts at a time."""
    vocabulary, _ = index_keys(hash_texts(target.tokens))
    spellings, spelling_offsets = utf8_bytes(target.words)
    writer.append(spellings=spellings, spelling_offsets=spelling_offsets, lm_words=target.lm_words)
    orientations = [column for column, _ in features.orientation_columns]

    def convert(part: Reader) -> tuple[Array, dict[str, Array], dict[str, Ragged]]:
        rows = part.read(needed_columns(features))
        hashes = hash_words(rows["target"])
        words = hashes.with_values(listed_numbers(vocabulary, hashes.values))
        columns = {
            "scores": logarithms(rows, features.phrase_scores),
            "reordering": logarithms(rows, orientations),
        }
        links = utf8_bytes(rows["alignment"].fill_null(""))
        return hash_texts(rows["source"]), columns, {"words": words, "links": links}

    sources = []
    starts = []
    row_count = 0
    filled = {"words": 0, "links": 0}
    writer.append(**{f"{name}_offsets": np.zeros(1, np.int64) for name in filled})
    for hashes, columns, lists in in_turns(convert, parts, threads, "Compiling phrases"):
        if row_count + len(hashes) > _MAX_ROWS:
            raise InputError(f"the model has over {_MAX_ROWS:,} phrase pairs. Filter it first")
        for name, (values, offsets) in lists.items():
            columns |= {name: values, f"{name}_offsets": offsets[1:] + filled[name]}
            filled[name] += len(values)
        writer.append(**columns)
        run_starts = np.flatnonzero(np.diff(hashes, prepend=~hashes[:1]))
        sources.append(hashes[run_starts])
        starts.append((run_starts + row_count).astype(np.int32))
        row_count += len(hashes)
    keys = np.concatenate(sources)
    bounds = np.concatenate([*starts, [row_count]], dtype=np.int32)
    order = np.argsort(keys)
    writer.append(sources=keys[order], runs=np.column_stack([bounds[order], bounds[order + 1]]))


def map_phrases(folder: Path, features: Features) -> PhraseTable:
    """Memory-map the arrays that `write_phrase_table` has written."""
    get = partial(map_array, folder)
    events = [sum(1 << event for event in group) for _, group in features.orientation_columns]
    rows = PhraseRows(
        Ragged(get("words"), get("words_offsets")),
        get("lm_words"),
        get("scores"),
        get("reordering"),
        np.array(events, np.int64),
        # Memory that is never written costs nothing.
        np.zeros((len(get("scores")), len(features.language_models)), np.float32),
        np.zeros(len(get("scores")), np.int32),
    )
    target_words = from_utf8_bytes(Ragged(get("spellings"), get("spelling_offsets")))
    links = from_utf8_bytes(Ragged(get("links"), get("links_offsets")))
    return PhraseTable(get("sources"), get("runs"), rows, target_words, links)


def logarithms(rows: pa.Table, columns: Sequence[str]) -> Array:
    """Return the columns' logarithms as [row, column], floored at `LOWEST_SCORE`. Null gives 0."""
    values = np.array([to_numpy(rows[name].fill_null(1)) for name in columns], np.float32)
    with np.errstate(divide="ignore"):
        logarithms = np.log(values.reshape(len(columns), len(rows)))
    return np.ascontiguousarray(np.maximum(logarithms, LOWEST_SCORE).T)
