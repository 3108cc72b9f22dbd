"""Results appear complete or not at all: they are written beside their place, then renamed."""

import ctypes
import errno
import io
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, TypeVar, cast

from smt_decoder.base.errors import NO_ROOM, InputError, StoreRefusedError
from smt_decoder.files.drafts import abandoned_drafts, draft_name, in_use, open_file_in_use
from smt_decoder.files.fencing import check_leases, confirm_leases
from smt_decoder.files.permissions import (
    mode_of,
    take_draft_permissions,
    take_folder_permissions,
    take_permissions,
)
from smt_decoder.files.remote.path import RemotePath
from smt_decoder.files.storage import Location, PathLike, locate

# By the suffix of a file's name: the level of its compression, or None for xopen's default.
_COMPRESSION_LEVELS = {".gz": 4, ".bz2": None, ".xz": None, ".zst": 1}
Place = TypeVar("Place", bound=Location)
_AT_FDCWD = -100
_RENAME_EXCHANGE = 2
_WRONG_PLACE = (
    errno.EACCES,
    errno.EPERM,
    errno.EROFS,
    errno.EEXIST,
    errno.ENOENT,
    errno.ENOTDIR,
    errno.EINVAL,
    errno.ELOOP,
    errno.ENAMETOOLONG,
    errno.ENOTSUP,
)
# Makes a remote scratch folder exist while it holds nothing else.
_PLACEHOLDER = ".scratch"


def hidden_sibling(path: Place, purpose: str) -> Place:
    """Return an unused hidden name beside `path`, and so on the same file system.

    The folder is made if need be, and refused if it cannot be written.
    """
    _require_name(path)
    make_folder(path.parent, path)
    require_writable(path.parent)
    return cast(Place, path.parent / draft_name(path, purpose))


def _require_name(path: Location) -> None:
    if not path.name:
        raise InputError(f"{path} is the top folder. Name something inside it")


def make_folder(folder: Location, output: Location) -> None:
    """Make a local folder and its parents. A remote one appears with its first file."""
    if isinstance(folder, RemotePath):
        return
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if error.errno not in _WRONG_PLACE:
            raise
        raise InputError(f"cannot write {output}: {error.strerror}. Choose another place") from None


def close_like(folder: Location, output: Location) -> None:
    """If `output` is a folder already, make `folder`, for work on it, no more open than that."""
    if isinstance(folder, Path) and isinstance(output, Path) and output.is_dir():
        make_folder(folder, output)
        take_draft_permissions(folder, output)


def remove(place: Location) -> bool:
    """Delete a file or a whole folder, as far as that is possible. Return whether it is gone."""
    try:
        if isinstance(place, RemotePath):
            if place.is_dir():
                place.remove_tree()
            else:
                place.unlink()
            return True
        check_leases()
        if place.is_dir() and not place.is_symlink():
            shutil.rmtree(place, ignore_errors=True)
            return not place.exists()
        place.unlink(missing_ok=True)
    except OSError:
        return False
    return True


def clear_abandoned(folder: Location, held_output: str | None = None) -> None:
    """Delete what killed runs have left in a folder. `held_output` is as in `abandoned_drafts`."""
    with suppress(OSError):  # one may write where one may not list
        for draft in abandoned_drafts(folder, held_output):
            remove(draft)


@contextmanager
def refusal_as_bad_input() -> Iterator[None]:
    """Report a store's refusal as bad input, since no retry would mend it.

    Wrap this around the first write to a place that the user has named.
    """
    try:
        yield
    except StoreRefusedError as error:
        raise InputError(str(error)) from None


@contextmanager
def _named_if_full(place: Location) -> Iterator[None]:
    """Add the name of `place` to the error of a full disk, which does not say which file it was."""
    try:
        yield
    except OSError as error:
        if error.errno in NO_ROOM and error.filename is None:
            raise OSError(error.errno, os.strerror(error.errno), str(place)) from None
        raise


def require_writable(folder: Location) -> None:
    """Refuse a local folder that this user may not write in."""
    if isinstance(folder, Path) and not os.access(folder, os.W_OK):
        raise InputError(f"cannot write in {folder}. Use a place that you may write to")


def is_device(path: Location) -> bool:
    """Whether `path` exists but is neither a file nor a folder, such as a pipe or /dev/null."""
    return isinstance(path, Path) and path.exists() and not (path.is_file() or path.is_dir())


