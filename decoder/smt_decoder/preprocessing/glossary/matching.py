"""Find a glossary's terms in tokenised lines. Of two that overlap, the longer wins."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, group_positions
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.jit import kernel
from smt_decoder.base.progress import log
from smt_decoder.base.strings import Sentences, hash_spans, hash_texts
from smt_decoder.text.casing import Truecaser, opens_sentence
from smt_decoder.text.token_arrays import tokens_matching

# A hypothesis covers a phrase with the bits of one number.
LONGEST_TERM = 60


class _Level(NamedTuple):
    """An index from the hashes of terms to their glossary entries."""

    keys: KeyIndex
    entries: Ragged  # for each key


class Matcher:
    """Finds terms. A span is looked up as typed, and failing that as the model would case it.

    A term with a first capital may owe it to the list, so it is last tried as if it opened a
    sentence. With no `truecaser`, only the typed form counts.
    """

    def __init__(self, terms: Sentences, truecaser: Truecaser | None) -> None:
        lengths = terms.ids.lengths
        self.terms = terms
        self._truecaser = truecaser
        if too_long := np.count_nonzero(lengths > LONGEST_TERM):
            log.warning("%d terms have over %d tokens, and are ignored", too_long, LONGEST_TERM)
        self._longest = int(lengths[lengths <= LONGEST_TERM].max(initial=1))
        forms = [terms]
        if truecaser:
            opens = np.zeros(len(terms.ids.values), np.bool_)
            forms.append(truecaser.for_matching(terms, opens))
            opens[terms.ids.offsets[:-1][lengths > 0]] = True
            opens &= tokens_matching(terms, r"^\p{Lu}\P{Lu}*$")
            forms.append(truecaser.for_matching(terms, opens))
        self._levels = []
        for form in forms:
            keys, numbers = index_keys(hash_texts(form.lines()))
            self._levels.append(_Level(keys, group_positions(numbers, len(numbers))))

    def find(
        self, text: Sentences, taken: Array, opens: Array | None = None
    ) -> tuple[Array, list[list[int]]]:
        """Return the spans that match, in order, as [match, 2]; and the entries of each.

        No match holds a token that is `taken`. `opens` says which tokens open a sentence, for
        text whose rows are not whole lines.
        """
        hashes = [hash_spans(text.lines(), self._longest)]
        if self._truecaser:
            cased = self._truecaser.for_matching(
                text, opens_sentence(text) if opens is None else opens
            )
            hashes += [hash_spans(cased.lines(), self._longest)] * 2
        numbers = np.full(hashes[0].shape, -1, np.int32)
        levels = np.zeros(hashes[0].shape, np.int8)
        for index, (level, spans) in enumerate(zip(self._levels, hashes, strict=True)):
            wanted = (numbers < 0) & (spans != 0)
            numbers[wanted] = level.keys.find(spans[wanted])
            levels[wanted] = index
        lengths = _longest_first(numbers, taken.copy())
        starts = np.flatnonzero(lengths)
        places = starts, lengths[starts] - 1
        found = zip(levels[places].tolist(), numbers[places].tolist(), strict=True)
        entries = [self._levels[level].entries.row(number).tolist() for level, number in found]
        return np.column_stack([starts, starts + lengths[starts]]), entries


@kernel
def _longest_first(numbers: Array, taken: Array) -> Array:
    """Return the length of the match that starts at each token, or 0."""
    lengths = np.zeros(len(taken), np.int64)
    for length in range(numbers.shape[1], 0, -1):
        for start in range(len(taken)):
            if numbers[start, length - 1] >= 0:
                is_free = True
                for position in range(start, start + length):
                    is_free &= not taken[position]
                if is_free:
                    taken[start : start + length] = True
                    lengths[start] = length
    return lengths
