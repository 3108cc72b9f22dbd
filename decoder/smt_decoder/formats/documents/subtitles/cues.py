"""The text of a subtitle's cue, as the lines that a viewer sees."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import regex

from smt_decoder.formats.documents.pieces import Code, Kind, Piece, merged, partners, text_of

# Of one cue. Each line repeats the tags that are open, so these bound that growth.
MOST_LINES = 100
MOST_CODES = 2_000
DEEPEST = 10
LONGEST_TAG = 300

_TAG = r"<(?P<end>/?)(?P<name>[A-Za-z]\w*+|(?=\d++:))(?:[\s.\d][^<>\r\n]*+)?>|\{\\[^{}\r\n]*+\}"
_LINE_BREAK = r"\\N|(?i:<br ?/?>)"
MARKUP = regex.compile(rf"{_LINE_BREAK}|\\h|{_TAG}")
# Not a minus sign.
_DASH = regex.compile(r"\s*+(?:(?:[-‐–—](?!\d)|>>)\s*+)++")
_DASH_BEFORE_DIGIT = regex.compile(r"\s*+[-‐–—]")  # in a dialogue, it is a speaker's
# A second speaker on the same line also starts a line of their own here.
_TOKEN = regex.compile(
    rf"(?P<separator>[\r\n]\s*+|{_LINE_BREAK}"
    r"| (?=(?:<\w>)?[-–—] ?(?:<\w>)?[\p{Lu}\p{Lo}¿¡])(?<=[.!?…。](?:</\w>)? ))"
    # The reading above a word spells the source's sounds, and has no place in a translation.
    r"|(?P<ruby><rt>[^<>\r\n]*+(?:</rt>)?|</?ruby>)"
    rf"|{_TAG}"
)
_PLACES = regex.compile(r"\\(?:an[13-9]|a\d|pos|move)")
# WebVTT's settings for a cue that is not in the lower half.
_HIGH_UP = regex.compile(r"\bline:(?:[0-4]?\d(?:\.\d+)?%|\d(?![\d.%]))|\bvertical:")


@dataclass(eq=False)
class Line:
    """A line of a cue. A pair of tags that runs over several lines is closed and opened in each.

    Attributes:
        pieces: Without a speaker's dash.
        separator: What stands before it in the cue.
        carried: The number of pairs that are open across the separator.
        result: What is written for it.
        before: The dots that carry a sentence over to it. `after` are those at its end.
    """

    number: int
    cue: "Cue"
    pieces: list[Piece]
    separator: str
    carried: int
    before: str = ""
    after: str = ""
    dash: str = ""
    _dash_place: int = 0

    def __post_init__(self) -> None:
        self.set_dash_apart(_DASH)

    def set_dash_apart(self, pattern: regex.Pattern) -> None:
        place, text = _first_text(self.pieces)
        if dash := pattern.match(text):
            self.dash, self._dash_place = dash[0], place
            self.pieces[place] = text[dash.end() :]
        self.pieces = merged(self.pieces)
        self.result = list(self.pieces)
        self.text = text_of(self.pieces).strip()

    def take(self, translation: list[Piece]) -> None:
        """Set `result`. A dash that the model has put first would start a new speaker."""
        place, text = _first_text(translation)
        if dash := _DASH.match(text):
            translation[place] = text[dash.end() :]
        self.result = merged(translation)

    def with_dash(self) -> list[Piece]:
        """Return `result`, with the dash inside or outside the first tags, as it was."""
        first, text = _first_text(self.result)
        place = min(self._dash_place, first)
        is_like_minus = self.dash[-1:].strip() and text[:1].isdecimal()
        dash = f"{self.dash} " if is_like_minus else self.dash
        return merged([*self.result[:place], dash, *self.result[place:]])


@dataclass(eq=False)
class Cue:
    """A cue, whose text has the lines `numbers` of its file."""

    start: float
    end: float
    settings: str
    numbers: list[int] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)

    @cached_property
    def loose_codes(self) -> list[Code]:
        """Its times and styles, and the tags that only its end closes."""
        return [
            code
            for line in self.lines
            for pairs in [partners(line.pieces)]
            for code in line.pieces
            if isinstance(code, Code) and code not in pairs
        ]

    @cached_property
    def stands_alone(self) -> bool:
        """Whether it has a loose code, other than a style at its start."""
        first = self.lines[0].pieces[:1]
        return any(code.kind != Kind.MARK or code not in first for code in self.loose_codes)

    @cached_property
    def is_placed(self) -> bool:
        """Whether it is shown away from the dialogue, as a sign is."""
        styles = (code.content for code in self.loose_codes)
        return any(map(_PLACES.search, styles)) or bool(_HIGH_UP.search(self.settings))

    def written(self, escaped: Callable[[str], str]) -> str:
        """Return its text with each line's `result`. A line that has become empty is left out."""
        pieces: list[Piece] = []
        for line in self.lines:
            following = line.with_dash()
            pairs = partners(following)
            if line.text and all(
                p in pairs or (isinstance(p, str) and p.isspace()) for p in following
            ):
                continue
            shared = shared_tags(pieces, following, line.carried) if line.carried else 0
            del pieces[len(pieces) - shared :]
            pieces += [Code(Kind.BREAK, line.separator if pieces else ""), *following[shared:]]
        return "".join(p.content if isinstance(p, Code) else escaped(p) for p in pieces)


