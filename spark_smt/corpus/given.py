"""Parallel text as a user names it: its files, with all that is needed to read them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from smt_decoder.checks.held_out import HeldOut
from smt_decoder.config.settings import TextSettings
from smt_decoder.files.reading import Paths
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.parallel import (
    Bitext,
    ReferencedText,
    find_bitexts,
    read_referenced,
    require_use_of_columns,
)
from spark_smt.corpus.frames import is_frame, pair_columns

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


@dataclass(frozen=True)
class GivenCorpus:
    """A corpus, a dev set or a test set.

    Attributes:
        source: Files with one sentence on each line.
        target: Their translations. A dev or test set has a file for each reference.
        both: Files that hold both sides, or a Spark DataFrame.
        text: Has the two languages, which choose the columns unless those are named.
        columns: The source and the target column of `both`.
        encoding: Of files with no byte order mark.
    """

    source: Any
    target: Paths | None
    both: Any
    text: TextSettings
    columns: Sequence[str] | None = None
    encoding: str | None = None

    @property
    def is_given(self) -> bool:
        return any(paths is not None for paths in (self.source, self.target, self.both))

    @property
    def choice(self) -> Choice:
        return Choice(self.text.source_lang, self.text.target_lang, self.columns)

    def with_dev_set(
        self, source: Paths | None, reference: Paths | None, both: Paths | None
    ) -> tuple["GivenCorpus", "GivenCorpus"]:
        """Return this corpus, and a dev set that is read alike. Either may use the `columns`."""
        dev = replace(self, source=source, target=reference, both=both)
        require_use_of_columns(self.choice, self.both, both)
        corpus, dev = (replace(c, columns=None) if c.both is None else c for c in (self, dev))
        return corpus, dev

    def bitexts(self) -> list[Bitext]:
        """Find the files, and pair them."""
        require_use_of_columns(self.choice, self.both)
        if not is_frame(self.both):
            return find_bitexts(self.source, self.target, self.both, self.choice)
        has_files = self.source is not None or self.target is not None
        return find_bitexts(self.source, self.target, None, self.choice) if has_files else []

    def frame(self) -> "DataFrame | None":
        """Return the two columns of the DataFrame, if there is one."""
        return pair_columns(self.both, self.choice) if is_frame(self.both) else None

    def read(self, reader: Callable[..., ReferencedText] = read_referenced) -> HeldOut:
        """Read a dev or test set into memory."""
        require_use_of_columns(self.choice, self.both)
        text = reader(self.source, self.target, self.both, self.choice, self.encoding)
        return HeldOut.of(text, self.source, self.target, self.both)
