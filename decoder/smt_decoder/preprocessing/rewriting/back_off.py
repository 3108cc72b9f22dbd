"""Offer other words in the place of one that the phrase table lacks."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.strings import Strings, as_strings, hash_texts, to_numpy
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.learned.known_forms import KnownForms
from smt_decoder.preprocessing.learned.letters import CAPITALIZED, PLAIN_WORD, folded_letters
from smt_decoder.preprocessing.learned.paths import Paths
from smt_decoder.preprocessing.learned.scores import COPIES, KNOWN_FORMS, RESPELLING
from smt_decoder.preprocessing.learned.spelling import Speller
from smt_decoder.preprocessing.rewriting.context import SourceWords, Tokens
from smt_decoder.text.patterns import matching

# No token holds it, so an edge that asks the phrase table for it is always copied.
_NO_PHRASE = as_strings(["\n"])
# The best spellings that are offered: of all, and of those that are words of the target corpus.
_NEW_SPELLINGS = 1
_SEEN_SPELLINGS = 2
_LEAST_POSTERIOR = 0.25  # of a spelling that the corpus lacks, unless it is in another script


class FormOffering:
    """Adds an edge for each known word with an unknown word's stem."""

    def __init__(self, vocabulary: SourceWords) -> None:
        self._vocabulary = vocabulary

    def __call__(self, paths: Paths, tokens: Tokens) -> Paths:
        edges, words = _unknown(paths, tokens, self._vocabulary)
        if not len(edges):
            return paths
        forms = self._forms(paths.words.take(words))
        originals, rows = paths.offers(edges, words[forms.owners])
        has_capital = matching(paths.words, CAPITALIZED)[paths.edges["looked_up"][originals]]
        paths, numbers = paths.numbering(forms.words)
        chains = paths.beside(
            originals,
            1,
            KNOWN_FORMS,
            used=1,
            other_ending=forms.changes[rows] > 0,
            changed_letters=forms.changes[rows],
            capitalized=has_capital,
        )
        chains.edges.values["looked_up"] = numbers[rows]
        chains.edges.values["is_word"] = False
        return paths.with_chains(chains)

    @cached_property
    def _forms(self) -> KnownForms:
        return KnownForms(self._vocabulary.known)


class SpellingOffering:
    """Adds an edge for each likely spelling of an unknown word in the target language."""

    def __init__(self, model: ModelFolder, vocabulary: SourceWords) -> None:
        self._model = model
        self._vocabulary = vocabulary

    def __call__(self, paths: Paths, tokens: Tokens) -> Paths:
        edges, words = _unknown(paths, tokens, self._vocabulary)
        if not (len(edges) and self._model.manifest.rows("spellings")):
            return paths
        owners, lowered, log_posteriors, surprisals = self._speller(paths.words.take(words))
        sources = paths.words.take(words[owners])
        seen = self._seen_spellings(lowered)
        is_seen = to_numpy(seen.is_valid())
        # A word of a script with no case is most often a name.
        is_small = matching(sources, r"^\p{Ll}")
        texts = pc.coalesce(seen, pc.if_else(is_small, lowered, pc.utf8_capitalize(lowered)))
        firsts = np.searchsorted(owners, owners)
        is_offered = np.arange(len(owners)) - firsts < _NEW_SPELLINGS
        # BLEU cannot tell a garbled word from a copied one, but a reader can.
        is_offered &= (log_posteriors >= np.log(_LEAST_POSTERIOR)) | ~_share_letters(
            sources, lowered
        )
        earlier_seen = offsets_of(is_seen)
        is_offered |= is_seen & (earlier_seen[:-1] - earlier_seen[firsts] < _SEEN_SPELLINGS)
        kept = np.flatnonzero(is_offered & to_numpy(pc.not_equal(texts, sources)))

        originals, rows = paths.offers(edges, words[owners[kept]])
        rows = kept[rows]
        paths, numbers = paths.numbering(pa.concat_arrays([texts.take(rows), _NO_PHRASE]))
        chains = paths.beside(
            originals,
            1,
            RESPELLING,
            used=1,
            log_posterior=log_posteriors[rows],
            surprisal=surprisals[rows],
            seen=is_seen[rows],
            capitalized=matching(sources, CAPITALIZED)[rows],
        )
        chains.edges.values["typed"] = numbers[:-1]
        chains.edges.values["looked_up"] = numbers[-1]
        return paths.with_chains(chains)

    def _seen_spellings(self, lowered: Strings) -> Strings:
        """Return each word in the case that the target corpus prefers, or null if it lacks it."""
        index, words = self._target_words
        rows = index.find(hash_texts(lowered))
        return words.take(pa.array(rows, mask=rows < 0))

    @cached_property
    def _target_words(self) -> tuple[KeyIndex, Strings]:
        table = self._model.read_table("target_vocabulary")
        words = as_strings(table["word"].filter(table["preferred_case"]))
        index, numbers = index_keys(hash_texts(pc.utf8_lower(words)))
        return index, words.take(np.unique(numbers, return_index=True)[1])

    @cached_property
    def _speller(self) -> Speller:
        return Speller(self._model.read_table("spellings"))


def with_copy_scores(paths: Paths) -> Paths:
    """Give each edge the scores that it gets if its word is copied as it is."""
    edges = paths.edges
    is_plain = (
        edges["is_word"] & to_numpy(pc.not_equal(paths.words, _NO_PHRASE[0]))[edges["looked_up"]]
    )
    has_capital = matching(paths.words, CAPITALIZED)[edges["typed"]]
    values = COPIES.values(
        len(edges), small=is_plain & ~has_capital, capitalized=is_plain & has_capital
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
    return chosen, np.unique(words[chosen])
