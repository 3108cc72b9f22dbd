"""Text in capitals, or with every word capitalised: find it, and spell it as ordinary text."""

from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, offsets_of, rolled
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import Sentences, Strings, as_strings, hash_texts, to_numpy
from smt_decoder.text.accents import in_form
from smt_decoder.text.casing import uppercased
from smt_decoder.text.patterns import letter_counts, matching
from smt_decoder.text.token_arrays import of_previous, replaced

# In a headline, words from this length on have a capital.
LONG_WORD = 4
# A short word in capitals is an acronym, unless it is one of so many most frequent words.
_COMMON_WORDS = 300
# It is one all the same if the corpus has it in capitals so often, and in this share of its uses.
_LEAST_ACRONYMS = 10
_SHARE_OF_ACRONYMS = 0.005
# With no sign that accents were left out, an accented word must be so many times as frequent.
_ACCENT_ODDS = 10


class Case(IntEnum):
    """How a token is written."""

    PLAIN = 0
    HEADLINE = 1  # long words have a first capital
    CAPITALIZED = 2
    UPPER = 3


class _Index:
    """Finds the most frequent word of a vocabulary that has a key."""

    def __init__(self, keys: Strings, candidates: Array) -> None:
        self._keys, numbers = index_keys(hash_texts(keys))
        self._rows = np.append(candidates[np.unique(numbers, return_index=True)[1]], -1)

    def find(self, keys: Strings) -> Array:
        return self._rows[self._keys.find(hash_texts(keys))]


