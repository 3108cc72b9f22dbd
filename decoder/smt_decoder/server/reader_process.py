"""The program of a reader: a process that reads and writes documents for the server.

It has no model. It sends each document's lines to the server, and gets their translations back.
"""

import signal
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from smt_decoder.base.errors import InputError
from smt_decoder.base.reviewing import VISIBLE_MARK, UntranslatedLog
from smt_decoder.formats.documents.formats import adapter_of
from smt_decoder.formats.documents.interface import Document, Languages, LeftSegment
from smt_decoder.formats.documents.translating import translate_documents

_PREVIEWED_SEGMENTS = 200
_PREVIEWED_CHARACTERS = 2000  # of each
_SAMPLED_LINES = 200
_SAMPLED_CHARACTERS = 1000  # of each

# Takes lines and a rank, and gives each line's translation of that rank. With no rank, it only
# judges the lines, which are then all that the files have.
Ask = Callable[[list[str], int | None], list[str]]
Task = Callable[[Ask], Any]


class Said(Enum):
    """What a reader's message is."""

    QUESTION = auto()
    RESULT = auto()
    REFUSAL = auto()
    FAILURE = auto()


class File(NamedTuple):
    content: bytes
    name: str
    format: str
    encoding: str | None = None

    def read(self, languages: Languages, checks: bool) -> Document:
        return adapter_of(self.format)(self.content, self.name, languages, self.encoding, checks)


class TranslatedFile(NamedTuple):
    contents: list[bytes]  # the best translation, and then the alternatives
    left: list[LeftSegment]
    warnings: list[str]
    preview: list[str]


@dataclass(frozen=True)
class Sampling:
    """The task of drawing some lines from files, to tell their language by."""

    files: list[File]

    def __call__(self, _: Ask) -> list[str]:
        lines = _lines([file.read(Languages(), checks=False) for file in self.files])
        return [line[:_SAMPLED_CHARACTERS] for line in lines[:: 1 + len(lines) // _SAMPLED_LINES]]


@dataclass(frozen=True)
class Writing:
    """The task of translating files."""

    files: list[File]
    languages: Languages
    checks: bool
    keeps_tags: bool
    alternatives: int

    def __call__(self, ask: Ask) -> list[TranslatedFile]:
        documents = [file.read(self.languages, self.checks) for file in self.files]
        ask(_lines(documents), None)
        results = list(map(_result, documents, self._written(documents, ask, 0)))
        for rank in range(1, 1 + self.alternatives):
            documents = [document.read_again() for document in documents]
            for result, content in zip(results, self._written(documents, ask, rank), strict=True):
                result.contents.append(content)
        return results

    def _written(self, documents: list[Document], ask: Ask, rank: int) -> list[bytes]:
        return translate_documents(documents, lambda lines: ask(lines, rank), self.keeps_tags)


def _lines(documents: list[Document]) -> list[str]:
    segments = (segment for document in documents for segment in document.segments)
    return [segment.line for segment in segments if segment.is_wanted and segment.line]


def _result(document: Document, content: bytes) -> TranslatedFile:
    shown = [one for one in document.segments if one.is_wanted and one.line][:_PREVIEWED_SEGMENTS]
    preview = [
        one.text.strip()[:_PREVIEWED_CHARACTERS] + f" {VISIBLE_MARK}" * bool(one.untranslated)
        for one in shown
    ]
    with UntranslatedLog(document.warnings.append) as warnings:
        document.name_untranslated(warnings)
    return TranslatedFile([content], document.untranslated(), document.warnings, preview)


def main() -> None:
    """Do tasks until the server closes the connection, whose descriptor is the argument."""
    # A service manager signals all processes, but the server first finishes its requests.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    with Connection(int(sys.argv[1])) as server:
        try:
            while True:
                server.send(_outcome(server, *server.recv()))
        except (EOFError, ConnectionError):
            return


def _outcome(server: Connection, task: Task, seconds: float) -> tuple[Said, Any]:
    # The signal ends this process, even inside a library's C code.
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        return Said.RESULT, task(partial(_ask, server))
    except InputError as error:
        return Said.REFUSAL, str(error)
    except Exception:
        return Said.FAILURE, traceback.format_exc()
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def _ask(server: Connection, lines: list[str], rank: int | None) -> list[str]:
    server.send((Said.QUESTION, (lines, rank)))
    return server.recv()
