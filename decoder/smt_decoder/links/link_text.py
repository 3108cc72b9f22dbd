"""Links as text: `3-4`, from 0, source first, one line for each input line."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, distinct_by_row
from smt_decoder.base.concatenating import concatenated
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Strings, as_strings, join_words, to_numpy
from smt_decoder.links.symmetrize import LINK_MASK, LINK_SHIFT
from smt_decoder.text.tokenize import split_tokenized

_LINK = r"^(?P<source>[0-9]{1,9})-(?P<target>[0-9]{1,9})$"


def format_links(links: Ragged) -> Strings:
    """Return a line of text for each row of links. Each distinct link is formatted only once."""
    encoded = pc.dictionary_encode(pa.array(links.values))
    distinct = to_numpy(encoded.dictionary)
    source = as_strings(pa.array(distinct >> LINK_SHIFT))
    target = as_strings(pa.array(distinct & LINK_MASK))
    names = concatenated(source, "-", target)
    return join_words(links.with_values(to_numpy(encoded.indices)), names)


def parse_links(
    lines: Strings, kept: Array, lengths: tuple[Array, Array], place: Callable[[int], str]
) -> Ragged:
    """Parse the links of the `kept` lines, and return each line's links sorted and distinct.

    `lengths` has the kept pairs' source and target lengths, which no link may exceed. `place(line)`
    names a line in an error.
    """
    ids, names = split_tokenized(lines)
    fields = pc.extract_regex(names, _LINK).flatten()
    source, target = (to_numpy(field.cast(pa.int64()).fill_null(-1)) for field in fields)
    if len(bad := np.flatnonzero(source[ids.values] < 0)):
        name = names[ids.values[bad[0]]].as_py()[:40]
        raise InputError(
            f"{place(ids.row_of_each_value()[bad[0]])}: {name!r} is not a link. "
            "Write links as 3-4: from 0, source first"
        )
    ids = ids.take(kept)
    pairs = ids.row_of_each_value()
    source = source[ids.values]
    target = target[ids.values]
    if len(bad := np.flatnonzero((source >= lengths[0][pairs]) | (target >= lengths[1][pairs]))):
        pair = pairs[bad[0]]
        raise InputError(
            f"{place(kept[pair])}: the link {source[bad[0]]}-{target[bad[0]]} is outside a pair of "
            f"{lengths[0][pair]} and {lengths[1][pair]} tokens. Count from 0, source first, and "
            "give the text that was aligned, with --tokenized"
        )
    return distinct_by_row(pairs, source << LINK_SHIFT | target, len(kept))
