"""Write a model with other additions. It shares the files of its trained tables where it can."""

from dataclasses import replace

from smt_decoder.files.fencing import in_threads
from smt_decoder.files.locking import locked
from smt_decoder.files.storage import Location, PathLike, locate
from smt_decoder.files.writing import new_file
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.publishing import ForEach, copy_tables, new_model
from smt_decoder.model.replacing import manifest_at, require_replaceable
from smt_decoder.model.weights import WEIGHTS_FILE
from smt_decoder.model.writer import write_table


def write_updated(model: ModelFolder, folder: Location, for_each: ForEach = in_threads) -> None:
    """Write a model into an empty folder, with the additions and weights that it has in memory."""
    trained = model.manifest.trained.tables
    origins = {name: model.path / name for name in trained}
    copy_tables(trained, origins, folder, may_link=True, for_each=for_each)
    added = {name: write_table(folder, name, rows) for name, rows in model.additions.tables.items()}
    with new_file(folder / WEIGHTS_FILE) as stream:
        stream.write("".join(f"{line}\n" for line in model.weight_lines).encode())
    replace(model.manifest, tables=trained | added).write(folder)


def require_updatable(model: ModelFolder, output: PathLike, overwrite: bool) -> None:
    """Refuse a place that holds anything but the same trained model, or an earlier update."""
    earlier = manifest_at(locate(output))
    is_same = earlier is not None and earlier.trained.identity == model.manifest.trained.identity
    require_replaceable(output, "update", model.manifest.text, overwrite or is_same)


def save_updated(model: ModelFolder, output: PathLike, overwrite: bool) -> None:
    require_updatable(model, output, overwrite)
    with locked(output), new_model(output) as draft:
        write_updated(model, draft)
