"""Which source words each phrase and each word of a translation came from."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.strings import Strings, split_words, to_numpy
from smt_decoder.compiled.phrase_table import COPY


def segments(steps: Ragged) -> Ragged:
    """Return, for each phrase of each derivation, its source start and end and its target's."""
    words = offsets_of(steps.values["word_count"])
    before = np.repeat(words[steps.offsets[:-1]], steps.lengths)
    spans = steps.values["start"], steps.values["end"], words[:-1] - before, words[1:] - before
    return steps.with_values(np.column_stack(spans))


def word_links(steps: Ragged, inner_links: Strings) -> Ragged:
    """Return each derivation's (source, target) links, from those inside its phrase pairs.

    A copied word has one link. An imported table may have anything in `inner_links`, so what is no
    link of the pair is left out.
    """
    rows = steps.values["row"]
    spans = segments(steps).values
    link_texts = inner_links.take(pa.array(rows, mask=rows == COPY)).fill_null("0-0")
    ids, distinct = split_words(link_texts)
    parsed = pc.extract_regex(distinct, r"^(?P<source>\d{1,4})-(?P<target>-1|\d{1,4})$").flatten()
    inner: Array = np.column_stack([to_numpy(p.fill_null("9999").cast(pa.int64())) for p in parsed])
    owners = ids.row_of_each_value()
    links = inner[ids.values] + spans[owners, ::2]
    inside = ((links >= 0) & (links < spans[owners, 1::2])).all(axis=1)
    return Ragged(links[inside], offsets_of(inside)[ids.offsets[steps.offsets]])
