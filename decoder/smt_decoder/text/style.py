"""How a corpus spaces and spells its punctuation, learned from a sample of its raw lines."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import regex

from smt_decoder.base.strings import Sentences, Strings
from smt_decoder.text.accents import normalized
from smt_decoder.text.pairs import QUOTES, SINGLE_QUOTE, matched, quote_roles
from smt_decoder.text.patterns import matching
from smt_decoder.text.segmenting import UNSPACED_RUN
from smt_decoder.text.tokenize import plain_forms
from smt_decoder.text.word_marks import word_marks

GAPS = ("", " ", "\u00a0", "\u202f")
SIDES = ("before", "after", "after_number", "before_number")
# A style counts if it is seen twice, and in this share of the lines. Rarer marks are often noise.
_LEAST_SHARE = 0.003
# Where no one style has this share, a word that always goes with another style keeps that.
_DOMINANT_SHARE = 0.6
_MOST_EXCEPTIONS = 100
_NEARLY_ALL = 0.9
# A target has no capitals if under this share of the source's have one, in at least so many lines.
_FEW_CAPITALS = 0.1
_LEAST_CAPITALS = 20
_QUOTES = frozenset(QUOTES)
_MARK = regex.compile(r"[\p{P}\p{S}]+")
# Only these are spaced in another way beside a number.
_SYMBOL = regex.compile(r"[\p{S}%‰٪#]")
_GAP = regex.compile(r"\s*")


@dataclass(frozen=True)
class Style:
    """A manifest's `style`. What it does not list is written by the general rules.

    Attributes:
        marks: For a token, its "spelling", and the gap on each of its `SIDES`. "after_number" is
            the gap before it where it follows a number.
        quotes: For a token that opens a quotation, the opening mark, the closing one and the gap
            inside them. An exception's key goes on with a space and the quotation's first word.
        apostrophes: The spelling, under the key '. An exception's key is ' and the two words.
        script_gap: Between a word of a script with no spaces, and any other word.
        zero: The first of the ten digits.
        unelided: Words that end in an apostrophe and yet stand apart from the next, as po' does.
        has_capitals: Whether a sentence starts with a capital where its source does.
    """

    marks: dict[str, dict[str, str]] = field(default_factory=dict)
    quotes: dict[str, list[str]] = field(default_factory=dict)
    apostrophes: dict[str, str] = field(default_factory=dict)
    script_gap: str = " "
    zero: str = "0"
    unelided: list[str] = field(default_factory=list)
    has_capitals: bool = True

    def __post_init__(self) -> None:
        tables = self.marks, self.quotes, self.apostrophes
        if not all(isinstance(table, dict) for table in (*tables, *dict(self.marks).values())):
            raise ValueError("bad style")
        marks = list(self.marks.values())
        quotes = list(self.quotes.values())
        gaps = [self.script_gap, *(mark[side] for mark in marks for side in SIDES if side in mark)]
        gaps += [gap for _, _, gap in quotes]
        spellings = [mark["spelling"] for mark in marks] + list(self.apostrophes.values())
        spellings += [mark for quote in quotes for mark in quote[:2]]
        if not (
            all(gap in GAPS for gap in gaps)
            and all(map(_MARK.fullmatch, (text.replace("ʼ", "'") for text in map(str, spellings))))
            and all(isinstance(text, str) for text in (*spellings, *self.unelided))
            and isinstance(self.has_capitals, bool)
            and unicodedata.decimal(self.zero, 1) == 0
        ):
            raise ValueError("bad style")

    def stored(self) -> dict[str, Any]:
        """Return the manifest's `style`. An unset newer field is left out, to keep identities."""
        unset = [("unelided", []), ("has_capitals", True)]
        return {name: value for name, value in asdict(self).items() if (name, value) not in unset}


class _Token(NamedTuple):
    """A token, as its line has it."""

    word: str
    typed: str
    gap: str | None  # before it; None at the start of the line


def learn_style(
    lines: list[str], tokens: Sentences, rules: int = 2, marks: str | None = None
) -> Style:
    """Take the commonest way of writing each thing.

    `tokens` are those of `lines`, by these `rules` and with these `marks` as letters.
    """
    forms = str.maketrans(plain_forms(rules, marks) | {"—": "-", "―": "-"})
    counts: dict[tuple[str, ...], Counter[Any]] = defaultdict(Counter)
    for line, words in zip(lines, tokens.lines().to_pylist(), strict=True):
        composed = normalized("NFC", line)
        located = _located(composed, composed.translate(forms), words.split(" ")) if words else []
        roles = _quote_roles(word_marks(marks).masked(line), located)
        for key, value in (*_spacing(located, roles, rules), *_quotations(located, roles)):
            counts[key][value] += 1
    best = {
        key: counter.most_common(1)[0][0]
        for key, counter in sorted(counts.items())
        if counter.total() >= max(2, _LEAST_SHARE * len(lines))
    }
    by_mark: dict[str, dict[str, str]] = defaultdict(dict)
    for (kind, *rest), value in best.items():
        if kind == "mark":
            by_mark[rest[0]][rest[1]] = value
    quotes = _with_exceptions("quotes", counts, best)
    return Style(
        marks=dict(by_mark),
        quotes={key: list(value) for key, value in quotes.items()},
        apostrophes=_with_exceptions("apostrophe", counts, best),
        script_gap=best.get(("script_gap",), " "),
        zero=best.get(("zero",), "0"),
        unelided=_unelided(counts) if rules > 2 and "'" not in (marks or "") else [],
    )


