"""The step that completes the half words that a search has put together wrongly."""

from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc
import regex

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import as_strings, to_numpy
from smt_decoder.model.lexicon import Lexicon
from smt_decoder.preprocessing.steps import Output, Step
from smt_decoder.text.contractions import NEGATED_VERBS, NEGATIVE_CLITIC, OPEN_START, Contractions
from smt_decoder.text.patterns import matching
from smt_decoder.text.token_arrays import replaced, words_at

_QUOTES = r"^(?:[\"'«]|&quot;)$"
# The words that these clitics may follow. The others may follow any word.
_HOSTS = {"'m": {"i"}, NEGATIVE_CLITIC: set(NEGATED_VERBS)}
# These stand before 't, and are words of their own too.
_ALSO_WORDS = frozenset({"won", "don", "haven"})
_NEGATIONS = frozenset({NEGATIVE_CLITIC, "not", "no", "never", "nothing", "cannot"})
_REACH = 6  # the tokens after a half in which its other half may have landed
_OWNER = regex.compile(r"[\p{L}\p{N}\x03)\]\"']|&quot;")


@dataclass(frozen=True)
class HalfWordMending(Step):
    """Writes `que` for a `qu'` with no vowel after it, and `not` for a `'t` after any other word.

    The tokeniser sets such halves apart, so a phrase may begin or end between them.
    """

    rules: Contractions
    lexicon: Lexicon
    apostrophe: str  # as the model's tokens spell it

    def restore(self, output: Output) -> Output:
        ids, words = output.tokens
        small = pc.replace_substring(pc.utf8_lower(words), self.apostrophe, "'")
        is_english = NEGATIVE_CLITIC in self.rules.halves
        halves = [*self.rules.halves, *(NEGATED_VERBS.keys() - {"can"} if is_english else ())]
        places = np.flatnonzero(to_numpy(pc.is_in(small, as_strings(halves)))[ids.values])
        if not len(places):
            return output
        lines = np.searchsorted(ids.offsets, places, "right")
        firsts, ends = ids.offsets[lines - 1], ids.offsets[lines]
        if is_english:
            mended = self._english(output, small.to_pylist(), places, firsts, ends)
        else:
            places = places[~_is_elided_rightly(output, places, ends)]
            full = [self.rules.halves[w] for w in small.take(ids.values[places]).to_pylist()]
            mended = dict(zip(places.tolist(), full, strict=True))
        if not mended:
            return output
        places = np.array(list(mended))
        pairs = zip(words_at(output.tokens, places), mended.values(), strict=True)
        spellings = [new.capitalize() if old[0].isupper() else new for old, new in pairs]
        tokens = replaced(output.tokens, places, as_strings(spellings))
        return output.with_tokens(tokens)

    def _english(
        self, output: Output, words: list[str], places: Array, firsts: Array, ends: Array
    ) -> dict[int, str]:
        """Return the whole word for each position that holds a stray half."""
        ids = output.tokens.ids.values
        mended = {}
        for place, first, end in zip(places.tolist(), firsts.tolist(), ends.tolist(), strict=True):
            word = words[ids[place]]
            if full := self.rules.halves.get(word):
                before = words[ids[place - 1]] if place > first else ""
                is_owner = before not in self.rules.halves and _OWNER.search(before)
                if not (before in _HOSTS[word] if word in _HOSTS else is_owner):
                    mended[place] = "" if word == "'s" and before else full
                continue
            after = [words[number] for number in ids[place + 1 : min(place + _REACH, end)]]
            if after[:1] == [NEGATIVE_CLITIC]:
                continue
            if word in _ALSO_WORDS and not self._is_half(output, place, word):
                continue
            verb = NEGATED_VERBS[word]
            mended[place] = verb if _NEGATIONS.intersection(after) else f"{word}'t"
        return mended

    def _is_half(self, output: Output, place: int, word: str) -> bool:
        """Tell by its source phrase whether `won` is half of `won't`, and not a form of `win`."""
        source = output.source
        is_name = output.tokens.words[output.tokens.ids.values[place]].as_py() != word
        if source.graphs or is_name:
            return False
        ids, words = source.truecased
        span = ids.values[output.alignment.starts[place] : output.alignment.ends[place]]
        rows = self.lexicon.translations(words.take(span).to_pylist()).values()
        likeliest = max(rows, key=lambda row: row.get(word, 0), default={})
        as_half = sum(likeliest.get(w, 0) for w in (NEGATED_VERBS[word], "not", NEGATIVE_CLITIC))
        return as_half > likeliest.get(word, 0)


def _is_elided_rightly(output: Output, places: Array, ends: Array) -> Array:
    """Tell whether a vowel follows each of some tokens in its line, perhaps after a quote."""
    ids, words = output.tokens
    padded = np.append(ids.values, [0, 0])
    following = places + 1 + matching(words, _QUOTES)[padded[places + 1]]
    return matching(words, OPEN_START)[padded[following]] & (following < ends)
