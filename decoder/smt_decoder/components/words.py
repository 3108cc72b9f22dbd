"""The words of a model: each side's vocabulary, and the lexicon of their links."""

from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.strings import as_strings, to_numpy
from smt_decoder.components.compiled.selection.added import added_target_words, tells_total
from smt_decoder.components.filtering import FilterJob, Selection
from smt_decoder.components.interface import Component, Fault
from smt_decoder.components.merging import Merge
from smt_decoder.components.sums import check_lexicon
from smt_decoder.model.folder import ModelFolder, read_part


class Words(Component):
    def selections(self, job: FilterJob) -> dict[str, Selection]:
        """Each text keeps so few rows of the lexicon that they are gathered into one table.

        The vocabularies stay whole: they are small, and truecasing needs all of the source's.
        """
        added = added_target_words(job.model)

        def needed(rows: pa.Table) -> list[pa.Table]:
            is_for_all = to_numpy(rows["source"].is_null())
            if added is not None:
                is_for_all |= tells_total(rows, added)
            words = (source.truecased.words for source in job.sources)
            flags = (to_numpy(pc.is_in(rows["source"], one)) | is_for_all for one in words)
            return list(map(rows.filter, flags))

        by_file = [needed(read_part(file, "lexicon")) for file in job.model.files("lexicon")]
        for text, kept in enumerate(zip(*by_file, strict=True)):
            job.write(text, "lexicon", pa.concat_tables(kept))
        return {}

    def merge(self, merge: Merge) -> None:
        for table in ("source_vocabulary", "target_vocabulary"):
            merge.join(table, _joined_vocabularies)

    def faults(self, model: ModelFolder) -> Iterable[Fault]:
        return (Fault("lexicon", problem) for problem in check_lexicon(model))


COMPONENT = Words()


def _joined_vocabularies(tables: list[pa.Table]) -> pa.Table:
    """The first vocabulary that has a word decides its case."""
    old = tables[0]
    for new in tables[1:]:
        new = new.filter(pc.invert(pc.is_in(new["word"], as_strings(old["word"]))))
        is_cased = pc.is_in(pc.utf8_lower(new["word"]), as_strings(pc.utf8_lower(old["word"])))
        preferred = pc.and_not(new["preferred_case"], is_cased)
        old = pa.concat_tables([old, new.set_column(2, "preferred_case", preferred)])
    return old
