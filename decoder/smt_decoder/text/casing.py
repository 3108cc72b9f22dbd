"""Truecasing: a word that opens a sentence takes the case that it has elsewhere."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, rolled
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import Sentences, Strings, as_strings, hash_texts, to_numpy
from smt_decoder.text.accents import composed, in_form
from smt_decoder.text.languages import language_of
from smt_decoder.text.patterns import matching
from smt_decoder.text.titles import titles_of
from smt_decoder.text.token_arrays import tokens_matching, words_by_line

# No word holds these. In a translation they mark a given spelling, which is not restyled; forbid
# it another case; and stand for a space inside it.
AS_GIVEN = "\x03"
KEEP_CASE = "\x01"
GLUE = "\x02"


def lowercased(words: Strings, lang: str | None) -> Strings:
    for small, capital in language_of(lang).capitals:
        words = pc.replace_substring(words, capital, small)
    return pc.utf8_lower(words)


def uppercased(words: Strings, lang: str | None) -> Strings:
    language = language_of(lang)
    for small, capital in (*language.capitals, ("ß", "SS")):
        words = pc.replace_substring(words, small, capital)
    words = pc.utf8_upper(words)
    if language.drops_in_capitals:
        words = in_form("NFD", words)
        words = pc.replace_substring_regex(words, f"[{language.drops_in_capitals}]", "")
        words = composed(words)
    return words


def capitalized(word: str, lang: str | None) -> str:
    """Give a word a first capital, unless it has a capital, dot or @ of its own (iPhone, a URL)."""
    first_word = word.lstrip(AS_GIVEN).partition(GLUE)[0]
    if not first_word.islower() or any(mark in first_word for mark in (".", "@", KEEP_CASE)):
        return word
    language = language_of(lang)
    start = word.index(first_word)
    for small, capital in (*language.capitals, *((d, d.upper()) for d in language.digraphs)):
        if first_word.startswith(small):
            return word[:start] + capital + word[start + len(small) :]
    if len(first_word) > len("'ll"):  # a glottal stop leaves the capital to the next letter
        start += len(first_word) - len(first_word[:-1].lstrip("'’ʻʼ")) - 1
    return word[:start] + word[start].title() + word[start + 1 :]


def opens_sentence(text: Sentences) -> Array:
    """Return, for each token, whether it is the first word of its line or follows a stop.

    A code in brackets, such as (EN), is not: its capitals are its own.
    """
    is_end = tokens_matching(text, "^[.?!:]$")
    opens = opening_words(text, np.append(text.ids.offsets, np.flatnonzero(is_end)))
    is_code = tokens_matching(text, r"^\p{Lu}{2,}$") & rolled(tokens_matching(text, r"^\)$"), -1)
    return opens & ~is_code


def opening_words(text: Sentences, starts: Array) -> Array:
    """Do what `first_words` does, where any token with a letter or a digit is a word."""
    return first_words(tokens_matching(text, r"[\pL\pN]"), starts)


def first_words(is_word: Array, starts: Array) -> Array:
    """Return, for each token, whether it is the first word at or after one of `starts`."""
    words = np.flatnonzero(is_word)
    found = np.searchsorted(words, starts)
    is_first = np.zeros(len(is_word), np.bool_)
    is_first[words[found[found < len(words)]]] = True
    return is_first


def preferred_forms(
    words: Strings, inside_counts: Array, counts: Array, lang: str | None = None
) -> Array:
    """Return, for each word, the position of its casing that is most frequent inside sentences."""
    _, folded = index_keys(hash_texts(lowercased(words, lang)))
    # Ties go to the form seen most in all, then to lower case, which sorts last.
    ranking = np.lexsort((to_numpy(pc.rank(words)), counts, inside_counts))
    best = np.zeros(len(words), np.int64)
    np.maximum.at(best, folded[ranking], np.arange(len(words)))
    return ranking[best[folded]]


class Truecaser:
    """Recases tokens by what a model's vocabulary says of each word."""

    def __init__(self, vocabulary: pa.Table, lang: str | None = None) -> None:
        self._lang = lang
        self._known, _ = index_keys(hash_texts(vocabulary["word"]))
        preferred = as_strings(vocabulary["word"].filter(vocabulary["preferred_case"]))
        self._folded, numbers = index_keys(hash_texts(lowercased(preferred, lang)))
        # Older text rules may have kept two spellings apart that fold alike. The commoner wins.
        self._preferred = preferred.take(np.unique(numbers, return_index=True)[1])

    def __call__(self, sentences: Sentences, opens: Array | None = None) -> Sentences:
        """Recase the words that open a sentence, and those never seen as they are spelled.

        `opens` flags the former, if they are not just those of `opens_sentence`.
        """
        opens = opens_sentence(sentences) if opens is None else opens
        return self._recased(sentences, opens, sentences.words)

    def for_matching(self, sentences: Sentences, opens: Array) -> Sentences:
        """Recase like a call, given the tokens that open a sentence, but lower-case unknown words.

        That applies to a word that is unknown in any spelling.
        """
        return self._recased(sentences, opens, lowercased(sentences.words, self._lang))

    def for_training(self, sentences: Sentences, names: Sentences) -> Sentences:
        """Recase only the words that open a sentence.

        An unknown one loses its capital, unless the same line of `names` has it too.
        """
        ids, words = sentences
        opens = opens_sentence(sentences)
        is_name = np.isin(words_by_line(sentences), words_by_line(names))
        rows = self._folded.find(hash_texts(small := lowercased(words, self._lang)))
        is_plain = (rows < 0) & matching(words, r"^\p{Lu}\p{Ll}+$")
        titles = titles_of(self._lang)
        is_plain &= not (titles and titles.capitalizes_nouns)
        preferred = self._preferred.take(pa.array(rows, mask=rows < 0))
        recased = pc.coalesce(preferred, pc.if_else(is_plain, small, words))
        changes = opens & ~(is_name & is_plain[ids.values])
        recased_ids = ids.with_values(ids.values + changes.astype(np.int32) * len(words))
        return Sentences(recased_ids, pa.concat_arrays([words, recased]))

    def _recased(self, sentences: Sentences, opens: Array, if_unknown: Strings) -> Sentences:
        """Give opening and unseen tokens their preferred form, or else that in `if_unknown`."""
        ids, words = sentences
        rows = self._folded.find(hash_texts(lowercased(words, self._lang)))
        recased = pc.coalesce(self._preferred.take(pa.array(rows, mask=rows < 0)), if_unknown)
        changes = (self._known.find(hash_texts(words)) < 0)[ids.values] | opens
        recased_ids = ids.with_values(ids.values + changes.astype(np.int32) * len(words))
        return Sentences(recased_ids, pa.concat_arrays([words, recased]))
