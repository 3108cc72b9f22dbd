"""Which source words each phrase and each word of a translation came from."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.strings import Strings, split_words, to_numpy
from smt_decoder.compiled.phrase_table import COPY


def segments(steps: Ragged) -> Ragged:
    """For each phrase: its source start and end, then its target start and end."""
    words = offsets_of(steps.values["word_count"])
    before = np.repeat(words[steps.offsets[:-1]], steps.lengths)
    spans = steps.values["start"], steps.values["end"], words[:-1] - before, words[1:] - before
    return steps.with_values(np.column_stack(spans))


def word_links(steps: Ragged, inner_links: Strings) -> Ragged:
    """(source, target) pairs, from the links inside each phrase pair. A copied word has one.

    An imported table may have anything in that column. What is no link of the pair is left out.
    """
    rows = steps.values["row"]
    spans = segments(steps).values
    ids, distinct = split_words(
        inner_links.take(pa.array(rows, mask=rows == COPY)).fill_null("0-0")
    )
    parsed = pc.extract_regex(distinct, r"^(?P<source>\d{1,4})-(?P<target>-1|\d{1,4})$").flatten()
    inner: Array = np.column_stack([to_numpy(p.fill_null("9999").cast(pa.int64())) for p in parsed])
    owners = ids.row_of_each_value()
    links = inner[ids.values] + spans[owners, ::2]
    inside = ((links >= 0) & (links < spans[owners, 1::2])).all(axis=1)
    return Ragged(links[inside], offsets_of(inside)[ids.offsets[steps.offsets]])
