"""The words of a model: each side's vocabulary, and the lexicon of their links."""

from collections.abc import Iterable
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Strings, as_strings, to_numpy
from smt_decoder.components.filtering import FilterJob, Selection, by_filters
from smt_decoder.components.interface import Component, Fault
from smt_decoder.components.merging import Merge
from smt_decoder.components.sums import check_lexicon
from smt_decoder.model.folder import ModelFolder


class Words(Component):
    def selections(self, job: FilterJob) -> dict[str, Selection]:
        """The vocabularies stay whole: they are small, and truecasing needs all of the source's."""
        texts = [source.truecased.words for source in job.sources]
        return {"lexicon": by_filters([partial(_is_from, words) for words in texts])}

    def merge(self, merge: Merge) -> None:
        for table in ("source_vocabulary", "target_vocabulary"):
            merge.join(table, _joined_vocabularies)

    def faults(self, model: ModelFolder) -> Iterable[Fault]:
        return (Fault("lexicon", problem) for problem in check_lexicon(model))


COMPONENT = Words()


def _is_from(words: Strings, rows: pa.Table) -> Array:
    """Flag the lexicon's rows of these source words, and of the null word."""
    return to_numpy(pc.or_(pc.is_in(rows["source"], words), rows["source"].is_null()))


def _joined_vocabularies(tables: list[pa.Table]) -> pa.Table:
    """The first vocabulary that has a word decides its case."""
    old = tables[0]
    for new in tables[1:]:
        new = new.filter(pc.invert(pc.is_in(new["word"], as_strings(old["word"]))))
        is_cased = pc.is_in(pc.utf8_lower(new["word"]), as_strings(pc.utf8_lower(old["word"])))
        preferred = pc.and_not(new["preferred_case"], is_cased)
        old = pa.concat_tables([old, new.set_column(2, "preferred_case", preferred)])
    return old
