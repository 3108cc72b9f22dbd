"""Cells of the tables that people open in a spreadsheet."""

import pyarrow.compute as pc

from smt_decoder.base.strings import Strings


def inert(cells: Strings) -> Strings:
    """Put a space before each cell that a spreadsheet would run as a formula.

    A leading quote gets one too: it would be taken off, or join the following rows into one cell.
    """
    return pc.replace_substring_regex(cells, r'^([=+\-@"＝＋－＠])', r" \1")
