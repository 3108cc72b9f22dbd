"""Offer other words in the place of one that the phrase table lacks."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.strings import Strings, as_strings, hash_texts, to_numpy
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.learned.cognates import SpellingConfidence
from smt_decoder.preprocessing.learned.known_forms import Forms, KnownForms
from smt_decoder.preprocessing.learned.letters import CAPITALIZED, PLAIN_WORD, folded_letters
from smt_decoder.preprocessing.learned.paths import Paths
from smt_decoder.preprocessing.learned.scores import COPIES, KNOWN_FORMS, RESPELLING
from smt_decoder.preprocessing.learned.spelling import Speller, Spellings
from smt_decoder.preprocessing.rewriting.context import SourceWords, Tokens
from smt_decoder.text.patterns import matching

# No token holds it, so an edge that asks the phrase table for it is always copied.
_NO_PHRASE = as_strings(["\n"])
# A word's best spelling is offered, and so many of those that are words of the target corpus.
_SEEN_SPELLINGS = 2
_LEAST_POSTERIOR = 0.25  # of a spelling that the corpus lacks, unless it is in another script
# Least confidences. They are low, as a spelling counts as wrong where the corpus has a synonym.
_OFFERED = 0.005
_OFFERED_IF_NEW = 0.1  # for what is neither a name nor a word of the target corpus
_SURE = 0.25
# A word that is this likely to be its own spelling, such as coronavirus, may always be copied.
_POSTERIOR_OF_COPY = 0.05
_SMALL_WORD = r"^\p{Ll}[\p{Ll}\pM]*$"


class FormOffering:
    """Adds an edge for each known word with an unknown word's stem."""

    def __init__(self, vocabulary: SourceWords) -> None:
        self._vocabulary = vocabulary

    def __call__(self, paths: Paths, tokens: Tokens) -> Paths:
        edges, words = _unknown(paths, tokens, self._vocabulary)
        if not len(edges):
            return paths
        unknown = paths.words.take(words)
        forms = self._forms(unknown)
        kept = np.flatnonzero(~self._is_other_name(unknown.take(forms.owners), forms))
        originals, rows = paths.offers(edges, words[forms.owners[kept]])
        rows = kept[rows]
        paths, numbers = paths.numbering(forms.words)
        chains = paths.beside(
            originals,
            1,
            KNOWN_FORMS,
            used=1,
            other_ending=forms.changes[rows] > 0,
            changed_letters=forms.changes[rows],
            capitalized=self._vocabulary.name_chances(unknown)[forms.owners[rows]],
        )
        chains.edges.values["looked_up"] = numbers[rows]
        chains.edges.values["is_word"] = False
        return paths.with_chains(chains)

    def _is_other_name(self, words: Strings, forms: Forms) -> Array:
        """Flag the names that differ by more than a lost ending, as Kagame does from Kagawa."""
        lost = to_numpy(pc.utf8_length(words)) - to_numpy(pc.utf8_length(forms.words))
        is_name = matching(forms.words, CAPITALIZED) & ~self._vocabulary.is_common_word(forms.words)
        return is_name & (forms.changes > np.maximum(lost, 0))

    @cached_property
    def _forms(self) -> KnownForms:
        return KnownForms(self._vocabulary.known)


class _Judged(NamedTuple):
    """Spellings in the case that they are written in, and flags for each."""

    spellings: Spellings
    is_seen: Array  # the target corpus has it
    is_offered: Array  # the search may choose it
    is_sure: Array  # it replaces the copy