def has_capitals(sources: Strings, targets: Strings) -> bool:
    """Tell whether a corpus's target starts its lines with capitals, as its source does.

    It is taken to, unless the source has many such lines and the target next to none.
    """
    source_capitals, target_capitals, target_small = (
        int(matching(lines, rf"^\PL*\p{{{case}}}").sum())
        for lines, case in ((sources, "Lu"), (targets, "Lu"), (targets, "Ll"))
    )
    evidence = min(source_capitals, target_small)
    return evidence < _LEAST_CAPITALS or target_capitals > _FEW_CAPITALS * source_capitals


def _unelided(counts: dict[tuple[str, ...], Counter[Any]]) -> list[str]:
    """Return the words that end in an apostrophe, and nearly always stand before a space."""
    return [
        key[1]
        for key, is_apart in sorted(counts.items())
        if key[0] == "elided" and is_apart[True] >= max(2, _NEARLY_ALL * is_apart.total())
    ]


def _with_exceptions(
    kind: str, counts: dict[tuple[str, ...], Counter[Any]], best: dict[tuple[str, ...], Any]
) -> dict[str, Any]:
    """Return the general styles of a kind, and the words that go against an undecided one."""
    general = {key[1]: value for key, value in best.items() if key[0] == kind and len(key) == 2}
    exceptions = []
    for key, value in best.items():
        if key[0] == kind and len(key) > 2 and len(counts[key]) == 1 and value != general[key[1]]:
            overall = counts[key[:2]]
            if max(overall.values()) < _DOMINANT_SHARE * overall.total():
                exceptions.append((" ".join(key[1:]), value))
    return general | dict(exceptions[:_MOST_EXCEPTIONS])


def _located(line: str, plain: str, words: list[str]) -> list[_Token]:
    """Find the tokens in their line, which is `plain` once normalised, unless that moves any."""
    tokens: list[_Token] = []
    done = 0
    for word in words:
        start = _GAP.match(plain, done).end()
        form = "…" if word == "..." and plain.startswith("…", start) else word
        if not plain.startswith(form, start):
            return []
        gap = line[done:start] if line[done:start] in GAPS else " "
        done = start + len(form)
        tokens.append(_Token(word, line[start:done], gap if tokens else None))
    return tokens


def _spacing(
    tokens: list[_Token], roles: dict[int, int], rules: int
) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield what each token shows. Only a gap beside a word is the mark's own doing."""
    edge = _Token("", "", None)
    neighbours = zip([edge, *tokens], tokens, [*tokens[1:], edge], strict=False)
    for place, (before, token, after) in enumerate(neighbours):
        word = token.word
        if word.isascii() and word.isalpha() and after.word.isascii():
            continue
        if _MARK.fullmatch(word):
            if rules > 2 and _is_inside_word(before, token, after):
                continue  # a spacer records that, and it says nothing of the mark's usual use
            if roles.get(place, word in _QUOTES) == 0:  # quotations have a style of their own
                yield ("mark", word, "spelling"), token.typed
                is_symbol = bool(_SYMBOL.fullmatch(word))
                for neighbour, gap, usual, by_number in (
                    (before.word[-1:], token.gap, "before", "after_number"),
                    (after.word[:1], after.gap, "after", "before_number"),
                ):
                    if neighbour.isalnum() and gap is not None:
                        own_side = by_number if neighbour.isdecimal() else usual
                        for side in [own_side] if is_symbol else [usual, by_number]:
                            yield ("mark", word, side), gap
            continue
        if "'" in word:
            typed = token.typed[word.index("'")]
            yield ("apostrophe", "'"), typed
            yield ("apostrophe", "'", word.lower(), after.word.lower()), typed
            if word[-1] == "'" and after.word[:1].isalpha():
                yield ("elided", word.lower()), bool(after.gap)
        if word[0].isdecimal():
            yield ("zero",), chr(ord(token.typed[0]) - unicodedata.decimal(token.typed[0]))
        is_change = bool(UNSPACED_RUN.match(word)) != bool(UNSPACED_RUN.match(after.word))
        if is_change and after.word[:1].isalnum() and after.gap is not None:
            yield ("script_gap",), after.gap


def _is_inside_word(before: _Token, mark: _Token, after: _Token) -> bool:
    """Tell whether a mark that ends clauses stands before a word's ending, as in EU:n."""
    is_tight = mark.gap == after.gap == ""
    return is_tight and mark.word in ":!?" and after.word[:1].islower() and before.word.isascii()


def _quote_roles(line: str, tokens: list[_Token]) -> dict[int, int]:
    """Return the role of each quotation mark by its position, unless they are in doubt."""
    places = [place for place, token in enumerate(tokens) if token.word in _QUOTES]
    typed = list(quote_roles(line)) if places else []
    if [tokens[place].word != SINGLE_QUOTE for place in places] != [double for double, _ in typed]:
        return {}
    return {place: role for place, (_, role) in zip(places, typed, strict=True)}


def _quotations(
    tokens: list[_Token], roles: dict[int, int]
) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield the style of each quotation whose two marks are in the line."""
    places = list(roles)
    kinds = [int(tokens[place].word == SINGLE_QUOTE) for place in places]
    for first, last in matched(kinds, list(roles.values())):
        opening = tokens[places[first]]
        inside = tokens[places[first] + 1]
        style = opening.typed, tokens[places[last]].typed, inside.gap
        yield ("quotes", opening.word), style
        yield ("quotes", opening.word, inside.word.lower()), style
