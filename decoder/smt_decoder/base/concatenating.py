"""Put columns of text and fixed texts together, row by row."""

import pyarrow.compute as pc

from smt_decoder.base.strings import Strings, as_strings


def concatenated(*parts: Strings | str) -> Strings:
    """Join the parts of each row with nothing between them. A null part makes the row null."""
    columns = (as_strings([part])[0] if isinstance(part, str) else part for part in (*parts, ""))
    return pc.binary_join_element_wise(*columns)
