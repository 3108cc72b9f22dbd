"""Read what a recogniser wrote, or have one listen to audio."""

import sys
from collections.abc import Iterator
from functools import partial
from io import BufferedReader
from itertools import chain
from typing import cast

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError, require_choice, require_range
from smt_decoder.config.settings import LATTICE_BEAM, LATTICE_FORMATS, PAUSE, TIMED_FORMATS
from smt_decoder.files.fields import Lines, numbered_lines
from smt_decoder.files.reading import Paths, find_files, open_file, read_lines, stream_blocks
from smt_decoder.formats.lattices import confusion, hypotheses, plf, slf
from smt_decoder.formats.lattices.lattices import RecognizedLattices, concatenated
from smt_decoder.formats.recognized import Recognized
from smt_decoder.formats.speech.audio import read_samples, transcribe
from smt_decoder.formats.speech.ctm import read_ctm
from smt_decoder.formats.speech.recognizer import Recognizer
from smt_decoder.formats.speech.sphinx import PocketSphinx

_STDIN = "standard input"
_PARSERS = {"nbest": hypotheses.parse, "cn": confusion.parse, "plf": plf.parse}


def read_recognized(
    files: Paths,
    input_format: str,
    *,
    pause: float | None = None,
    lattice_beam: float | None = None,
    recognizer: Recognizer | None = None,
    encoding: str | None = None,
) -> Recognized:
    """Read speech for `Translator`, `tune` or `filter_model`. All of it is checked at once.

    Args:
        files: Paths or globs, read in order. "-" is standard input.
        input_format: "ctm", "nbest", "cn" (confusion networks), "plf", "slf" or "wav".
        pause: For "ctm" and "wav": cut at a silence of so many seconds; by default 0.5.
        lattice_beam: For the others: drop paths whose natural log score is so far below the
            best one's; by default 15.
        recognizer: For "wav". By default pocketsphinx, for English.
        encoding: Of the files that have no byte order mark, such as "windows-1252".
    """
    require_choice("input format", input_format, (*TIMED_FORMATS, *LATTICE_FORMATS))
    pause, beam = _checked(input_format, pause, lattice_beam, recognizer)
    if input_format == "wav":
        recognizer = recognizer or PocketSphinx()
        return transcribe(list(_recordings(files, recognizer.sample_rate)), recognizer, pause)
    if input_format == "ctm":
        return read_ctm(list(_texts(files, encoding)), pause)
    parse = _PARSERS.get(input_format) or partial(slf.parse, encoding=encoding)
    return concatenated([parse(lines) for lines in _texts(files, encoding)], beam)


def arriving_plf(
    pause: float | None, lattice_beam: float | None, recognizer: object, encoding: str | None
) -> Iterator[RecognizedLattices]:
    """Yield the lattices of standard input, as their lines come."""
    beam = _checked("plf", pause, lattice_beam, recognizer)[1]
    done = 0
    stdin = cast(BufferedReader, sys.stdin.buffer)
    for block in stream_blocks(stdin, _STDIN, eager=True, encoding=encoding):
        yield concatenated([plf.parse(numbered_lines(_STDIN, block, done))], beam)
        done += len(block)


def _checked(
    input_format: str, pause: float | None, beam: float | None, recognizer: object
) -> tuple[float, float]:
    """Refuse options that do not suit the format. Return the pause and beam, or their defaults."""
    for flag, value, formats in (
        ("pause", pause, TIMED_FORMATS),
        ("lattice-beam", beam, LATTICE_FORMATS),
        ("recognizer", recognizer, ["wav"]),
    ):
        if value is not None and input_format not in formats:
            raise InputError(f"--{flag} has no effect on {input_format} input. Leave it out")
    pause = PAUSE if pause is None else pause
    beam = LATTICE_BEAM if beam is None else beam
    require_range("--pause", pause, 0.01)
    require_range("--lattice-beam", beam, 0)
    return pause, beam


def _texts(files: Paths, encoding: str | None) -> Iterator[Lines]:
    """Yield the numbered lines of each file, or of standard input."""
    if files == "-":
        stdin = cast(BufferedReader, sys.stdin.buffer)
        blocks = stream_blocks(stdin, _STDIN, eager=False, encoding=encoding)
        yield numbered_lines(_STDIN, list(chain.from_iterable(blocks)))
        return
    for path in find_files(files):
        yield numbered_lines(path, list(read_lines([path], encoding)))


def _recordings(files: Paths, rate: int) -> Iterator[Array]:
    """Yield the samples of each audio file, or of standard input."""
    if files == "-":
        yield read_samples(sys.stdin.buffer, _STDIN, rate)
        return
    for path in find_files(files):
        with open_file(path) as stream:
            yield read_samples(stream, str(path), rate)
