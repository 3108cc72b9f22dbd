"""Join the lines of subtitles into whole sentences.

Two sentences that are joined by mistake trade words, and so times. That is worse than one sentence
in two halves, so lines are only joined across cues on some evidence.
"""

from collections.abc import Iterator
from itertools import pairwise

import regex

from smt_decoder.formats.documents.pieces import Code, Kind, Piece
from smt_decoder.formats.documents.subtitles.cues import Cue, Line, shared_tags
from smt_decoder.text.segmenting import UNSPACED

_LONGEST_PAUSE = 3.0  # in seconds, inside a sentence
# Of one passage. Over more, the words would drift from their times.
_MOST_CUES = 6
_LEAST_SHARE_OF_STOPS = 0.25  # of the cues, in a file that is punctuated
_SENTENCE_END = regex.compile(r"""(?<!\b(?:Mrs?|Ms|Dr|St|Mme|M))[.!?…。！？؟।♪)\]）:][\s"'’”»]*$""")
_NEW_SPEAKER = regex.compile(r"[♪♫#(\[（]|\p{Lu}[\p{Lu} ]+:")
_ENDS_IN_DOTS = regex.compile(r"(?:\.\.\.|…)\s*$")
_STARTS_WITH_DOTS = regex.compile(r"^\s*(?:\.\.\.|…)\s*")
_UNSPACED_LETTER = regex.compile(rf"[{UNSPACED}。、，]")
_CAPITALISED = regex.compile(r"""["“«¿¡' ]*+(\p{Lu}\p{L}*+)""")
_CAPITALISED_INSIDE = regex.compile(r"(?<=[\p{Ll},] )\p{Lu}\p{L}*+")
_SHORT_WORD_INSIDE = regex.compile(r"(?<!\S)\p{Ll}{1,3}(?= \w)")
_SHORT_LAST_WORD = regex.compile(r"(?<!\S)(\p{Ll}{1,3})[.!?]")
_COMMAS = ",、，،"


def passages(cues: list[Cue]) -> Iterator[tuple[list[Line], list[Piece]]]:
    """Yield runs of lines that no sentence runs out of, each with its joined content."""
    lines = [line for cue in cues for line in cue.lines]
    habits = _Habits(cues, [line.text for line in lines])
    passage: list[Line] = []
    follows_stop = True  # whether the passage before this one has ended its sentence
    for line in lines:
        if passage and not habits.goes_on(passage, line, follows_stop):
            follows_stop = _ends_sentence(passage[-1])
            yield passage, _joined(passage)
            passage = []
        passage.append(line)
    if passage:
        yield passage, _joined(passage)


class _Habits:
    """How a file uses stops and capitals, which decides what they show."""

    def __init__(self, cues: list[Cue], texts: list[str]) -> None:
        stops = sum(_ends_sentence(cue.lines[-1]) for cue in cues)
        self._is_punctuated = stops >= _LEAST_SHARE_OF_STOPS * len(cues)
        self._is_in_capitals = sum(map(str.isupper, texts)) > 2 * sum(t != t.upper() for t in texts)
        whole = "\n".join(texts)
        self._names = set(_CAPITALISED_INSIDE.findall(whole))
        # Articles, prepositions and the like, with which no sentence ends.
        self._leading_words = set(_SHORT_WORD_INSIDE.findall(whole))
        self._leading_words -= set(_SHORT_LAST_WORD.findall(whole))

    def goes_on(self, passage: list[Line], line: Line, follows_stop: bool) -> bool:
        """Tell whether a line goes on with the sentence of the lines before it."""
        last = passage[-1]
        if _starts_anew(line) or not (last.text and line.text):
            return False
        if last.cue is line.cue:
            is_beside_sign = self._is_sign(last) != self._is_sign(line) and line.text[0].isupper()
            return not (is_beside_sign or _ends_sentence(last))
        # Captions that roll up repeat the line before.
        if line.text == last.text or not self._may_span(passage, line):
            return False
        if last.cue.is_placed != line.cue.is_placed:
            # Speech is also moved up, to clear the credits. A sign in mid-sentence is no speech.
            is_speech = last.cue.is_placed and follows_stop and self._is_punctuated
            return is_speech and line.text[0].islower() and not _ends_sentence(last)
        if _ENDS_IN_DOTS.search(last.text):
            return bool(_STARTS_WITH_DOTS.match(line.text)) or line.text[0].islower()
        if _ends_sentence(last):
            return False
        if line.text[0].islower() or last.text[-1] in _COMMAS:
            return True
        word = None if self._is_in_capitals else _CAPITALISED.match(line.text)
        is_open = last.text.rpartition(" ")[2] in self._leading_words
        return self._is_punctuated and (not word or word[1] in self._names or is_open)

    def _may_span(self, passage: list[Line], line: Line) -> bool:
        """Tell whether the words of a passage and of the next cue may change places."""
        last, cue = passage[-1].cue, line.cue
        is_full = len({earlier.cue for earlier in passage}) >= _MOST_CUES
        is_next = last.start < cue.start <= last.end + _LONGEST_PAUSE
        is_apart = any(
            one.stands_alone or all(map(self._is_sign, one.lines)) for one in (last, cue)
        )
        return is_next and not (is_full or is_apart or cue.loose_codes)

    def _is_sign(self, line: Line) -> bool:
        """Tell whether a line is in capitals with no stop, as text that is seen on screen is."""
        return not self._is_in_capitals and line.text.isupper() and line.text[-1] not in ".,?!…"


def _ends_sentence(line: Line) -> bool:
    return bool(_SENTENCE_END.search(line.text))


def _starts_anew(line: Line) -> bool:
    """Tell whether a line is another speaker's, a sound, or has a style of its own."""
    first = line.pieces[0] if line.pieces else ""
    is_set_off = isinstance(first, Code) and (
        (first.name == "v" and not line.carried) or first.kind == Kind.MARK
    )
    return bool(line.dash or is_set_off or _NEW_SPEAKER.match(line.text))


def _joined(lines: list[Line]) -> list[Piece]:
    """Join lines. Tags that close at the end of one and open the next become one pair."""
    for last, line in pairwise(lines):
        if last.cue is not line.cue:
            last.after = _take(_ENDS_IN_DOTS, last.pieces, -1)
            line.before = _take(_STARTS_WITH_DOTS, line.pieces, 0)
    pieces = list(lines[0].pieces)
    for last, line in pairwise(lines):
        shared = shared_tags(last.pieces, line.pieces)
        del pieces[len(pieces) - shared :]
        is_unspaced = all(map(_UNSPACED_LETTER.match, (last.text[-1:], line.text[:1])))
        pieces += ["" if is_unspaced else " ", *line.pieces[shared:]]
    return pieces


def _take(pattern: regex.Pattern, pieces: list[Piece], end: int) -> str:
    """Remove what matches from the first or the last text, and return it."""
    places = [index for index, piece in enumerate(pieces) if isinstance(piece, str)]
    if not places or not (match := pattern.search(pieces[places[end]])):
        return ""
    pieces[places[end]] = pattern.sub("", pieces[places[end]])
    return match[0]
