"""The files that training reads, and a DataFrame in their place."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, cast

from smt_decoder.files.reading import Paths, find_files
from smt_decoder.files.storage import Location
from smt_decoder.files.writing import make_folder, remove, scratch_folder
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.parallel import Bitext, files_of, find_bitexts
from smt_decoder.model.folder import ModelFolder
from spark_smt.corpus.frames import is_frame, pair_columns, save_frame

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

OPTIONAL_FILES = (
    "alignments",
    "lm_text",
    "lm",
    "extra_lm",
    "dictionary",
    "target_trees",
    "learn_from",
)


@dataclass(frozen=True)
class Inputs:
    """All files that training reads."""

    bitexts: list[Bitext]
    encoding: str | None = None
    alignments: list[Location] = field(default_factory=list)
    lm_text: list[Location] = field(default_factory=list)
    lm: list[Location] = field(default_factory=list)
    extra_lm: list[Location] = field(default_factory=list)
    dictionary: list[Location] = field(default_factory=list)
    target_trees: list[Location] = field(default_factory=list)
    learn_from: list[Location] = field(default_factory=list)  # a source, a target and their links
    # The same lines in further languages, by the name of their side.
    also: dict[str, list[Location]] = field(default_factory=dict)
    # A model whose morphs and source order are used as they are, instead of being learned.
    rewritten_like: ModelFolder | None = None
    checks: bool = True  # whether faults of the text are mended, left out or refused

    @property
    def files(self) -> dict[str, list[Location]]:
        """The files, by the flag that names them."""
        others = {name: vars(self)[name] for name in OPTIONAL_FILES if vars(self)[name]}
        return files_of(self.bitexts) | others | self.also

    @property
    def all_files(self) -> list[Location]:
        return [path for paths in self.files.values() for path in paths]


def find_corpus(
    source: Paths | None, target: Paths | None, corpus: "Paths | DataFrame | None", choice: Choice
) -> tuple[list[Bitext], "DataFrame | None"]:
    """Return the corpora in files, and the two columns of a DataFrame if `corpus` is one."""
    if not is_frame(corpus):
        return find_bitexts(source, target, cast("Paths | None", corpus), choice), None
    has_files = source is not None or target is not None
    files = find_bitexts(source, target, None, choice) if has_files else []
    return files, pair_columns(cast("DataFrame", corpus), choice)


@contextmanager
def with_frame(inputs: Inputs, pairs: "DataFrame | None", folder: Location) -> Iterator[Inputs]:
    """Add a DataFrame's pairs to the inputs, if there are any.

    Their files last for the block. What a killed run has left in `folder` goes first.
    """
    if pairs is None:
        yield inputs
        return
    remove(folder)
    make_folder(folder, folder)
    try:
        with scratch_folder(folder / "pairs", "work") as scratch:
            yield replace(inputs, bitexts=[*inputs.bitexts, save_frame(pairs, scratch)])
    finally:
        remove(folder)


def optional_files(paths: Paths | None) -> list[Location]:
    return [] if paths is None else find_files(paths)
