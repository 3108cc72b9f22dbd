"""Put together the options that a factored model's further paths give some spans of a text."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, concatenate, offsets_of, ranges
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import Sentences, Strings, as_strings, hash_texts, join_words
from smt_decoder.components.compiled.factors.expansion import Partials, expand
from smt_decoder.components.compiled.factors.mappings import MappingTable, key_of
from smt_decoder.components.compiled.phrases import logarithms
from smt_decoder.model.factors import DecodingPath
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.source import Source
from smt_decoder.text.factors import as_tokens, projected

_PHRASES_AT_ONCE = 512  # which bounds the memory of their partial translations


class Rows(NamedTuple):
    """Options, in the order of their source phrases."""

    owners: Array
    tokens: Ragged  # [row]: its tokens, each as the hashes of its factors
    scores: Array  # [row, score], with the columns of all mappings
    reordering: Array
    links: Strings


class Composed(NamedTuple):
    """The spans of a text that further paths may take, and the options of their phrases."""

    firsts: Array  # [span]: its first token
    lengths: Array
    phrases: Array  # [span]: its number among the distinct phrases
    keys: Array  # [phrase]: a hash of its words and their factors
    rows: Rows
    targets: Sentences  # [row]: its tokens, spelled out


class SourceFactors:
    """Lists the spans of a source that further paths may take, and spells them for each table."""

    def __init__(self, model: ModelFolder) -> None:
        self._factoring = factoring = model.features.factors
        longest = model.manifest.longest_source_phrase
        reaches = (path.back_off or longest for path in factoring.composed_paths)
        self._longest = min(longest, max(reaches, default=0))

    def spans(self, source: Source) -> Ragged:
        """Return the positions of each span's tokens. In a lattice, spans are single edges."""
        ids, words = source.truecased
        positions = np.arange(len(ids.values))
        if source.graphs:  # where a blank asks for a copy
            firsts = positions[~np.asarray(pc.utf8_is_space(words))[ids.values]]
            return ranges(firsts, firsts + 1)
        room = np.repeat(ids.offsets[1:], ids.lengths) - positions
        firsts, extras = np.nonzero(np.arange(self._longest) < room[:, None])
        return ranges(firsts, firsts + extras + 1)

    def keys(self, tokens: Sentences, factors: tuple[int, ...]) -> Array:
        """Hash each row of tokens as a table with these input factors spells it."""
        spellings = projected(tokens.words, len(self._factoring.source), factors)
        return hash_texts(join_words(tokens.ids, spellings))

    def phrases(self, source: Source) -> tuple[Ragged, Sentences]:
        """Return the `spans`, and the tokens of each."""
        ids, tokens = source.factored or source.truecased
        spans = self.spans(source)
        return spans, Sentences(spans.with_values(ids.values[spans.values]), tokens)


class Composer:
    """Holds the tables of a model's further paths in memory."""

    def __init__(self, model: ModelFolder) -> None:
        read = model.read_table
        self._factoring = factoring = model.features.factors
        self._orientations = [column for column, _ in model.features.orientation_columns]
        self._source = SourceFactors(model)
        used = sorted({n for path in factoring.composed_paths for n in path.mappings})
        mappings = factoring.mappings
        self._tables = {n: MappingTable.of(mappings[n], read(mappings[n].table)) for n in used}
        self._first_columns = offsets_of([len(mapping.scores) for mapping in mappings])
        spellings = pa.concat_arrays([table.spellings for table in self._tables.values()]).unique()
        self._spellings = spellings
        self._spelling_index, _ = index_keys(hash_texts(spellings))

    def __call__(self, source: Source, is_listed: Callable[[Array], Array]) -> Composed:
        """`is_listed` tells, for hashes of phrases of words, whether the direct path has rows."""
        spans, tokens = self._source.phrases(source)
        ids, words = source.truecased  # in a lattice, a known form may stand for the token's word
        word_keys = hash_texts(join_words(spans.with_values(ids.values[spans.values]), words))
        keys = key_of(np.column_stack([hash_texts(tokens.lines()), word_keys]))
        _, numbers = index_keys(keys)
        chosen = np.unique(numbers, return_index=True)[1]
        is_translated = is_listed(word_keys[chosen]) & self._factoring.is_direct
        rows = self._rows(tokens._replace(ids=tokens.ids.take(chosen)), is_translated)
        firsts = spans.values[spans.offsets[:-1]]
        return Composed(firsts, spans.lengths, numbers, keys[chosen], rows, self._spelled(rows))

    def _rows(self, phrases: Sentences, is_translated: Array) -> Rows:
        """Take distinct phrases along each path in turn."""
        parts = []
        for path in self._factoring.composed_paths:
            is_taken = np.full(phrases.ids.size, not path.back_off)
            is_taken |= ~is_translated & (phrases.ids.lengths <= path.back_off)
            taken = np.flatnonzero(is_taken)
            tables = [self._tables[n] for n in path.mappings]
            wanted = phrases._replace(ids=phrases.ids.take(taken))
            inputs = [table.mapping.inputs for table in tables if not table.mapping.generates]
            keys = [self._source.keys(wanted, factors) for factors in inputs]
            for start in range(0, max(1, len(taken)), _PHRASES_AT_ONCE):
                some = slice(start, start + _PHRASES_AT_ONCE)
                found = expand(tables, [k[some] for k in keys], len(self._factoring.target))
                parts.append(self._as_rows(path, found._replace(owners=taken[some][found.owners])))
                is_translated[parts[-1].owners] = True
        owners, tokens, scores, reordering, links = zip(*parts, strict=True)
        order = np.argsort(np.concatenate(owners), kind="stable")
        return Rows(
            np.concatenate(owners)[order],
            concatenate(list(tokens)).take(order),
            np.concatenate(scores)[order],
            np.concatenate(reordering)[order],
            pa.concat_arrays(links).take(order),
        )

    def _as_rows(self, path: DecodingPath, found: Partials) -> Rows:
        """Only a path that starts in the table `phrases` has reordering scores."""
        columns = np.concatenate(
            [np.arange(*self._first_columns[n : n + 2]) for n in path.mappings]
        )
        scores = np.zeros((len(found.owners), self._first_columns[-1]), np.float32)
        np.add.at(scores.T, columns, found.scores.T)
        firsts = self._tables[path.mappings[0]].rows.take(found.first_rows)
        reordering = np.zeros((len(scores), len(self._orientations)), np.float32)
        if path.mappings[0] == 0:
            reordering = logarithms(firsts, self._orientations)
        is_token = np.arange(found.factors.shape[1]) < found.lengths[:, None]
        tokens = Ragged(found.factors[is_token], offsets_of(found.lengths))
        links = as_strings(firsts["alignment"].fill_null(""))
        return Rows(found.owners, tokens, scores, reordering, links)

    def _spelled(self, rows: Rows) -> Sentences:
        _, ids = index_keys(key_of(rows.tokens.values))
        distinct = rows.tokens.values[np.unique(ids, return_index=True)[1]]
        numbers = (self._spelling_index.find(column.copy()) for column in distinct.T)
        return Sentences(
            rows.tokens.with_values(ids), as_tokens([*map(self._spellings.take, numbers)])
        )


def composer_of(model: ModelFolder) -> Composer | None:
    """Load a model's further paths, if it has any."""
    return Composer(model) if model.features.factors.composed_paths else None
