"""Translate a request's files or HTML, by the reader that suits their size."""

from contextlib import suppress
from typing import Any

from starlette.exceptions import HTTPException

from smt_decoder.server.calls import Call
from smt_decoder.server.directions import Direction
from smt_decoder.server.messages import Glossary
from smt_decoder.server.reader_process import Ask, File, Sampling, Task, TranslatedFile, Writing
from smt_decoder.server.readers import OverrunError
from smt_decoder.server.translating import Ranked, Translating

# So little HTML is read on the request's own thread, and never waits for a reader.
_SNIPPET_BYTES = 10_000
# The most bytes, and the most characters of text, that the quick reader is given.
_SMALL = 100_000
_LEAST_PER_FILE = 50


def sample_of(call: Call, files: list[File], *, is_upload: bool = False) -> list[str]:
    """Return some of the files' lines."""
    return _done(call, Sampling(files), lambda lines, _: lines, files, 1, is_upload)


def translated_files(
    call: Call,
    direction: Direction,
    glossary: Glossary | None,
    files: list[File],
    alternatives: int = 0,
    *,
    is_upload: bool = False,
) -> list[TranslatedFile]:
    translating = Translating(call, direction, glossary)
    copies = 1 + alternatives
    lists: dict[str, Ranked] = {}

    def ask(lines: list[str], rank: int | None) -> list[str]:
        if rank is None:
            # The readers' turns are what bounds the documents in progress.
            translating.admit(lines, copies, reserves=False)
            return []
        if not alternatives:
            return translating.texts(lines)
        new = [line for line in lines if line not in lists]
        lists.update(zip(new, translating.lists(new, copies), strict=True))
        return [lists[line].text_at(rank) for line in lines]

    task = Writing(
        files, direction.languages, call.service.checks, translating.keeps_tags, alternatives
    )
    return _done(call, task, ask, files, copies, is_upload)


def _done(call: Call, task: Task, ask: Ask, files: list[File], copies: int, is_upload: bool) -> Any:
    """Do a task. One that outgrows the quick reader starts again with the patient one."""
    size = sum(max(len(file.content), _LEAST_PER_FILE) for file in files) * copies
    if size <= _SNIPPET_BYTES and not is_upload:
        return task(ask)

    def ask_if_small(lines: list[str], rank: int | None) -> list[str]:
        if sum(map(len, lines)) > _SMALL:
            raise OverrunError
        return ask(lines, rank)

    quick, patient = call.service.quick_reader, call.service.patient_reader
    if size <= _SMALL:
        with suppress(OverrunError), call.holding(quick.turn):
            return quick.run(task, ask_if_small)
    try:
        with call.holding(patient.turn):
            return patient.run(task, ask)
    except OverrunError as error:
        name = files[0].name if is_upload else "the HTML"
        problem = f"{name} takes more than {error} to read and write. Split it"
        raise HTTPException(413, problem) from None
