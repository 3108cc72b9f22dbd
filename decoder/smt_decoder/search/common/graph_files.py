"""A folder of search graphs in OpenFst's text form: N.fst.txt for line N, and symbols.txt."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Strings, as_strings, as_text_file
from smt_decoder.files.outputs import require_outside_models
from smt_decoder.files.storage import PathLike, entries, locate
from smt_decoder.files.writing import replace_folder, scratch_folder
from smt_decoder.model.schema import SENTENCE_END
from smt_decoder.text.graphs.word_graphs import Graphs

SYMBOLS = "symbols.txt"
GRAPH_FILE = r"(0|[1-9][0-9]*)\.fst\.txt"
NO_LABEL = "<eps>"
# A word that looks like one of the two special labels gets a backslash.
SPECIAL = rf"\\*(?:{NO_LABEL}|{SENTENCE_END})"


class GraphWriter:
    """Writes search graphs batch by batch, and their table of symbols at the end."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._labels = as_strings([NO_LABEL])

    def add(self, lines: Sequence[int], graphs: Sequence[Graphs], words: Strings) -> None:
        """Write the graph of each line, in the place of any earlier one. Edges index `words`."""
        escaped = pc.replace_substring_regex(words, f"^({SPECIAL})$", r"\\\1")
        # Counted from the end, these are SENTENCE_BREAK and EPSILON.
        labels = pa.concat_arrays([escaped, as_strings([SENTENCE_END, NO_LABEL])])
        is_used = np.zeros(len(labels), np.bool_)
        tab = as_strings(["\t"])[0]
        for line, ((starts, ends, numbers, scores), bounds, _) in zip(lines, graphs, strict=True):
            is_used[numbers] = True
            arc_labels = labels.take(numbers % len(labels))
            columns = starts, ends, (0 - scores).astype(np.float32)
            first, second, cost = (pa.array(column).cast(pa.large_string()) for column in columns)
            arcs = as_text_file(
                pc.binary_join_element_wise(first, second, arc_labels, arc_labels, cost, tab)
            )
            content = arcs.tobytes() + b"%d\n" % (bounds[-1] - 1)
            (self._folder / f"{line}.fst.txt").write_bytes(content)
        self._labels = pc.unique(pa.concat_arrays([self._labels, labels.filter(is_used)]))

    def finish(self) -> None:
        """Write the table of all symbols that the graphs use."""
        rows = (f"{label}\t{number}\n" for number, label in enumerate(self._labels.to_pylist()))
        (self._folder / SYMBOLS).write_bytes("".join(rows).encode())


@contextmanager
def new_graphs(path: PathLike) -> Iterator[GraphWriter]:
    """Yield a writer whose folder replaces any earlier graphs at `path` if the block succeeds."""
    with scratch_folder(_checked_place(path), "draft") as draft:
        yield (writer := GraphWriter(draft))
        writer.finish()
        replace_folder(draft, _checked_place(path))


def _checked_place(path: PathLike) -> Path:
    """Resolve the folder for graphs. Refuse one that is remote, or holds anything else."""
    if not isinstance(place := locate(path).resolve(), Path):
        raise InputError(
            f"{path} is not on this machine. Write the graphs here, and then copy them"
        )
    require_outside_models(place)
    names = {entry.name for entry in entries(place)}
    is_ours = all(re.fullmatch(GRAPH_FILE, name) for name in names - {SYMBOLS})
    if place.is_file() or place == Path.cwd() or not is_ours or (names and SYMBOLS not in names):
        raise InputError(f"{path} holds other things than graphs. Name a new or empty folder")
    return place
