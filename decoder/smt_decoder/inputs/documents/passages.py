"""Join the lines of subtitles into whole sentences, and spread a translation over those lines."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate, groupby, pairwise

import regex

from smt_decoder.inputs.documents.segments import Code, Kind, Piece, merged, partners
from smt_decoder.text.segmenting import UNSPACED

_LONGEST_PAUSE = 3.0  # in seconds, inside a sentence
# Of one passage. Over more, the words would drift from their times.
_MOST_CUES = 6
_LEAST_SHARE_OF_STOPS = 0.25  # of the cues, in a file that is punctuated
_SENTENCE_END = regex.compile(r"""(?<!\b(?:Mrs?|Ms|Dr|St|Mme|M))[.!?…。！？؟।♪)\]）:][\s"'’”»]*$""")
_NEW_SPEAKER = regex.compile(r"\s*(?:[-–—♪(\[（]|>>|\p{Lu}[\p{Lu} ]+:)")
_ENDS_IN_DOTS = regex.compile(r"(?:\.\.\.|…)\s*$")
_STARTS_WITH_DOTS = regex.compile(r"^\s*(?:\.\.\.|…)\s*")
_ENDS_IN_MARK = regex.compile(r"\p{P}\s*$")
_UNSPACED_LETTER = regex.compile(rf"[{UNSPACED}。、，]")
_CUT = regex.compile(
    rf" +(?![ :;!?»])(?<!« )|(?<=[{UNSPACED}。、，])(?=[{UNSPACED}])(?![\p{{M}}ー])"
)
# In characters: how far a cut may move to follow punctuation. Twice that if the source did.
_PULL_OF_PUNCTUATION = 6


@dataclass(eq=False)
class Cue:
    start: float
    end: float
    lines: list["Line"]

    @property
    def stands_alone(self) -> bool:
        """Whether it has times inside it, or tags that only its end closes."""
        pieces = [piece for line in self.lines for piece in line.pieces]
        return not _is_balanced(pieces) or any(map(_is_mark, pieces[1:]))


@dataclass(eq=False)
class Line:
    """A line of a cue. `before` and `after` are the dots that carry a sentence over."""

    number: int
    cue: Cue
    pieces: list[Piece]
    before: str = ""
    after: str = ""
    text: str = field(init=False)
    closes_tags: bool = True

    def __post_init__(self) -> None:
        self.pieces = merged(self.pieces)
        self.text = "".join(piece for piece in self.pieces if isinstance(piece, str)).strip()


def passages(cues: list[Cue]) -> Iterator[tuple[list[Line], list[Piece]]]:
    """Yield runs of lines that no sentence runs out of, each with its joined content."""
    cues = [cue for cue in cues if cue.lines]
    stops = sum(bool(_SENTENCE_END.search(cue.lines[-1].text)) for cue in cues)
    is_punctuated = stops >= _LEAST_SHARE_OF_STOPS * len(cues)
    passage: list[Line] = []
    for cue in cues:
        so_far: list[Piece] = []
        for line in cue.lines:
            if passage and not _goes_on(passage, line, is_punctuated):
                yield passage, _joined(passage)
                passage = []
            passage.append(line)
            so_far += line.pieces
            line.closes_tags = _is_balanced(so_far)
    if passage:
        yield passage, _joined(passage)


def _is_mark(piece: Piece) -> bool:
    return isinstance(piece, Code) and piece.kind == Kind.MARK


def _is_balanced(pieces: list[Piece]) -> bool:
    tags = [piece for piece in pieces if isinstance(piece, Code) and not _is_mark(piece)]
    return len(partners(tags)) == len(tags)


def _goes_on(passage: list[Line], line: Line, is_punctuated: bool) -> bool:
    last = passage[-1]
    is_same_cue = last.cue is line.cue
    if is_same_cue and not last.closes_tags and not last.cue.stands_alone:
        return True
    names_voice = any(isinstance(piece, Code) and piece.name == "v" for piece in line.pieces[:1])
    if names_voice or _NEW_SPEAKER.match(line.text) or not (last.text and line.text):
        return False
    if is_same_cue:
        return not _SENTENCE_END.search(last.text)
    is_full = len({earlier.cue for earlier in passage}) >= _MOST_CUES
    is_late = (
        not 0 <= line.cue.start - last.cue.start <= last.cue.end - last.cue.start + _LONGEST_PAUSE
    )
    has_own_style = _is_mark(line.pieces[0])
    if is_full or is_late or has_own_style or last.cue.stands_alone or line.cue.stands_alone:
        return False
    if _ENDS_IN_DOTS.search(last.text):
        return bool(_STARTS_WITH_DOTS.match(line.text)) or line.text[0].islower()
    goes_on = is_punctuated or line.text[0].islower() or last.text[-1] in ",、，،"
    return goes_on and not _SENTENCE_END.search(last.text)


