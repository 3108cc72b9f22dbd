"""Other spellings of a word: colour for color, sécurité for securite, e-mail for email."""

import re
from collections import Counter
from functools import cached_property
from itertools import filterfalse

from smt_decoder.base.language_codes import base_code
from smt_decoder.text.accents import normalized
from smt_decoder.text.word_counts import WordCounts

# Each rule has two spellings, between the patterns for what must come before and after them.
_Rule = tuple[str, str, str, str]
_SHARED: tuple[_Rule, ...] = (("", "oe", "œ", ""), ("", "ae", "æ", ""))
_RULES: dict[str, tuple[_Rule, ...]] = {
    "en": (
        (r"(?:\w\w[bilmnv]|od|ard|cand|splend|rig|vig|vap)", "or", "our", ""),
        (r"\w{3}[iy]", "z", "s", "(?:e[drs]?|ers|ing|ations?|ational|able)$"),
        ("(?:cent|met|lit|theat|spect|fib|calib|sab|somb|meag)", "er", "re", "s?$"),
        (r"\w{3}[ea]", "l", "ll", "(?:ed|ing|ers?|ors?|ous)$"),
        ("(?:fulfi|enro|insta|disti|ski|wi)", "ll", "l", "(?:s?|ments?|ful|fully)$"),
        ("(?:h|an|k|p|gyn|c)", "e", "ae", "(?:m[aio]|di[ac]|col|sth|ol|sar)"),
        ("(?:^f|rrh|^c)", "e", "oe", "(?:t[ua]|a$|liac)"),
        ("^", "e", "oe", "(?:strog|sophag|dema)"),
        ("(?:defen|offen|licen|preten|practi)", "s", "c", "(?:es?|ed|ing)$"),
        ("(?:al|ol|ag)og", "", "ue", "s?$"),
        ("(?:progra|kilogra|milligra|^gra)", "m", "mme", "s?$"),
        ("(?:judg|acknowledg|^ag)", "", "e", "(?:ments?|ing)$"),
        ("^gr", "a", "e", "y"),
        ("^alumin", "", "i", "um"),
        ("^s", "k", "c", "eptic"),
        ("^sul", "f", "ph", ""),
        ("^m", "o", "ou", "ld"),
        ("^man", "euver", "oeuvre", "s?$"),
        ("^jewel", "", "le", "ry"),
    ),
    "de": (
        (r"\w", "ss", "ß", ""),
        *(("", f"{plain}e", umlaut, "") for plain, umlaut in zip("aouAOU", "äöüÄÖÜ", strict=True)),
        ("(?:gra|[Tt]ele|[Mm]ikro)", "f", "ph", ""),
    ),
    "fr": (("(?:a|o)", "i", "î", "t"), ("(?:[cg]o|[Aa]o)", "u", "û", "t"), ("^év", "è", "é", "n")),
}
# The same letters are another word with a hyphen, or with ss: re-sign, Masse.
_OTHER_WORDS = re.compile(r"^(?:re-[^e]|un-|co-ops?$|coops?$|ma(?:ss|ß)en?$|bu(?:ss|ß)en?$)", re.I)
# A spelling that the corpus has so few times gives way to one that is so many times as frequent.
MOST_COUNT = 2
_LEAST_ODDS = 5
_LONGEST = 40
_SURE_SHARE = 0.98  # of the words that are alike without their accents
_ACCENTED_SHARE = 0.005  # of the tokens of a language that writes accents
_ACCENT = re.compile("[\u0300-\u036f]")


def bare(word: str) -> str:
    """Return a word without its accents."""
    if word.isascii():
        return word
    return normalized("NFC", _ACCENT.sub("", normalized("NFD", word)))


class Variants:
    """Finds the spelling that a corpus has for a word that it lacks."""

    def __init__(self, lang: str | None, counts: WordCounts) -> None:
        self._rules = (*_SHARED, *_RULES.get(base_code(lang) if lang else "", ()))
        self._counts = counts

    def by_rules(self, word: str) -> str | None:
        """Return a word's usual spelling, if that differs by a rule, a hyphen or a full stop."""
        if len(word) > _LONGEST or _OTHER_WORDS.match(word):
            return None
        others = [
            pattern.sub(result, word, count)
            for letters, pattern, result in self._substitutions
            if letters in word and pattern.search(word)
            for count in (0, 1)
        ]
        closed = word.replace("-", "")
        if closed.isalpha() and word[-1] != "-":
            others += [closed, self._hyphenated.get(closed, closed)]
        if word.istitle() and len(word.rstrip(".")) > 1:  # Mrs. and Mrs
            others.append(word[:-1] if word[-1] == "." else f"{word}.")
        best = max(others, key=self._counts.__getitem__, default=word)
        is_usual = self._counts[best] > _LEAST_ODDS * self._counts[word]
        return best if is_usual and not _OTHER_WORDS.match(best) else None

    def by_accents(self, word: str) -> str | None:
        """Return the one word that this is without its accents.

        In a language that writes none, such as English, it is the word that loses them instead.
        """
        if self._accented:
            return self._accented.get(word)
        return plain if (plain := bare(word)) != word and self._counts[plain] else None

    @cached_property
    def _substitutions(self) -> list[tuple[str, re.Pattern[str], str]]:
        """Each rule in both directions: the letters that it replaces, its pattern, its result."""
        return [
            (old, re.compile(f"({before}){old}(?={after})"), rf"\g<1>{new}")
            for before, one, other, after in self._rules
            for old, new in ((one, other), (other, one))
        ]

    @cached_property
    def _hyphenated(self) -> dict[str, str]:
        """The corpus's commonest word with a hyphen inside, for each spelling without it."""
        words = [word for word in self._counts.all if "-" in word and word == word.strip("-")]
        words.sort(key=self._counts.__getitem__)
        return {word.replace("-", "", 1): word for word in words}

    @cached_property
    def _accented(self) -> dict[str, str]:
        """The corpus's words by their spelling without accents, if it has many.

        Words that differ only in their accents, such as élèves and élevés, are left out.
        """
        counts = self._counts.all
        words = list(filterfalse(str.isascii, counts))
        pairs = zip(words, bare(" ".join(words)).split(" "), strict=False)
        keys = {word: key for word, key in pairs if key != word}
        totals = Counter[str]()
        for word, key in keys.items():
            totals[key] += counts[word]
        if totals.total() <= _ACCENTED_SHARE * self._counts.total:
            return {}
        return {
            key: word for word, key in keys.items() if counts[word] >= _SURE_SHARE * totals[key]
        }
