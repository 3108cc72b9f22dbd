"""Words with their times, from a CTM file or from audio."""

import sys
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Strings, digest_of, join_words, to_numpy
from smt_decoder.config.settings import PIECE_WORDS
from smt_decoder.formats.interface import Chunks
from smt_decoder.formats.recognized import NO_WORD, Recognized
from smt_decoder.formats.speech.recognizer import require_language
from smt_decoder.text.cutting import cuts_at_pauses


class Segments(NamedTuple):
    """Stretches of speech between pauses."""

    texts: Strings
    starts: Array  # in seconds
    ends: Array
    offsets: Array  # of each utterance's segments


@dataclass(frozen=True, eq=False, repr=False)
class Transcripts(Recognized):
    """Utterances as sequences of timed words."""

    words: Strings
    times: Array  # [word, 2]: its start and end
    offsets: Array  # of each utterance's words
    recordings: Array  # [utterance]: a number for the recording that it is from
    pause: float
    language: str | None = None  # where a recogniser has said it

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __repr__(self) -> str:
        content = digest_of(self.words, self.times, self.offsets)
        return f"<{len(self)} transcripts {content}, cut at {self.pause} s>"

    def best_guesses(self) -> list[str]:
        return self._joined(self.offsets).to_pylist()

    def chunks(self, max_words: int | None) -> Chunks:
        segments = self.segments(max_words)
        cuts = np.arange(len(segments.texts))
        return Chunks(segments.texts, segments.offsets, is_written=False, cuts=cuts)

    def require_language(self, source_lang: str | None) -> None:
        require_language(self.language, source_lang)

    def segments(self, max_words: int | None) -> Segments:
        """Cut at the pauses, and again where over `max_words` remain. 0 sets no such limit."""
        bounds = self._segment_bounds(max_words)
        times = self.times[bounds[:-1], 0], self.times[bounds[1:] - 1, 1]
        return Segments(self._joined(bounds), *times, np.searchsorted(bounds, self.offsets))

    def one_for_each_pause(self) -> "Transcripts":
        """Make an utterance of the speech between each two pauses."""
        return self._regrouped(self._at_pauses())

    def one_for_each_segment(self, max_words: int | None) -> "Transcripts":
        """Make an utterance of each of `segments`."""
        return self._regrouped(self._segment_bounds(max_words))

    def _segment_bounds(self, max_words: int | None) -> Array:
        longest = PIECE_WORDS if max_words is None else max_words or sys.maxsize
        bounds = self._at_pauses()
        return np.union1d(bounds, cuts_at_pauses(bounds, self._pauses(), longest))

    def _regrouped(self, bounds: Array) -> "Transcripts":
        recordings = self.recordings[np.searchsorted(self.offsets, bounds[:-1], "right") - 1]
        return replace(self, offsets=bounds, recordings=recordings)

    def _part(self, start: int, end: int) -> Self:
        first, last = self.offsets[[start, end]]
        words_and_times = self.words[first:last], self.times[first:last]
        offsets = self.offsets[start : end + 1] - first
        return type(self)(
            *words_and_times, offsets, self.recordings[start:end], self.pause, self.language
        )

    def _pauses(self) -> Array:
        return self.times[:, 0] - np.roll(self.times[:, 1], 1)

    def _at_pauses(self) -> Array:
        return np.union1d(self.offsets, np.flatnonzero(self._pauses() >= self.pause - 1e-6))

    def _joined(self, offsets: Array) -> Strings:
        return join_words(Ragged(np.arange(len(self.words), dtype=np.int32), offsets), self.words)


def one_recording(speech: Recognized) -> Transcripts:
    """Refuse speech that cannot become subtitles."""
    if not isinstance(speech, Transcripts):
        raise InputError("subtitles need words with times. Give CTM or WAV input")
    if len(set(speech.recordings.tolist())) > 1:
        raise InputError("subtitles are for one recording, and the input has several. Split it")
    return speech


def timed_words(
    words: Strings, times: Array, utterances: Array, recordings: Array, pause: float
) -> Transcripts:
    """Build transcripts from words in any order, each with the number of its utterance."""
    order = np.lexsort((times[:, 0], utterances))
    order = order[~to_numpy(pc.match_substring_regex(words, NO_WORD))[order]]
    offsets = np.searchsorted(utterances[order], np.arange(len(recordings) + 1))
    return Transcripts(words.take(order), times[order], offsets, recordings, pause)
