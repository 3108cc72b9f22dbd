"""Truecasing: a word that opens a sentence takes the case that it has elsewhere."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import regex

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import Sentences, Strings, as_strings, hash_texts, to_numpy

# No word holds these. In a translation, they stand for a space inside a term and forbid a capital.
GLUE = "\x02"
KEEP_CASE = "\x01"
_SENTENCE_ENDS = [".", "?", "!", ":"]
_FIRST_LETTER = regex.compile(r"\p{L}")
# A word with a capital, dot or @ of its own (iPhone, a URL) keeps its spelling.
_OPENING_LETTER = regex.compile(
    r"(?<=(?:^| [.?!] )[^\p{L}\p{N}\x01]{0,8})\p{Ll}(?![^ \x02]*[\p{Lu}.@\x01])"
)


def opens_sentence(sentences: Sentences) -> Array:
    """Return, for each token, whether it is the first word of a sentence."""
    is_word = to_numpy(pc.match_substring_regex(sentences.words, r"[\pL\pN]"))
    is_end = to_numpy(pc.is_in(sentences.words, as_strings(_SENTENCE_ENDS)))
    return _opens_sentence(sentences.ids, is_word, is_end)


def preferred_forms(words: Strings, inside_counts: Array, counts: Array) -> Array:
    """Return, for each word, the position of its casing that is most frequent inside sentences."""
    _, folded = index_keys(hash_texts(pc.utf8_lower(words)))
    # Ties go to the form seen most in all, then to lower case, which sorts last.
    ranking = np.lexsort((to_numpy(pc.rank(words)), counts, inside_counts))
    best = np.zeros(len(words), np.int64)
    np.maximum.at(best, folded[ranking], np.arange(len(words)))
    return ranking[best[folded]]


class Truecaser:
    """Recases tokens by what a model's vocabulary says of each word."""

    def __init__(self, vocabulary: pa.Table) -> None:
        self._known, _ = index_keys(hash_texts(vocabulary["word"]))
        self._preferred = as_strings(vocabulary["word"].filter(vocabulary["preferred_case"]))
        self._folded, _ = index_keys(hash_texts(pc.utf8_lower(self._preferred)))

    def __call__(self, sentences: Sentences, may_open: Array | None = None) -> Sentences:
        """Recase the words that open a sentence, and those never seen as they are spelled.

        `may_open` is False for a line that goes on from another.
        """
        opens = opens_sentence(sentences)
        if may_open is not None:
            opens &= may_open[sentences.ids.row_of_each_value()]
        return self._recased(sentences, opens, sentences.words)

    def for_matching(self, sentences: Sentences, opens: Array) -> Sentences:
        """Recase like a call, given the tokens that open a sentence, but lower-case unknown words.

        That applies to a word that is unknown in any spelling.
        """
        return self._recased(sentences, opens, pc.utf8_lower(sentences.words))

    def _recased(self, sentences: Sentences, opens: Array, if_unknown: Strings) -> Sentences:
        """Give opening and unseen tokens their preferred form, or else that in `if_unknown`."""
        ids, words = sentences
        rows = self._folded.find(hash_texts(pc.utf8_lower(words)))
        recased = pc.coalesce(self._preferred.take(pa.array(rows, mask=rows < 0)), if_unknown)
        changes = (self._known.find(hash_texts(words)) < 0)[ids.values] | opens
        recased_ids = ids.with_values(ids.values + changes.astype(np.int32) * len(words))
        return Sentences(recased_ids, pa.concat_arrays([words, recased]))


def capitalize_like(source: str, words: str) -> str:
    """Give each sentence in `words` a capital, unless the source starts in lower case."""
    first = _FIRST_LETTER.search(source)
    if first and first[0].islower():
        return words
    return _OPENING_LETTER.sub(lambda letter: letter[0].title(), words)


@kernel
def _opens_sentence(ids: Ragged, is_word: Array, is_end: Array) -> Array:
    opens = np.zeros(len(ids.values), np.bool_)
    for line in range(len(ids.offsets) - 1):
        expecting = True
        for position in range(ids.offsets[line], ids.offsets[line + 1]):
            token = ids.values[position]
            if is_word[token]:
                opens[position] = expecting
                expecting = False
            elif is_end[token]:
                expecting = True
    return opens
