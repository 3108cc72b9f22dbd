"""Join the vocabularies of several models."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.strings import as_strings
from smt_decoder.model.folder import ModelFolder


def merged_vocabulary(models: Sequence[ModelFolder], table: str) -> pa.Table:
    """The first model that knows a word decides its case."""
    old = models[0].read_table(table)
    for model in models[1:]:
        new = model.read_table(table)
        new = new.filter(pc.invert(pc.is_in(new["word"], as_strings(old["word"]))))
        is_cased = pc.is_in(pc.utf8_lower(new["word"]), as_strings(pc.utf8_lower(old["word"])))
        preferred = pc.and_not(new["preferred_case"], is_cased)
        old = pa.concat_tables([old, new.set_column(2, "preferred_case", preferred)])
    return old
