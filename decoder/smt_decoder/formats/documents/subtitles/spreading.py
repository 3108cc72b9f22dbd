"""Spread the translation of a passage over the lines of its subtitles."""

from bisect import bisect_left
from itertools import accumulate, groupby, zip_longest

import regex

from smt_decoder.formats.documents.pieces import Code, Kind, Piece, merged, partners, text_of
from smt_decoder.formats.documents.subtitles.cues import Line
from smt_decoder.text.segmenting import UNSPACED

_ENDS_IN_MARK = regex.compile(r"\p{P}\s*$")
# A line that started with a dash would be a new speaker's.
_CUT = regex.compile(
    rf"(?<![ «]) ++(?![:;!?»]|[-‐–—](?!\d)|>>)"
    rf"|(?<=[{UNSPACED}。、，])(?=[{UNSPACED}])(?![\p{{M}}ー])"
)
# In characters: how far a cut may move to follow punctuation. Twice that if the source did.
_PULL_OF_PUNCTUATION = 6


def spread(pieces: list[Piece], lines: list[Line]) -> None:
    """Give each line its share of a translation, in the proportions of the source.

    With too few words, a cue's last lines stay empty, and the last cues repeat the one before.
    """
    cues = [list(group) for _, group in groupby(lines, lambda line: line.cue)]
    shares = _cut(pieces, cues)
    pairs = partners(pieces)
    repeated = [piece for piece in shares[-1] if isinstance(piece, str) or piece in pairs]
    for index, cue in enumerate(cues):
        parts = _cut(shares[index] if index < len(shares) else repeated, [[line] for line in cue])
        _add_dots(parts[0], cue[0].before, "")
        _add_dots(parts[-1], "", cue[-1].after)
        for line, part in zip_longest(cue, parts):
            line.take(part or [])


def _add_dots(pieces: list[Piece], before: str, after: str) -> None:
    if texts := [place for place, piece in enumerate(pieces) if isinstance(piece, str)]:
        pieces[texts[0]] = f"{before}{pieces[texts[0]]}"
        pieces[texts[-1]] = f"{pieces[texts[-1]]}{after}"


def _cut(pieces: list[Piece], groups: list[list[Line]]) -> list[list[Piece]]:
    """Return a part for each group of lines, or fewer if there are too few words."""
    text = text_of(pieces)
    if len(groups) == 1:
        return [list(pieces)]
    cuts = [cut for cut in _CUT.finditer(text) if cut.start() > 0 and cut.end() < len(text)]
    starts = [cut.start() for cut in cuts]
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
        # Only the cuts near the wanted place can be the best.
        end = len(cuts) - (count - index - 1)
        nearest = bisect_left(starts, wanted, first, end)
        costs = {
            n: abs(starts[n] - wanted) - pull * bool(_ENDS_IN_MARK.match(text[starts[n] - 1]))
            for n in range(max(first, nearest - pull - 1), min(end, nearest + pull + 1))
        }
        first = min(costs, key=costs.__getitem__) + 1
        chosen.append(cuts[first - 1].span())
    return _parts(pieces, chosen)


def _parts(pieces: list[Piece], cuts: list[tuple[int, int]]) -> list[list[Piece]]:
    """Leave out each span of the text, and start a new part there, inside the same tags."""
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
            start, stop = cuts[len(parts) - 1]
            parts[-1].append(piece[max(0, skipped - position) : start - position])
            parts[-1] += [pairs[code] for code in reversed(opened)]
            parts.append(list(opened))
            skipped = stop
        parts[-1].append(piece[max(0, skipped - position) :])
        position = end
    return list(map(merged, parts))
