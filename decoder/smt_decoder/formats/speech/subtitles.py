"""Translated segments as SubRip (SRT) subtitles."""

import textwrap
from collections.abc import Iterator, Sequence

from smt_decoder.base.reviewing import VISIBLE_MARK, UntranslatedLog, reason_of, reasons_in
from smt_decoder.formats.speech.transcripts import Segments

_LINE_LENGTH = 42
_LINES = 2
_SHORTEST_MILLISECONDS = 1000


def as_srt(segments: Segments, translations: Sequence[str]) -> str:
    """Return the text of an SRT file that shows each translation during its segment.

    A segment that is untranslated is marked in each of its cues, and named in the log.
    """
    with UntranslatedLog() as left:
        left.add(
            reasons_in(translations),
            lambda index: f"The speech at {_clock(round(1000 * segments.starts[index]))}",
        )
    timed = zip(segments.starts.tolist(), segments.ends.tolist(), translations, strict=True)
    cues = sorted(cue for segment in timed for cue in _cues(*segment))
    blocks = []
    for index, (start, end, text) in enumerate(cues):
        # A short cue stays up long enough to be read, but makes way for the next.
        readable_end = start + _SHORTEST_MILLISECONDS
        following = cues[index + 1][0] if index + 1 < len(cues) else readable_end
        end = max(end, min(readable_end, following), start + 1)
        blocks.append(f"{index + 1}\n{_clock(start)} --> {_clock(end)}\n{text}\n\n")
    return "".join(blocks)


def _cues(start: float, end: float, text: str) -> Iterator[tuple[int, int, str]]:
    """Yield a segment's cues as (start, end, text), in milliseconds.

    A long text takes several, which share the time by their numbers of characters.
    """
    lines = _even_lines(text)
    total = sum(map(len, lines))
    mark = f" {VISIBLE_MARK}" if reason_of(text) else ""
    done = 0
    for first in range(0, len(lines), _LINES):
        cue_lines = lines[first : first + _LINES]
        length = sum(map(len, cue_lines))
        shares = done / total, (done + length) / total
        since, until = (round(1000 * (start + (end - start) * share)) for share in shares)
        done += length
        yield since, until, "\n".join(cue_lines) + mark


def _even_lines(text: str) -> list[str]:
    """Wrap text into as few lines as possible, at the smallest width that needs no more."""

    def wrapped(width: int) -> list[str]:
        return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)

    lines = wrapped(_LINE_LENGTH)
    count = len(lines)
    if count < 2:
        return lines
    narrower = map(wrapped, range(len(text) // count, _LINE_LENGTH))
    return next((even for even in narrower if len(even) == count), lines)


def _clock(milliseconds: int) -> str:
    seconds = milliseconds // 1000
    minutes = seconds // 60
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds % 60:02},{milliseconds % 1000:03}"