class SpellingOffering:
    """Adds an edge for each likely spelling of an unknown word in the target language.

    A sure cognate is not copied at all: its spelling takes the copy's place, whatever the weights.
    """

    def __init__(self, model: ModelFolder, vocabulary: SourceWords) -> None:
        self._pairs = model.read_table("spellings")
        self._vocabulary = vocabulary

    def __call__(self, paths: Paths, tokens: Tokens) -> Paths:
        edges, words = _unknown(paths, tokens, self._vocabulary)
        if not (len(edges) and len(self._pairs)):
            return paths
        unknown = paths.words.take(words)
        found = self._judged(unknown)
        paths, numbers = paths.numbering(pa.concat_arrays([found.spellings.words, _NO_PHRASE]))
        owners = words[found.spellings.owners]

        originals, rows = paths.offers(edges, owners[found.is_offered])
        rows = np.flatnonzero(found.is_offered)[rows]
        chains = paths.beside(
            originals,
            1,
            RESPELLING,
            used=1,
            log_posterior=found.spellings.log_posteriors[rows],
            surprisal=found.spellings.surprisals[rows],
            seen=found.is_seen[rows],
            capitalized=self._vocabulary.name_chances(unknown)[found.spellings.owners[rows]],
        )
        chains.edges.values["typed"] = numbers[rows]
        chains.edges.values["looked_up"] = numbers[-1]
        paths = paths.with_chains(chains)

        # A word that was typed with a capital may be a name, even if it is looked up without.
        small = edges[matching(paths.words, _SMALL_WORD)[paths.edges["typed"][edges]]]
        replaced, rows = paths.offers(small, owners[found.is_sure])
        paths.edges["typed"][replaced] = numbers[np.flatnonzero(found.is_sure)[rows]]
        return paths

    def _judged(self, words: Strings) -> _Judged:
        every = self._speller(words)
        spellings, is_best = self._candidates(every)
        sources = words.take(spellings.owners)
        seen = self._seen_spellings(spellings.words)
        is_seen = to_numpy(seen.is_valid())
        # A word of a script with no case is most often a name.
        is_small = matching(sources, r"^\p{Ll}")
        unseen = pc.if_else(is_small, spellings.words, pc.utf8_capitalize(spellings.words))
        texts = pc.coalesce(seen, unseen)

        # BLEU cannot tell a garbled word from a copied one, but a reader can. So a new word needs a
        # corpus that shows how far its spellings can be trusted.
        is_offered = is_seen.copy()
        is_sure = np.zeros(len(texts), np.bool_)
        if len(texts) and self._confidence.is_learned:
            confidences = self._confidence(sources, spellings)
            is_offered |= spellings.log_posteriors >= np.log(_LEAST_POSTERIOR)
            is_offered &= confidences >= np.where(is_small & ~is_seen, _OFFERED_IF_NEW, _OFFERED)
            may_be_copied = self._may_be_copied(words, every)[spellings.owners]
            is_sure = is_best & (confidences >= _SURE) & ~may_be_copied
        is_offered |= ~_share_letters(sources, spellings.words)
        is_offered &= to_numpy(pc.not_equal(texts, sources))
        return _Judged(spellings._replace(words=texts), is_seen, is_offered, is_sure)

    def _candidates(self, spellings: Spellings) -> tuple[Spellings, Array]:
        """Keep each word's best spelling and its best seen ones. Also flag the best."""
        is_seen = to_numpy(self._seen_spellings(spellings.words).is_valid())
        firsts = np.searchsorted(spellings.owners, spellings.owners)
        is_best = np.arange(len(firsts)) == firsts
        earlier_seen = offsets_of(is_seen)
        is_kept = is_best | (is_seen & (earlier_seen[:-1] - earlier_seen[firsts] < _SEEN_SPELLINGS))
        return spellings.take(is_kept), is_best[is_kept]

    def _may_be_copied(self, words: Strings, spellings: Spellings) -> Array:
        """Flag the words that the target corpus has, or that are a likely spelling of their own."""
        is_copy = to_numpy(pc.equal(spellings.words, words.take(spellings.owners)))
        is_likely = spellings.log_posteriors >= np.log(_POSTERIOR_OF_COPY)
        is_own_spelling = np.isin(np.arange(len(words)), spellings.owners[is_copy & is_likely])
        return is_own_spelling | to_numpy(self._seen_spellings(words).is_valid())

    def _seen_spellings(self, lowered: Strings) -> Strings:
        """Return each word in the case that the target corpus prefers, or null if it lacks it."""
        index, words = self._target_words
        rows = index.find(hash_texts(lowered))
        return words.take(pa.array(rows, mask=rows < 0))

    @cached_property
    def _target_words(self) -> tuple[KeyIndex, Strings]:
        table = self._vocabulary.of_target
        words = as_strings(table["word"].filter(table["preferred_case"]))
        index, numbers = index_keys(hash_texts(pc.utf8_lower(words)))
        return index, words.take(np.unique(numbers, return_index=True)[1])

    @cached_property
    def _speller(self) -> Speller:
        return Speller(self._pairs)

    @cached_property
    def _confidence(self) -> SpellingConfidence:
        seen = self._vocabulary.seen
        words = as_strings(seen["word"])
        translated = seen.filter(matching(words, _SMALL_WORD) & self._vocabulary.is_known(words))
        return SpellingConfidence(self._pairs, translated)


def with_copy_scores(paths: Paths, vocabulary: SourceWords) -> Paths:
    """Give each edge the scores that it gets if its word is copied as it is."""
    edges = paths.edges
    is_plain = (
        edges["is_word"] & to_numpy(pc.not_equal(paths.words, _NO_PHRASE[0]))[edges["looked_up"]]
    )
    as_names = vocabulary.name_chances(paths.words)[edges["typed"]]
    values = COPIES.values(
        len(edges), small=is_plain * (1 - as_names), capitalized=is_plain * as_names
    )
    return replace(paths, values=paths.values | {COPIES.name: values})


def _share_letters(words: Strings, others: Strings) -> Array:
    """Tell, for each pair of words, whether some letter is in both."""
    rows = [folded_letters(words), folded_letters(others)]
    own, other = (row.row_of_each_value().astype(np.int64) << 32 | row.values for row in rows)
    return rows[0].filter(np.isin(own, other)).lengths > 0


def _unknown(paths: Paths, tokens: Tokens, vocabulary: SourceWords) -> tuple[Array, Array]:
    """Return the edges of plain words that have no translation, and those words.

    A word that training has split is translated by its pieces.
    """
    edges = paths.edges
    words = edges["looked_up"]
    is_unknown = (matching(paths.words, PLAIN_WORD) & ~vocabulary.is_known(paths.words))[words]
    is_unknown &= edges["is_usual"] | ~vocabulary.is_seen(paths.words)[words]
    chosen = np.flatnonzero(is_unknown & edges["is_word"] & ~tokens.is_term[edges["origin"]])
    if len(chosen) and (learned := tokens.source.learned):
        spelled = paths.words.take(words[chosen]).to_pylist()
        chosen = chosen[[word not in learned.words for word in spelled]]
    return chosen, np.unique(words[chosen])
