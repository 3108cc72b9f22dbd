"""From audio files to timed words."""

import io
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.base.strings import as_strings
from smt_decoder.formats.speech.recognizer import Recognizer, speech_library
from smt_decoder.formats.speech.transcripts import Transcripts, timed_words

_FRAMES_AT_ONCE = 1 << 20


def read_samples(stream: BinaryIO, name: str, rate: int) -> Array:
    """Read audio as mono int16 samples at `rate`. Only that form is ever whole in memory."""
    soundfile = speech_library("soundfile")
    soxr = speech_library("soxr")
    stream = stream if stream.seekable() else io.BytesIO(stream.read())
    _require_whole(stream, name)
    try:
        with soundfile.SoundFile(_Unnamed(stream)) as sound:
            resampler = soxr.ResampleStream(sound.samplerate, rate, 1)
            parts = []
            while len(block := sound.read(_FRAMES_AT_ONCE, "float32", always_2d=True)):
                parts.append(_as_int16(resampler.resample_chunk(block.mean(axis=1))))
    except soundfile.SoundFileError as error:
        cause = getattr(error, "error_string", str(error)).rstrip(".")
        raise InputError(f"{name} cannot be read as audio ({cause}). Give a WAV file") from None
    if not parts:
        raise InputError(f"{name} holds no sound. Check how it was made")
    rest = resampler.resample_chunk(np.zeros(0, np.float32), last=True)
    return np.concatenate([*parts, _as_int16(rest)])


def transcribe(recordings: list[Array], recognizer: Recognizer, pause: float) -> Transcripts:
    """Recognise the words of each recording, and cut them into utterances at pauses."""
    heard = [
        (number, *word)
        for number, samples in enumerate(recordings)
        for word in recognizer.recognize(samples)
    ]
    if not heard:
        log.warning("The recogniser heard no words")
    numbers, words, starts, ends = zip(*heard, strict=True) if heard else ((),) * 4
    times = np.array([starts, ends], float).T
    owners = np.array(numbers, np.int64)
    whole = timed_words(as_strings(words), times, owners, np.arange(len(recordings)), pause)
    return replace(whole.one_for_each_pause(), language=recognizer.language)


class _Unnamed:
    """A stream without its name: soundfile would take a file called *.raw to have no header."""

    def __init__(self, stream: BinaryIO) -> None:
        self.read = stream.read
        self.seek = stream.seek
        self.tell = stream.tell


def _require_whole(stream: BinaryIO, name: str) -> None:
    """Refuse a WAV file that is shorter than its header says.

    A recorder that writes to a pipe cannot state the true size, and states a vast one instead.
    """
    header = stream.read(8)
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    if header[:4] == b"RIFF" and size < int.from_bytes(header[4:], "little") < 0x7FFF0000:
        raise InputError(
            f"{name} is shorter than its header says, so its end is missing. "
            "Copy it again, or save what is left with an audio editor"
        )


def round_to_int16(samples: Array) -> Array:
    """Round samples that are on the scale of int16, and clip them to its range."""
    return np.rint(np.clip(samples, -32768, 32767)).astype(np.int16)


def _as_int16(samples: Array) -> Array:
    """Convert samples on a scale of -1 to 1. NaN becomes silence."""
    return round_to_int16(np.nan_to_num(samples) * 32768)
