"""The step that fits a parser's trees to the source's tokens."""

from dataclasses import replace

import numpy as np

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.preprocessing.source import Source
from smt_decoder.preprocessing.steps import Step
from smt_decoder.text.trees import fit_to_tokens


class TreeFitting(Step):
    """Fills in a source's `constituents`, if its input has trees."""

    def apply(self, source: Source) -> Source:
        if not (trees := source.chunks.trees):
            return source
        typed, places = source.unexpanded or (source.typed, None)
        rows, fits = fit_to_tokens(trees, typed)
        unfit = np.flatnonzero(~fits & (trees.leaves.ids.lengths > 0))
        if len(unfit):
            problem = (
                f"{len(unfit):,} of {len(fits):,} trees have other words than their lines, "
                f"such as that of {source.lines[unfit[0]][:40]!r}"
            )
            if 2 * len(unfit) > len(fits):
                raise InputError(f"{problem}. Give a tree for each line, in the same order")
            log.warning("%s. They are not used", problem)
        spans = rows.values[:, :2] + typed.ids.offsets[rows.row_of_each_value()][:, None]
        if places is not None:
            spans = places[spans]
            spans = spans[spans[:, 0] < spans[:, 1]]
        return replace(source, constituents=spans)