class CaseReader:
    """Tells the case style of each token from a model's vocabulary, and gives it its usual form."""

    def __init__(self, vocabulary: pa.Table, lang: str | None) -> None:
        self._lang = lang
        self._words = as_strings(vocabulary["word"])
        self._known = _Index(self._words, np.arange(len(self._words)))
        # A spare last entry stands for an unknown word.
        self._counts = np.append(to_numpy(vocabulary["count"]), 0)
        self._is_small = np.append(matching(self._words, r"^\P{L}?\p{Ll}\P{Lu}*$"), False)
        self._has_small = np.append(matching(self._words, r"\p{Ll}"), False)
        by_count = np.argsort(-self._counts[:-1], kind="stable")
        self._common_count = self._counts[by_count[:_COMMON_WORDS]].min(initial=np.iinfo(int).max)
        preferred = by_count[to_numpy(vocabulary["preferred_case"])[by_count]]
        capitals = uppercased(self._words.take(preferred), lang)
        self._exact = _Index(capitals, preferred)
        self._bare = _Index(without_accents(capitals), preferred)

    def read(
        self, typed: Sentences, truecased: Sentences, sentences: Array, is_fixed: Array
    ) -> tuple[Array, Sentences]:
        """Return each token's `Case`, and `truecased` with the styled tokens in their usual form.

        Sentence i has the tokens from `sentences[i]` up to `sentences[i + 1]`. Tokens that are
        fixed, such as numbers and placeholders, do not count.
        """
        ids = typed.ids.values
        words = typed.words
        cased = np.flatnonzero(matching(words, r"[\p{Lu}\p{Ll}]")[ids] & ~is_fixed)
        cased_ids = ids[cased]
        owners = np.searchsorted(sentences, cased, "right") - 1
        is_first = owners > np.append(-1, owners[:-1])

        def in_sentence(flags: Array) -> Array:
            return np.bincount(owners, flags, len(sentences))[owners]

        is_upper = ~matching(words, r"\p{Ll}")[cased_ids]
        letters = letter_counts(words)[cased_ids]
        starts_small = matching(words, r"^\p{Ll}\P{Lu}*$")[cased_ids]  # not as in iPhone
        # A capitalised line may leave the second half of L'homme small.
        starts_small &= ~of_previous(matching(words, r"\pL'$")[ids], typed.ids.offsets)[cased]
        has_lowered = in_sentence(starts_small & (is_first | (letters >= LONG_WORD))) > 0
        cases = np.zeros(len(ids), np.int8)
        if has_lowered.all() and not (is_upper & (letters > 1)).any():
            return cases, truecased

        rows, gains_accent = self._usual_rows(words, cased_ids, owners)
        own_rows = self._known.find(words)[cased_ids]
        is_known = own_rows >= 0
        # The corpus has US too often for it to be a loud "us".
        least = np.maximum(_LEAST_ACRONYMS, _SHARE_OF_ACRONYMS * self._counts[rows])
        is_attested = is_upper & (letters < LONG_WORD) & (self._counts[own_rows] >= least)
        is_word = is_upper & self._has_small[rows] & (letters > 1)
        is_no_acronym = (letters >= LONG_WORD) | (self._counts[rows] >= self._common_count)
        # Words in capitals that follow one another are a run, whatever marks lie between them.
        runs = np.cumsum(is_first | (is_upper != rolled(is_upper, 1)))
        is_alone = np.bincount(runs, letters > 1)[runs] < 2
        is_whole = in_sentence(~is_upper) == 0
        is_no_acronym |= is_whole & self._is_small[rows]
        is_no_acronym &= (is_whole | ~gains_accent) & ~is_attested
        shows_style = is_word & (~is_alone | (is_no_acronym & (is_whole | ~is_known)))
        in_capitals = is_upper & (np.bincount(runs, shows_style)[runs] > 0)
        in_capitals &= ~is_alone | is_whole | (letters > 1)

        is_raised = ~is_first & ~is_upper & ~starts_small & self._is_small[rows]
        is_raised &= matching(words, r"^\p{Lu}")[cased_ids]
        is_capitalized = (in_sentence(starts_small) == 0) & (in_sentence(is_raised) > 0)
        is_headline = ~has_lowered & (in_sentence(is_raised) > 1)
        styles = np.select(
            [in_capitals, is_capitalized, is_headline],
            [Case.UPPER, Case.CAPITALIZED, Case.HEADLINE],
        )
        cases[cased] = styles

        is_acronym = is_upper & ~in_capitals & (letters > 1) & (is_known | ~is_no_acronym)
        is_restyled = (styles != Case.PLAIN) & (rows >= 0) & ~is_acronym
        # Where it is no style, a short word in capitals stays as it is, known or not.
        is_kept = is_acronym & (is_attested | ~is_known)
        usual = pa.concat_arrays(
            [self._words.take(rows[is_restyled]), words.take(cased_ids[is_kept])]
        )
        return cases, replaced(truecased, np.append(cased[is_restyled], cased[is_kept]), usual)

    def _usual_rows(self, words: Strings, ids: Array, owners: Array) -> tuple[Array, Array]:
        """Return each token's vocabulary row in any case, or -1, and whether it gains an accent.

        Capitals are often typed with no accents. A sentence shows that by having none, and a word
        that is unknown without its own.
        """
        capitals = uppercased(words, self._lang)
        bare = without_accents(capitals)
        exact_rows = self._exact.find(capitals)[ids]
        bare_rows = self._bare.find(bare)[ids]
        is_upper = ~matching(words, r"\p{Ll}")[ids]
        has_accent = to_numpy(pc.not_equal(capitals, bare))[ids] & is_upper
        is_accented = np.bincount(owners, has_accent)[owners] > 0
        lacks_accent = (exact_rows < 0) & (bare_rows >= 0) & is_upper
        is_stripped = np.bincount(owners, lacks_accent)[owners] > 0
        odds = np.where(is_stripped, 1, _ACCENT_ODDS)
        is_likelier = self._counts[bare_rows] > odds * self._counts[exact_rows]
        takes_bare = lacks_accent | (is_upper & ~is_accented & is_likelier)
        return np.where(takes_bare, bare_rows, exact_rows), takes_bare


def count_in_spans(flags: Array, starts: Array, ends: Array) -> Array:
    """Count the flagged tokens in each span."""
    sums = offsets_of(flags)
    return sums[ends] - sums[starts]


def without_accents(words: Strings) -> Strings:
    bare = pc.replace_substring_regex(in_form("NFD", words), r"[\x{300}-\x{36f}]", "")
    return pc.replace_substring(pc.replace_substring(bare, "Œ", "OE"), "Æ", "AE")
