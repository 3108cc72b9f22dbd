"""What each token may be in a name, given its word's kind, its neighbours and its sentence's style.

Where a word has its capital from a headline or from its place, it is `f` instead of `g`. In a
headline it is also `u` instead of `U`, and `h` instead of a common word's letter.
"""

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.preprocessing.names.word_kinds import WordKinds, is_kind
from smt_decoder.preprocessing.source import Source
from smt_decoder.text.case_styles import Case
from smt_decoder.text.token_arrays import of_next, of_previous, tokens_matching, words_at


class TokenKinds:
    """The letters of a batch's tokens.

    Attributes:
        kinds: For each token, the code of its letter.
        cases: For each token, its `Case`, without any style that names alone have suggested.
    """

    def __init__(self, source: Source, cases: Array, words: WordKinds) -> None:
        self._source = source
        self._words = words
        self._tokens = tokens = words.of(source.typed.words)[source.typed.ids.values]
        self._is_first = ~self.before(tokens["goes_on"])
        self.kinds = np.where(self._is_first, tokens["first"], tokens["inside"])
        self.cases = cases

    @property
    def may_have_names(self) -> bool:
        return bool((self.are("GNR") | ~(self._is_first | self.are(".dpqoOT"))).any())

    def are(self, letters: str) -> Array:
        return is_kind(self.kinds, letters)

    def before(self, flags: Array) -> Array:
        """Give each token the flag of the one before it in its sentence."""
        return of_previous(flags, self._source.sentences)

    def after(self, flags: Array) -> Array:
        return of_next(flags, self._source.sentences)

    def in_sentence(self, flags: Array) -> Array:
        """Tell, for each token, whether any token of its sentence is flagged."""
        sentences = self._source.sentences
        counts = np.diff(np.searchsorted(np.flatnonzero(flags), sentences))
        return np.repeat(counts > 0, np.diff(sentences))

    def settle(self, frees_unknown: bool) -> None:
        """Fit the kinds to their places. With `frees_unknown`, only a title makes a name of `U`."""
        self._set(self._source.is_literal, ".")
        if self._words.learns_titles:
            self._learn_titles()
        # An unknown word may be another spelling of a known one.
        unknown = np.flatnonzero(self.are("U"))
        self._set(unknown[self._is_known(unknown)], "W")
        if frees_unknown:
            self._set(self.are("U") & ~self.before(self.are("T")), ".")
        self._fit_to_neighbours()
        if self.cases.any():
            self._drop_false_styles()
            self._fit_to_styles()

    def _set(self, tokens: Array, letter: str) -> None:
        self.kinds[tokens] = ord(letter)

    def _is_known(self, places: Array) -> Array:
        words = words_at(self._source.truecased, places)
        return np.array(list(map(self._words.is_known, words)), np.bool_)

    def _has_mark(self, pattern: str) -> Array:
        return self.in_sentence(tokens_matching(self._source.typed, pattern))

    def _learn_titles(self) -> None:
        """Find titles by their translations, before words that only a title makes a name."""
        may_be_title = self.are(".SAWKR") & self.after(self.are("gSAWKRC"))
        places = np.flatnonzero(may_be_title | (self.before(may_be_title) & self.are("SAWKR")))
        learned = self._words.learned(words_at(self._source.truecased, places))
        self.kinds[places[list(map(bool, learned))]] = list("".join(learned).encode())

    def _fit_to_neighbours(self) -> None:
        tokens, is_first = self._tokens, self._is_first
        if (is_often_changed := self.are("n")).any():
            is_raised = self.are("TOGgiNnUSAW")
            self._set(is_often_changed, ".")
            self._set(is_often_changed & (self.before(is_raised) | self.after(is_raised)), "N")
        # MS and DR are titles only in a line of capitals.
        is_acronym = tokens["is_upper"] & (self.cases != Case.UPPER)
        self._set(is_acronym & self.are("T"), ".")
        self._set(is_acronym & self.are("Gg"), "C")
        if (may_ask := tokens["may_ask"] & is_first).any():
            self._set(may_ask & self._has_mark(r"^\?$"), ".")
        self._set(tokens["is_also_word"] & self.before(self.are("dq")), "O")
        self._set(self.are("g") & is_first, "f")
        self._set(self.are("g") & self.before(self.are("d")), "W")

    def _drop_false_styles(self) -> None:
        """Take the style from a sentence such as "Dr Rose Young met Mr Hall": it is no headline."""
        is_small, is_upper = self._tokens["is_small"], self.cases == Case.UPPER
        is_raised = tokens_matching(self._source.truecased, r"^\p{Ll}") & ~is_small & ~is_upper
        is_raised &= ~self._is_first & ~self.are("TOo")
        has_small = self.in_sentence(is_small)
        is_explained = self.before(self.are("TG") | (has_small & self.are("OgfNUp")))
        is_explained |= self.before(self.before(self.are("T")) & ~self.are("N"))
        is_explained |= self.are("gS") & self.after(self.are("NUSC"))
        # A headline seldom ends in a full stop, so there one name explains the rest.
        has_name = self.in_sentence(is_raised & is_explained)
        is_explained |= has_name & has_small & self._has_mark(r"^\.$")
        is_false = has_name & ~self.in_sentence(is_raised & ~is_explained)
        self.cases = np.where(is_false & ~is_upper, Case.PLAIN, self.cases).astype(np.int8)

    def _fit_to_styles(self) -> None:
        """Change the kinds of the tokens whose capitals tell nothing."""
        is_styled, is_upper = self.cases != Case.PLAIN, self.cases == Case.UPPER
        self._set(is_styled & self._tokens["is_also_word"] & ~self._is_first, "O")
        self._set(is_styled & self.are("g"), "f")
        # As in Pierre BLANC, a lone word in capitals keeps its letter.
        is_styled &= ~is_upper | self.before(is_upper) | self.after(is_upper)
        places = np.flatnonzero(is_styled & self.are("USAWKRC"))
        self.kinds[places] = np.where(self._is_known(places), ord("h"), ord("u"))