class TooComplexError(Exception):
    """A cue is past a limit, which the message states."""


def read_lines(cue: Cue, text: str, unescaped: Callable[[str], str]) -> list[Line]:
    """Split a cue's text at each line's end and each new speaker."""
    pieces = merged(_pieces(text, unescaped))
    if sum(isinstance(piece, Code) for piece in pieces) > MOST_CODES:
        raise TooComplexError(f"over {MOST_CODES:,} tags")
    pairs = partners(pieces)
    lines: list[Line] = []
    opened: list[tuple[Code, Code]] = []  # each with its closing
    number, separator, carried = cue.numbers[0], "", 0
    current: list[Piece] = []
    for piece in [*pieces, Code(Kind.BREAK, "")]:
        if isinstance(piece, str) or piece.kind != Kind.BREAK:
            current.append(piece)
            if isinstance(piece, Code) and piece in pairs:
                opened = (
                    [*opened, (piece, pairs[piece])] if piece.kind == Kind.OPENING else opened[:-1]
                )
            if len(opened) > DEEPEST:
                raise TooComplexError(f"tags nested over {DEEPEST} deep")
            continue
        current += (replace(closing) for _, closing in reversed(opened))
        lines.append(Line(number, cue, current, separator, carried))
        if len(lines) > MOST_LINES:
            raise TooComplexError(f"over {MOST_LINES} lines")
        current = [replace(opening) for opening, _ in opened]
        number, separator, carried = number + piece.content.count("\n"), piece.content, len(opened)
    if any(line.dash for line in lines):
        for before, line in zip([None, *lines], lines, strict=False):
            if not line.dash and (not before or before.text.endswith((".", "?", "!"))):
                line.set_dash_apart(_DASH_BEFORE_DIGIT)
    return lines


def shared_tags(first: list[Piece], second: list[Piece], most: int = DEEPEST) -> int:
    """Count the pairs that close at the end of some pieces, and open again at the next's start."""
    openings = partners(first)
    count = 0
    for closing, reopening in zip(reversed(first), second[:most], strict=False):
        opening = openings.get(closing)
        is_same = opening and isinstance(reopening, Code) and opening.content == reopening.content
        if not is_same:
            break
        count += 1
    return count


def _pieces(text: str, unescaped: Callable[[str], str]) -> Iterator[Piece]:
    done = 0
    for token in _TOKEN.finditer(text):
        yield unescaped(text[done : token.start()])
        done = token.end()
        if token["separator"]:
            yield Code(Kind.BREAK, token[0])
        elif len(token[0]) > LONGEST_TAG and token["name"]:
            raise TooComplexError(f"a tag of over {LONGEST_TAG} characters")
        elif token["name"]:
            yield Code(
                Kind.CLOSING if token["end"] else Kind.OPENING, token[0], token["name"].lower()
            )
        elif not token["ruby"]:
            yield Code(Kind.MARK, token[0], is_ordered=True)
    yield unescaped(text[done:])


def _first_text(pieces: list[Piece]) -> tuple[int, str]:
    """Return the first text that is more than space, with its place."""
    texts = (
        (n, piece) for n, piece in enumerate(pieces) if isinstance(piece, str) and piece.strip()
    )
    return next(texts, (len(pieces), ""))