def _joined(lines: list[Line]) -> list[Piece]:
    """Join lines. Tags that close at the end of one and open the next become one pair."""
    for last, line in pairwise(lines):
        if last.cue is not line.cue:
            last.after = _take(_ENDS_IN_DOTS, last.pieces, -1)
            line.before = _take(_STARTS_WITH_DOTS, line.pieces, 0)
    openings = partners(piece for line in lines for piece in line.pieces)
    pieces = list(lines[0].pieces)
    for last, line in pairwise(lines):
        following = list(line.pieces)
        while pieces and following and isinstance(closing := pieces[-1], Code):
            opening, reopening = openings.get(closing), following[0]
            if not (
                opening and isinstance(reopening, Code) and opening.content == reopening.content
            ):
                break
            del pieces[-1], following[0]
        is_unspaced = all(map(_UNSPACED_LETTER.match, (last.text[-1:], line.text[:1])))
        pieces += ["" if is_unspaced else " ", *following]
    return pieces


def _take(pattern: regex.Pattern, pieces: list[Piece], end: int) -> str:
    """Remove what matches from the first or the last text, and return it."""
    places = [index for index, piece in enumerate(pieces) if isinstance(piece, str)]
    if not places or not (match := pattern.search(pieces[places[end]])):
        return ""
    pieces[places[end]] = pattern.sub("", pieces[places[end]])
    return match[0]


def spread(pieces: list[Piece], lines: list[Line]) -> list[list[Piece]]:
    """Cut a translation into as many lines as its source had, in the same proportions.

    With too few words, a cue's last lines stay empty, and the last cues repeat the one before.
    """
    cues = [list(group) for _, group in groupby(lines, lambda line: line.cue)]
    shares = _cut(pieces, cues)
    result: list[list[Piece]] = []
    for index, cue in enumerate(cues):
        parts = _cut(shares[min(index, len(shares) - 1)], [[line] for line in cue])
        _add_dots(parts[0], cue[0].before, "")
        _add_dots(parts[-1], "", cue[-1].after)
        result += [*parts, *[[]] * (len(cue) - len(parts))]
    return result


def _add_dots(pieces: list[Piece], before: str, after: str) -> None:
    if texts := [place for place, piece in enumerate(pieces) if isinstance(piece, str)]:
        pieces[texts[0]] = f"{before}{pieces[texts[0]]}"
        pieces[texts[-1]] = f"{pieces[texts[-1]]}{after}"


def _cut(pieces: list[Piece], groups: list[list[Line]]) -> list[list[Piece]]:
    """Return a part for each group of lines, or fewer if there are too few words."""
    text = "".join(piece for piece in pieces if isinstance(piece, str))
    cuts = [cut for cut in _CUT.finditer(text) if cut.start() > 0 and cut.end() < len(text)]
    ends = list(
        accumulate(
            sum(len(line.text) + 1 - len(line.before + line.after) for line in group)
            for group in groups
        )
    )
    count = min(len(groups) - 1, len(cuts))
    chosen = []
    first = 0
    for index in range(count):
        wanted = len(text) * ends[index] / ends[-1]
        last = groups[index][-1]
        pull = (
            0 if last.after else _PULL_OF_PUNCTUATION * (1 + bool(_ENDS_IN_MARK.search(last.text)))
        )
        costs = [
            abs(cut.start() - wanted) - pull * bool(_ENDS_IN_MARK.match(text[cut.start() - 1]))
            for cut in cuts[first : len(cuts) - (count - index - 1)]
        ]
        first += costs.index(min(costs)) + 1
        chosen.append((*cuts[first - 1].span(), groups[index][-1].closes_tags))
    return _parts(pieces, chosen)


def _parts(pieces: list[Piece], cuts: list[tuple[int, int, bool]]) -> list[list[Piece]]:
    """Leave out each span of the text, and start a new part there.

    A cut's last value tells whether to close the open tags, and open them again after it.
    """
    pairs = partners(pieces)
    parts: list[list[Piece]] = [[]]
    opened: list[Code] = []
    position = skipped = 0
    for piece in pieces:
        if isinstance(piece, Code):
            parts[-1].append(piece)
            if piece in pairs:
                opened = [*opened, piece] if piece.kind == Kind.OPENING else opened[:-1]
            continue
        end = position + len(piece)
        while len(parts) <= len(cuts) and cuts[len(parts) - 1][0] < end:
            start, stop, closes_tags = cuts[len(parts) - 1]
            parts[-1].append(piece[max(0, skipped - position) : start - position])
            parts[-1] += [pairs[code] for code in reversed(opened) if closes_tags]
            parts.append([code for code in opened if closes_tags])
            skipped = stop
        parts[-1].append(piece[max(0, skipped - position) :])
        position = end
    return list(map(merged, parts))