@contextmanager
def new_file(
    path: PathLike, durable: bool = True, like: Location | None = None
) -> Iterator[BinaryIO]:
    """Open a file that replaces `path` when the block ends without an error.

    A file that is not `durable` may be lost if the machine fails. It has the permissions of the
    file that it replaces, narrowed to those of `like`, from which it is made.
    """
    path = locate(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write")
    opened: AbstractContextManager[BinaryIO]
    if isinstance(path, RemotePath):
        _require_name(path)
        opened = _upload(path)
    else:
        # A pipe or /dev/null must not be replaced.
        opened = path.open("wb") if is_device(path) else _draft(path.resolve(), durable, like)
    with _named_if_full(path), opened as stream:
        yield stream


def write_json(path: Location, content: object) -> None:
    """Write indented JSON to a file that appears whole."""
    with new_file(path) as stream:
        stream.write(f"{json.dumps(content, indent=1)}\n".encode())


@contextmanager
def _draft(path: Path, durable: bool, like: Location | None) -> Iterator[BinaryIO]:
    """Open a hidden file that is renamed to `path` if the block ends without an error."""
    patterns = [file for file in (path, like) if isinstance(file, Path) and file.is_file()]
    # Whoever opens a file can go on reading it, so it is private until it has its permissions.
    with _new_hidden_file(path, 0o600 if patterns else 0o666) as (draft, stream):
        with stream:
            if patterns:
                take_permissions(draft, patterns[0], mode_of(patterns[-1]) & 0o777)
            yield stream
            if durable:
                stream.flush()
                os.fsync(stream.fileno())
        check_leases()
        draft.replace(path)


@contextmanager
def _new_hidden_file(beside: Path, mode: int) -> Iterator[tuple[Path, BinaryIO]]:
    """Create and open a file that is marked as in use, and deleted afterwards if it is there."""
    while True:
        draft = hidden_sibling(beside, "draft")
        try:
            stream = open(draft, "xb", opener=partial(os.open, mode=mode))  # noqa: SIM115
        except FileExistsError:
            continue
        with open_file_in_use(draft, stream.fileno()) as is_there:
            try:
                with stream:
                    if is_there:
                        yield draft, stream
                        return
            finally:
                draft.unlink(missing_ok=True)


@contextmanager
def _upload(path: RemotePath) -> Iterator[BinaryIO]:
    """Collect the content in a local file, so that a failed upload can be repeated."""
    with tempfile.TemporaryFile() as stream:
        yield stream
        path.upload(stream)


@contextmanager
def new_text_file(path: PathLike, takes_blocks: bool = False) -> Iterator[BinaryIO]:
    """Open a command's output as `new_file` does, compressed if its name says so.

    One that `takes_blocks` leaves the compressing to `compressed_block`.
    """
    if isinstance(place := locate(path), Path):
        clear_abandoned(place.resolve().parent)
    with new_file(path) as stream:
        if isinstance(place, RemotePath):
            # Hours of work may come before the upload, so find out now whether it is allowed.
            with refusal_as_bad_input():
                (probe := hidden_sibling(place, "draft")).write_bytes(b"")
            remove(probe)
        with nullcontext(stream) if takes_blocks else _compressing(stream, place) as opened:
            yield opened


def _compressing(stream: BinaryIO, place: Location) -> AbstractContextManager[BinaryIO]:
    """Wrap a stream in the compression that its file's name asks for, if any."""
    if (suffix := place.suffix.lower()) not in _COMPRESSION_LEVELS:
        return nullcontext(stream)
    from xopen import xopen

    # With no threads, xopen runs no outside program.
    return xopen(stream, "wb", _COMPRESSION_LEVELS[suffix], threads=0, format=suffix[1:])


def compressed_block(path: PathLike | None, data: Any) -> Any:
    """Compress bytes as the name of their file says. Such blocks may be joined, in every format."""
    if not path or locate(path).suffix.lower() not in _COMPRESSION_LEVELS:
        return data
    with _compressing(block := io.BytesIO(), locate(path)) as stream:
        stream.write(data)
    return block.getvalue()


@contextmanager
def output_stream(path: PathLike | None, takes_blocks: bool = False) -> Iterator[BinaryIO]:
    """Open `path` as `new_text_file` does, or standard output for no path and for "-"."""
    if path is None or path == "-":
        yield sys.stdout.buffer
    else:
        with new_text_file(path, takes_blocks) as stream:
            yield stream


@contextmanager
def scratch_folder(beside: Place, purpose: str) -> Iterator[Place]:
    """Yield a new hidden folder, which is deleted afterwards, or by a later run if this is killed.

    If `beside` is a folder, the new one is no more open than that.
    """
    clear_abandoned(beside.parent)
    with _new_hidden_folder(beside, purpose) as folder:
        try:
            with _named_if_full(beside):
                yield cast(Place, folder)
        finally:
            remove(folder)


@contextmanager
def _new_hidden_folder(beside: Location, purpose: str) -> Iterator[Location]:
    """Create a folder that is marked as in use."""
    if isinstance(beside, RemotePath):
        remote = hidden_sibling(beside, purpose)
        with refusal_as_bad_input():
            (remote / _PLACEHOLDER).write_bytes(b"")
        yield remote
        return
    while True:
        folder = hidden_sibling(beside, purpose)
        try:
            folder.mkdir(0o700 if beside.is_dir() else 0o777)
        except FileExistsError:
            continue
        with in_use(folder) as is_there:
            if is_there:
                if beside.is_dir():
                    take_draft_permissions(folder, beside)
                yield folder
                return


def replace_folder(draft: Path, path: Path) -> None:
    """Rename `draft` to `path`. What was there is deleted only once that has worked."""
    confirm_leases()
    if not path.exists():
        draft.rename(path)
        return
    take_folder_permissions(draft, path)
    if _exchange(draft, path):
        remove(draft)
        return
    previous = path.rename(hidden_sibling(path, "previous"))
    try:
        draft.rename(path)
    except BaseException:
        previous.rename(path)
        raise
    remove(previous)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, which only Linux can do, on most of its file systems."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    names = _AT_FDCWD, os.fsencode(one), _AT_FDCWD, os.fsencode(other)
    return rename is not None and rename(*names, _RENAME_EXCHANGE) == 0
