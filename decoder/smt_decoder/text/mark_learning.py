"""Learn from a sample of raw text which marks are letters, and where in a word they stand.

A mark is a letter if many words have it where no punctuation stands, and it is seldom used
otherwise. It then counts at a word's edges too, unless it comes and goes there as punctuation does.
A digit, such as that of a tone, is judged like a mark.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import regex

from smt_decoder.base.word_cache import LONGEST_WORD
from smt_decoder.text.accents import normalized
from smt_decoder.text.languages import Language, language_of
from smt_decoder.text.tokenize import plain_forms
from smt_decoder.text.word_marks import APOSTROPHES, LETTER

FIRST, INNER, LAST = PLACES = "{}a", "a{}a", "a{}"
# Stops, commas, dashes, brackets, double quotes and the marks of paths, tags and placeholders are
# never letters.
_NEVER = r"""[.,;"/\\<>_%&¿¡…\p{Pd}\p{Ps}\p{Pe}]"""
_MARK = rf"(?:(?!{_NEVER})[\p{{P}}\p{{Sm}}\p{{Sk}}0-9])"
_ANY_MARK = regex.compile(_MARK)
# A chunk between spaces that is one word, perhaps with punctuation around it.
_WORD = regex.compile(
    rf"""[-"(\[¿¡]*+(?P<word>{_MARK}*+{LETTER}(?:{LETTER}|{_MARK}|-(?={LETTER}))*+)"""
    r"""(?P<after>[-.,;")\]…!?:']*+)"""
)
_RUN = regex.compile(rf"{_MARK}+")
_CODE = regex.compile(r"\p{L}\+\+|.*::.*")
_CODE_SPAN = regex.compile(r"(?<![\w`])`++[^`]{1,200}+`++(?!\w)")
_CLOSING = regex.compile(r"\p{Terminal_Punctuation}")
_OPENING = "#@*§"
_PLAIN = str.maketrans(plain_forms(3))
# Of the sample's words, so many must show the mark as a letter.
_LEAST_SHARE = 0.005
# So many different words must show it, or in a tiny sample this share of them.
_MANY_WORDS = 10
_LEAST_SHARE_OF_FEW = 0.02
# Of the mark's own occurrences, so many must be such. It may be punctuation as well.
_LEAST_USE = 0.3
# An edge is judged by how its words recur, if they do so this often.
_LEAST_REPEATS = 10


class _Use(NamedTuple):
    """One occurrence of a mark in a word."""

    place: str
    word: str  # in lower case, with no marks at its edges
    is_telling: bool  # punctuation would not stand there


def learn_marks(lines: Iterable[str], lang: str | None) -> str:
    """Return the marks that are letters in some lines, as `WordMarks` takes them."""
    typed = [normalized("NFC", _CODE_SPAN.sub(" ", line)) for line in lines]
    plain = [line.translate(_PLAIN) for line in typed]
    words = [list(_words_of(line)) for line in plain]
    counts = Counter(_bare(word) for line in words for word, _ in line)
    uses: dict[str, list[_Use]] = defaultdict(list)
    language = language_of(lang)
    for line in words:
        for mark, use in _uses_in(line, counts, language):
            uses[mark].append(use)
    text = "\n".join(plain)
    places = {
        mark: _places(uses[mark], counts)
        for mark in sorted(uses)
        if _is_letter(uses[mark], _occurrences(mark, uses[mark], text), counts)
    }
    if "'" in places:
        places |= dict.fromkeys(_other_apostrophes("\n".join(typed), counts.total()), places["'"])
    return " ".join(place.format(mark) for mark, own in places.items() for place in own)


def _words_of(line: str) -> Iterator[tuple[str, str]]:
    """Yield each word with its marks, and the punctuation after it, and other chunks' quotes."""
    for chunk in line.split():
        if len(chunk) > LONGEST_WORD:
            continue
        if chunk.isalpha():
            yield chunk, ""
        elif match := _WORD.fullmatch(chunk):
            yield match["word"], match["after"]
        elif "'" in chunk:  # which may open or close a quotation
            yield "'" * (chunk.lstrip('("[')[:1] == "'"), "'" * ("'" in chunk[1:])


def _bare(word: str) -> str:
    """Return a word in lower case, with no marks at its edges."""
    if not word.isalpha():
        word = word.strip("".join(_ANY_MARK.findall(word)))
    return word.lower()


def _uses_in(
    line: list[tuple[str, str]], counts: Counter[str], language: Language
) -> Iterator[tuple[str, _Use]]:
    """Yield each mark that the words of a line have, and how it is used."""
    quotes = _quoted(line)
    for index, (word, _) in enumerate(line):
        if word.isalpha() or word in ("", "'"):
            continue
        following = line[index + 1][0] if index + 1 < len(line) else ""
        is_code = _CODE.fullmatch(word) or _joins_words(word, counts)
        bare = _bare(word)
        for run in _RUN.finditer(word):
            before, after = word[: run.start()], word[run.end() :]
            place = INNER if before and after else LAST if before else FIRST
            for mark in run[0]:
                if mark.isdigit() and place == FIRST:  # a number with its unit or ending
                    continue
                if mark == "'":
                    is_telling = place != INNER and (index, place) not in quotes
                    is_telling &= not _is_grammar(word, following, language)
                elif place == INNER:
                    is_telling = not (before[-1].isupper() or after[0].isupper())
                elif place == FIRST:
                    is_telling = mark not in _OPENING
                else:
                    is_telling = not (_CLOSING.match(mark) or mark == "*" or before[-1].isupper())
                yield mark, _Use(place, bare, is_telling and not is_code)


def _quoted(line: list[tuple[str, str]]) -> set[tuple[int, str]]:
    """Return the apostrophes that may be a pair of quotes, each as its word's index and its place.

    Where both ends of words have that letter, some pair up by chance, but enough are left.
    """
    quotes = set()
    opening = None
    for index, (word, after) in enumerate(line):
        if word.startswith("'"):
            opening = index
        if opening is not None and (word[1:].rstrip("!?:").endswith("'") or "'" in after):
            quotes |= {(opening, FIRST), (index, LAST)}
            opening = None
    return quotes


def _is_grammar(word: str, following: str, language: Language) -> bool:
    """Tell whether the language's own rules explain an apostrophe at a word's edge."""
    patterns = []
    if language.elision:
        patterns.append(rf"(?:{language.elision})' .*")
    if language.clitic:
        patterns.append(rf".*s' .*|.*' (?:{language.clitic})|'(?:{language.clitic}) .*")
    if language.aphetic:
        patterns.append(rf"(?:{language.aphetic})\b.*")
    return bool(regex.fullmatch("|".join(patterns), f"{word} {following}", regex.IGNORECASE))


def _joins_words(word: str, counts: Counter[str]) -> bool:
    """Tell whether the marks stand between whole words or single letters, as in a+b or key=word."""
    parts = _RUN.split(word.lower())
    return all(parts) and all(len(part) == 1 or part in counts for part in parts)


def _occurrences(mark: str, uses: list[_Use], text: str) -> int:
    """Count a mark's occurrences. An apostrophe inside a word shows nothing either way."""
    return text.count(mark) - (mark == "'") * sum(use.place == INNER for use in uses)


def _is_letter(uses: list[_Use], occurrences: int, counts: Counter[str]) -> bool:
    telling = [use.word for use in uses if use.is_telling]
    is_varied = len(set(telling)) >= min(_MANY_WORDS, _LEAST_SHARE_OF_FEW * len(counts))
    least = max(_LEAST_SHARE * counts.total(), _LEAST_USE * occurrences)
    return is_varied and len(telling) >= least


def _places(uses: list[_Use], counts: Counter[str]) -> list[str]:
    """Return where a letter stands: inside words, and at each edge where it keeps to its words."""
    places = []
    for place in PLACES:
        marked = Counter(use.word for use in uses if use.place == place)
        # For each occurrence, the share of the word's other occurrences that have the mark too.
        repeats = {word: count for word, count in marked.items() if counts[word] > 1}
        kept = sum(n * min(1, (n - 1) / (counts[word] - 1)) for word, n in repeats.items())
        total = sum(repeats.values())
        is_constant = total < _LEAST_REPEATS or kept >= total / 2
        is_telling = 2 * sum(use.is_telling for use in uses if use.place == place) > marked.total()
        if place == INNER or (marked and (is_constant or is_telling)):
            places.append(place)
    return places


def _other_apostrophes(text: str, words: int) -> list[str]:
    """Return the shapes that many words have beside the usual apostrophe, such as tone marks."""

    def is_frequent(shapes: str) -> bool:
        found = regex.findall(rf"(?<={LETTER})[{shapes}]", text)
        return len(found) >= max(_MANY_WORDS, _LEAST_SHARE * words)

    usual, others = APOSTROPHES[0], APOSTROPHES[1:]
    frequent = list(filter(is_frequent, others))
    return frequent if is_frequent(f"'{usual}") else frequent[1:]
