"""All that is counted of the added pairs, and the stored tables as the search then sees them."""

from copy import copy, deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.growing import (
    COUNT,
    add_counts,
    counts_of,
    empty_table,
    no_rows,
    table_of_counts,
    with_room,
    with_rows,
    with_slots,
)
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import Strings, hash_texts, to_numpy
from smt_decoder.components.compiled.added.corrections import no_corrections, with_corrections
from smt_decoder.components.compiled.added.ngram_counting import no_ngrams, with_ngrams, with_words
from smt_decoder.components.compiled.added.phrase_counts import (
    no_phrases,
    phrase_keys,
    with_phrases,
)
from smt_decoder.components.compiled.added.stored_counts import StoredCounts
from smt_decoder.components.compiled.added.word_pairs import (
    WordPairs,
    linked_words,
    stored_word_pairs,
)
from smt_decoder.components.compiled.lattice_spans import enter_runs, no_prefixes
from smt_decoder.components.compiled.target_tokens import TargetTokens
from smt_decoder.links.linked_pairs import LinkedPairs, in_portions, word_hashes
from smt_decoder.model.features import WORDS
from smt_decoder.model.folder import ModelFolder

if TYPE_CHECKING:
    from smt_decoder.components.compiled.tables import Tables

_USUAL_ORDER = 5


class AddedText(NamedTuple):
    """The added pairs themselves. The arrays may be longer than their content."""

    source: Ragged  # the words' hashes
    target: Ragged  # the words' numbers
    links: Ragged
    is_correction: Array


