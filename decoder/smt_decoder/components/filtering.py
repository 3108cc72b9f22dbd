"""What a component is told when a model is filtered, and what it answers."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.components.compiled.selection.spans import SourceSpans
from smt_decoder.components.features.context.filtering import RowFilter
from smt_decoder.model.folder import ModelFolder, Reader
from smt_decoder.model.manifest import Limits
from smt_decoder.preprocessing.source import Source

# Takes one file's rows, and gives those to keep by each text's number. It must be fit to pickle.
Selection = Callable[[pa.Table], dict[int, pa.Table]]
# A small function with which any worker gets some arrays.
Shared = Callable[[], Sequence[Array]]


class FilterJob(NamedTuple):
    """The filtering of one model for several texts.

    Attributes:
        spans: For each text, its runs of words.
        kept: Given a text's number and an earlier component's table, it reads the rows that stay.
        write: Given a text's number, it writes a small table that a component has filtered itself.
        share: It makes arrays available to the workers.
        limits: What the filter may assume of the search, if anything.
    """

    model: ModelFolder
    sources: list[Source]
    spans: list[SourceSpans]
    kept: Callable[[int, str], list[Reader]]
    write: Callable[[int, str, pa.Table], None]
    share: Callable[[Sequence[Array]], Shared]
    limits: Limits | None


def by_filters(row_filters: list[RowFilter]) -> Selection:
    """Return the selection that keeps for each text the rows that its filter flags."""
    return partial(_flagged_rows, row_filters)


def _flagged_rows(row_filters: list[RowFilter], rows: pa.Table) -> dict[int, pa.Table]:
    return {text: rows.filter(row_filter(rows)) for text, row_filter in enumerate(row_filters)}
