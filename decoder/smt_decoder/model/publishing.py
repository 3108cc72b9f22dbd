"""A model is built under a hidden name, and takes its place only when it is whole."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import cast

from smt_decoder.errors import InputError
from smt_decoder.files.storage import Location, PathLike, RemotePath, locate
from smt_decoder.files.writing import replace_folder, scratch_folder
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import FORMAT_NAME, MANIFEST_FILE, Manifest, Part
from smt_decoder.model.schema import SCHEMAS, kind_of
from smt_decoder.model.weights import WEIGHTS_FILE

# Claims a remote folder while files move in, so that a run that was cut short may be repeated.
_MARKER = "_publishing"


@contextmanager
def new_model(path: PathLike) -> Iterator[Location]:
    """Yield a draft folder, which replaces the model at `path` if the block succeeds."""
    _require_replaceable(locate(path))
    place = locate(path).resolve()
    with scratch_folder(place, "draft") as draft:
        yield draft
        _require_replaceable(place)
        manifest = ModelFolder(draft).manifest  # checks that every task's file has arrived
        if isinstance(place, RemotePath):
            _move_file_by_file(cast(RemotePath, draft), manifest, place)
        else:
            _remove_unlisted(draft, manifest)
            replace_folder(cast(Path, draft), place)


def _move_file_by_file(draft: RemotePath, manifest: Manifest, place: RemotePath) -> None:
    """The old tables stay until the new manifest, which is written last, replaces the old one."""
    place.mkdir()
    (place / _MARKER).write_bytes(b"")
    tables: dict[str, list[Part]] = {}
    for table, parts in manifest.tables.items():
        (place / table).mkdir()
        taken = {file.name for file in (place / table).iterdir()}
        for part in parts:
            name = part.file.replace(".", f"-{part.sha256[:8]}.") if taken else part.file
            (draft / table / part.file).replace(place / table / name)
            tables.setdefault(table, []).append(replace(part, file=name))
    (draft / WEIGHTS_FILE).replace(place / WEIGHTS_FILE)
    manifest = replace(manifest, tables=tables)
    manifest.write(place)
    _remove_unlisted(place, manifest)
    for entry in place.iterdir():
        if kind_of(entry.name) in SCHEMAS and entry.name not in tables:
            entry.remove_tree()
    (place / _MARKER).unlink()


def _remove_unlisted(folder: Location, manifest: Manifest) -> None:
    """An earlier model's files, and what a killed task had begun to write."""
    for table, parts in manifest.tables.items():
        for name in {file.name for file in (folder / table).iterdir()} - {p.file for p in parts}:
            (folder / table / name).unlink()


def _require_replaceable(path: Location) -> None:
    """Only an empty folder, or one that holds a model and nothing else, may be replaced."""
    if not path.exists():
        return
    if not path.is_dir():
        raise InputError(f"{path} is a file. Name a new or empty folder for the model")
    if path.resolve() == Path.cwd():
        raise InputError(f"{path} is the current folder. Name a folder inside it for the model")
    names, manifest = {entry.name for entry in path.iterdir()}, path / MANIFEST_FILE
    if _MARKER in names or (manifest.is_file() and FORMAT_NAME.encode() in manifest.read_bytes()):
        own = {MANIFEST_FILE, WEIGHTS_FILE, _MARKER, *SCHEMAS}
        names = {name for name in names if kind_of(name) not in own}
    if names:
        raise InputError(
            f"{path} holds {min(names)}, which is not part of a model. "
            "Move it, or name a new or empty folder"
        )