class AddedCounts:
    """Counts that grow in place. No thread may search with them while `add` runs.

    Attributes:
        stored: The trained tables.
        stored_counts: The counts behind their phrase pairs.
        min_counts: By a source phrase's length less one, the count that training asks of a pair.
        prefixes: A Bloom filter of the sources' runs of words, for lattices.
    """

    def __init__(self, model: ModelFolder, stored: "Tables", stored_counts: StoredCounts) -> None:
        provenance = model.manifest.provenance
        self.features = model.features
        self.stored = stored
        self.stored_counts = stored_counts
        least = provenance.get("pruning", {}).get("min_count") or [1]
        self.min_counts = np.array((least + least[-1:] * stored.longest_source_phrase), np.float32)
        self._order = provenance.get("settings", {}).get("lm_order", _USUAL_ORDER)
        self._model_number = model.features.language_models.index(WORDS)
        self._tokens = TargetTokens(model, guesses_classes=True)
        self._target_counts = _word_counts(model, "target")
        self._corpus_size = max(1.0, float(self._target_counts["count"].sum()))

        self.size = 0
        self.text = AddedText(
            no_rows(np.int64), no_rows(np.int32), no_rows(np.int32), np.zeros(0, np.bool_)
        )
        self.phrases = no_phrases()
        self.prefixes = no_prefixes(0)
        self.word_pairs = WordPairs(
            stored_word_pairs(model.read_table("lexicon")), empty_table(COUNT)
        )
        self._word_pair_count = 0
        self.corrections = no_corrections(_word_counts(model, "source"))
        self._words = stored.words
        self._lm_words = stored.phrases.rows.lm_words
        self._vocabulary = vocabulary = stored.vocabularies[self._model_number][0]
        self._new_lm_words = np.zeros(0, np.int64)
        ends = [*(one.first for one, _ in stored.vocabularies), len(stored.lm.unigrams)]
        words = range(vocabulary.first, ends[self._model_number + 1])
        self._ngrams = no_ngrams(stored.lm, words, vocabulary.unknown, self._corpus_size)

    def copy(self) -> Self:
        """Return counts that go on apart from these."""
        other = copy(self)
        growing = self.text, self.phrases, self.prefixes, self._ngrams
        other.text, other.phrases, other.prefixes, other._ngrams = deepcopy(growing)
        other.word_pairs = self.word_pairs._replace(added=self.word_pairs.added.copy())
        fixed = self.corrections.word_counts
        other.corrections = deepcopy(self.corrections, {id(fixed): fixed})
        return other

    @property
    def has_corrections(self) -> bool:
        return bool(self.corrections.sizes[0]["sentences"])

    @property
    def tables(self) -> "Tables":
        """The tables with the added words and n-grams. Each batch adds its own phrase pairs."""
        stored = self.stored
        vocabularies = list(stored.vocabularies)
        vocabularies[self._model_number] = self._vocabulary, WORDS
        rows = stored.phrases.rows._replace(lm_words=self._lm_words)
        return replace(
            stored,
            phrases=stored.phrases._replace(rows=rows, target_words=self._words.words),
            lm=stored.lm._replace(added=self._ngrams),
            vocabularies=vocabularies,
            prefixes=(*stored.prefixes, self.prefixes),
            words=self._words,
            added=self,
        )

    def add(self, rows: pa.Table) -> None:
        """Count rows of the table `added_pairs` that have links.

        A correction counts once too: with a greater weight, a large memory would do harm.
        """
        for pairs in in_portions(rows):
            source, target = word_hashes(pairs.source), word_hashes(pairs.target)
            numbers = target.with_values(
                self._numbered(pairs.target.words)[pairs.target.ids.values]
            )
            self._keep_text(pairs, source, numbers)
            self._count_phrases(pairs)
            self._count_word_pairs(source, target, pairs.links)
            self._count_ngrams(numbers, target.values)
            if len(chosen := np.flatnonzero(pairs.is_correction)):
                sides = (side.take(chosen) for side in (source, target, pairs.links))
                self.corrections = with_corrections(self.corrections, *sides)
            self.size += source.size

    def _keep_text(self, pairs: LinkedPairs, source: Ragged, target: Ragged) -> None:
        flags = with_room(self.text.is_correction, self.size + source.size)
        flags[self.size : self.size + source.size] = pairs.is_correction
        self.text = AddedText(
            with_rows(self.text.source, self.size, source),
            with_rows(self.text.target, self.size, target),
            with_rows(self.text.links, self.size, pairs.links),
            flags,
        )
        values, offsets = self.text.source
        offsets = offsets[: self.size + source.size + 1]
        longest = self.stored.longest_source_phrase
        if len(larger := no_prefixes(offsets[-1] * longest)) > len(self.prefixes):
            self.prefixes, source = larger, Ragged(values, offsets)
        enter_runs(self.prefixes, source, longest)

    def _count_phrases(self, pairs: LinkedPairs) -> None:
        places = pairs.places(self.stored.longest_source_phrase)
        sources = pairs.source_hashes(places)
        targets = phrase_keys(hash_texts(pairs.target.words), pairs.phrases(places)[1].ids)
        places["pair"] += self.size
        self.phrases = with_phrases(self.phrases, places, sources, targets)

    def _count_word_pairs(self, source: Ragged, target: Ragged, links: Ragged) -> None:
        keys = linked_words(source, target, links)
        table = with_slots(self.word_pairs.added, self._word_pair_count + len(keys))
        self._word_pair_count += add_counts(table, keys, np.ones(len(keys)))
        self.word_pairs = self.word_pairs._replace(added=table)

    def _count_ngrams(self, numbers: Ragged, hashes: Array) -> None:
        sentences = numbers.with_values(self._lm_words[self._model_number, numbers.values])
        self._ngrams = with_ngrams(
            self._ngrams,
            self.stored.lm,
            self._model_number,
            self._order,
            sentences,
            counts_of(self._target_counts, hashes),
            self._corpus_size,
        )

    def _numbered(self, words: Strings) -> Array:
        """Number distinct target words, and give each a number of its own in the language model."""
        numbers = self._words.index.find(hash_texts(words))
        if len(new := words.filter(numbers < 0)):
            numbers[numbers < 0] = len(self._words.words) + np.arange(len(new))
            self._words = self._words.extended(new)
            of_new = self._tokens.lm_numbers(self.stored.vocabularies, new)
            self._lm_words = np.hstack([self._lm_words, of_new], dtype=np.int32)
        unknown = self._vocabulary.unknown
        is_unknown = self._lm_words[self._model_number, numbers] == unknown
        if is_unknown.any():
            first = len(self.stored.lm.unigrams)
            start = first + len(self._new_lm_words)
            added = range(start, start + np.count_nonzero(is_unknown))
            self._ngrams = with_words(self._ngrams, added, unknown)
            self._lm_words = self._lm_words.copy()
            self._lm_words[self._model_number, numbers[is_unknown]] = added
            spellings = self._tokens.spelled_for(WORDS, words.filter(is_unknown))
            self._new_lm_words = np.append(self._new_lm_words, hash_texts(spellings))
            index = index_keys(self._new_lm_words)[0]
            self._vocabulary = replace(self._vocabulary, added=index, first_added=first)
        return numbers


def _word_counts(model: ModelFolder, side: str) -> Array:
    rows = model.read_table(f"{side}_vocabulary")
    return table_of_counts(hash_texts(rows["word"]), to_numpy(rows["count"]))
