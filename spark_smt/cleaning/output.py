"""The folder that `clean` writes: the pairs that stay, those that go, and an account of them."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, cast

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Strings, as_strings, as_text_file
from smt_decoder.config.settings import TextSettings
from smt_decoder.files.decoding import UNDECODABLE
from smt_decoder.files.edits import sparing_edits
from smt_decoder.files.fencing import confirm_leases
from smt_decoder.files.locking import locked
from smt_decoder.files.outputs import require_outside_models
from smt_decoder.files.remote.path import RemotePath
from smt_decoder.files.spreadsheets import inert
from smt_decoder.files.storage import Location, PathLike, entries, is_inside, locate
from smt_decoder.files.writing import new_file, remove, replace_folder, scratch_folder

DROPPED_FILE = "dropped.tsv"
REPORT_FILE = "report.html"
SUMMARY_FILE = "summary.json"
_PARQUET_FILE = "corpus.parquet"
_DROPPED_COLUMNS = ("file", "line", "reason", "source", "target")
_SCHEMA = pa.schema([("source", pa.string()), ("target", pa.string()), ("score", pa.float32())])
# Other programs take these for the end of a line.
_LINE_BREAKS = "\n\r\x0b\x0c\x1c-\x1e\x85\u2028\u2029"

Writer = Callable[[pa.Table], None]


@contextmanager
def new_output(
    path: PathLike, text: TextSettings, inputs: list[Location], overwrite: bool = False
) -> Iterator[Location]:
    """Yield a draft folder, which replaces an earlier output at `path` if the block succeeds.

    Without `overwrite`, a corpus that someone has edited there is refused.
    """
    require_outside_models(locate(path))
    place = locate(path).resolve()
    names = {entry.name for entry in entries(place)}
    corpus_files = {_PARQUET_FILE, *_text_files(text).values()}
    is_ours = names - corpus_files <= {DROPPED_FILE, REPORT_FILE, SUMMARY_FILE}
    is_ours &= DROPPED_FILE in names or not names
    if place.is_file() or place == Path.cwd() or not is_ours:
        raise InputError(f"{path} holds other things than a cleaned corpus. Name a new folder")
    if any(is_inside(file, place) for file in inputs):
        raise InputError(f"{path} holds an input, which would be lost. Name another folder")
    with locked(place), ExitStack() as stack:
        for name in corpus_files:
            stack.enter_context(sparing_edits(place / name, overwrite))
        yield (draft := stack.enter_context(scratch_folder(place, "draft")))
        if isinstance(draft, Path):
            replace_folder(draft, cast(Path, place))
            return
        # A remote folder cannot be renamed, so it is whole just while it has a summary.
        confirm_leases()
        for name in [SUMMARY_FILE, *(corpus_files & names)]:
            remove(place / name)
        written = corpus_files & {entry.name for entry in entries(draft)}
        for name in [DROPPED_FILE, *written, REPORT_FILE, SUMMARY_FILE]:
            (draft / name).replace(cast(RemotePath, place) / name)


@contextmanager
def corpus_writer(folder: Location, output_format: str, text: TextSettings) -> Iterator[Writer]:
    """Yield a function that appends a table of `source`, `target` and `score`."""
    with ExitStack() as stack:
        if output_format == "parquet":
            stream = stack.enter_context(new_file(folder / _PARQUET_FILE))
            writer = stack.enter_context(pq.ParquetWriter(stream, _SCHEMA, compression="zstd"))
            yield lambda pairs: writer.write_table(pairs.cast(_SCHEMA))
            return
        streams = {
            side: stack.enter_context(new_file(folder / name))
            for side, name in _text_files(text).items()
        }

        def write(pairs: pa.Table) -> None:
            for side, stream in streams.items():
                _write_lines(stream, _without(pairs[side], _LINE_BREAKS))

        yield write


@contextmanager
def dropped_writer(folder: Location) -> Iterator[Writer]:
    """Yield a function that appends a table of dropped pairs to a TSV file with a header."""
    with new_file(folder / DROPPED_FILE) as stream:
        _write_lines(stream, as_strings(["\t".join(_DROPPED_COLUMNS)]))

        def write(pairs: pa.Table) -> None:
            cells = [inert(_without(pairs[name], _LINE_BREAKS + "\t")) for name in _DROPPED_COLUMNS]
            rows = pc.binary_join_element_wise(*cells, as_strings(["\t"])[0])
            _write_lines(stream, pc.replace_substring(rows, UNDECODABLE, "\ufffd"))

        yield write


def _text_files(text: TextSettings) -> dict[str, str]:
    """Name each side's file by its language, if the languages tell the sides apart."""
    endings = {"source": text.source_lang, "target": text.target_lang}
    are_distinct = len(set(endings.values()) - {None}) == 2
    return {side: f"corpus.{lang if are_distinct else side}" for side, lang in endings.items()}


def _without(column: pa.ChunkedArray, characters: str) -> Strings:
    return pc.replace_substring_regex(as_strings(column), f"[{characters}]", " ")


def _write_lines(stream: BinaryIO, lines: Strings) -> None:
    stream.write(as_text_file(lines).data)
