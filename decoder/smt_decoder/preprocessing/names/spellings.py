"""The target language's own forms of names, as a corpus's word links show them."""

import re
import unicodedata
from collections import Counter
from functools import cached_property

from smt_decoder.model.lexicon import Lexicon
from smt_decoder.text.other_spellings import bare
from smt_decoder.text.word_counts import WordCounts

_WORDS_FOR_SCRIPT = 200
_LEAST_COUNT = 3
_LEAST_PROBABILITY_OF_SPELLING = 0.6
_LEAST_PROBABILITY_OF_TRANSLATION = 0.9
# Transliterations differ in their vowels, their doubled letters and a few consonants.
_NO_CONSONANTS = re.compile(r"[aeiouyjhw]|(.)(?=\1)")
_ALIKE = str.maketrans("cqzf", "kksv")


class NameSpellings:
    """Finds the translations of names. With `inflects`, a source name may have a case ending."""

    def __init__(
        self, counts: tuple[WordCounts, WordCounts], lexicon: Lexicon, inflects: bool
    ) -> None:
        self._counts = counts
        self._lexicon = lexicon
        self._inflects = inflects

    @cached_property
    def share_script(self) -> bool:
        """Whether both languages are written in one script."""
        return len(set(map(_script_of, self._counts))) == 1

    def translations(self, names: list[str]) -> dict[str, str]:
        """Return the translation of each name that has just one, such as Londres."""
        frequent = [name for name in names if self._counts[0][name] >= _LEAST_COUNT]
        return self._likeliest(frequent, _LEAST_PROBABILITY_OF_TRANSLATION)

    def respellings(self, names: list[str]) -> dict[str, str]:
        """Return only those that a person's name may get: Poutine for Putin, but no Jordanie."""
        source = self._counts[0]
        proper = [name for name in names if source[name] > source[name.lower()]]
        pairs = self._likeliest(proper, _LEAST_PROBABILITY_OF_SPELLING).items()
        return {name: other for name, other in pairs if self._is_respelling(name, other)}

    def _likeliest(self, names: list[str], least: float) -> dict[str, str]:
        rows = self._lexicon.translations(list(dict.fromkeys(names)))
        return {
            name: other
            for name, row in rows.items()
            for other, probability in row.items()
            if probability >= least and other[0].isupper()
        }

    def _is_respelling(self, name: str, other: str) -> bool:
        if other.startswith(name):
            return False
        if name.startswith(other):
            return self._inflects and self._counts[0][other] > 0
        plain = {bare(name.lower()), bare(other.lower())}
        sounds = {_NO_CONSONANTS.sub("", word.translate(_ALIKE)) for word in plain}
        return len(sounds) < len(plain)


def _script_of(vocabulary: WordCounts) -> str:
    """Return the first word of the Unicode name that the letters of the commonest words have."""
    text = "".join(word for word, _ in vocabulary.all.most_common(_WORDS_FOR_SCRIPT))
    letters = filter(str.isalpha, text)
    scripts = Counter(unicodedata.name(letter, "").partition(" ")[0] for letter in letters)
    return max(scripts, key=scripts.__getitem__, default="")
