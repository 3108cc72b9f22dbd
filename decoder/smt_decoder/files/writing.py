"""Results appear complete or not at all: they are written beside their place, then renamed."""

import bz2
import gzip
import lzma
import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from smt_decoder.errors import InputError
from smt_decoder.files.reading import PathLike


def _zstd_writer(stream: BinaryIO) -> Any:
    import pyarrow as pa

    # Arrow closes what it writes to, so it gets a second handle on the file.
    return pa.CompressedOutputStream(os.fdopen(os.dup(stream.fileno()), "wb"), "zstd")


_COMPRESSORS: dict[str, Callable[[BinaryIO], Any]] = {
    ".gz": lambda stream: gzip.GzipFile("", "wb", 4, stream, mtime=0),
    ".bz2": partial(bz2.BZ2File, mode="wb"),
    ".xz": partial(lzma.LZMAFile, mode="wb"),
    ".zst": _zstd_writer,
}


def hidden_sibling(path: Path, purpose: str) -> Path:
    """An unused name on the same file system as `path`, whose folder is made if need be."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place") from None
    require_writable(path.parent)
    return path.with_name(f".{path.name}.{purpose}-{secrets.token_hex(4)}")


def require_writable(folder: Path) -> None:
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write in {folder}. Use a place that you may write to")


def require_not_an_input(output: PathLike | None, inputs: list[Path]) -> None:
    if output and Path(output).is_file() and any(Path(output).samefile(path) for path in inputs):
        raise InputError(f"{output} is also an input and would be overwritten. Choose another name")


def is_device(path: Path) -> bool:
    return path.exists() and not (path.is_file() or path.is_dir())


@contextmanager
def new_file(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that replaces `path` when the block ends without an error."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write")
    if is_device(path):
        with path.open("wb") as device:  # a pipe or /dev/null must not be replaced
            yield device
        return
    path = path.resolve()
    draft = hidden_sibling(path, "draft")
    try:
        with draft.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def new_text_file(path: PathLike) -> Iterator[BinaryIO]:
    """`new_file`, compressed if its name says so."""
    with new_file(path) as stream:
        if compressor := _COMPRESSORS.get(Path(path).suffix):
            with compressor(stream) as compressed:
                yield compressed
        else:
            yield stream


@contextmanager
def output_stream(path: PathLike | None) -> Iterator[BinaryIO]:
    """`new_text_file`, or standard output for no path and for "-"."""
    if path is None or path == "-":
        yield sys.stdout.buffer
    else:
        with new_text_file(path) as stream:
            yield stream


@contextmanager
def scratch_folder(beside: Path, purpose: str) -> Iterator[Path]:
    folder = hidden_sibling(beside, purpose)
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def replace_folder(draft: Path, path: Path) -> None:
    """Rename `draft` to `path`. What was there is deleted only once that has worked."""
    if not path.exists():
        draft.rename(path)
        return
    previous = path.rename(hidden_sibling(path, "previous"))
    try:
        draft.rename(path)
    except BaseException:
        previous.rename(path)
        raise
    shutil.rmtree(previous, ignore_errors=True)
