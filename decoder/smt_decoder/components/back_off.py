"""Backing off: an unknown word may become a known one with its stem, or be respelled."""

import pyarrow as pa

from smt_decoder.components.features.interface import Feature
from smt_decoder.components.features.rewriting import RewritingFeature
from smt_decoder.components.interface import Component
from smt_decoder.components.known_words import merge_known_words
from smt_decoder.components.merging import Merge
from smt_decoder.model.features import Features
from smt_decoder.model.rewriting import BACK_OFFS, SPELLING, STEMS
from smt_decoder.preprocessing.learned.scores import COPIES, KNOWN_FORMS, RESPELLING

_SCORES = {STEMS: KNOWN_FORMS, SPELLING: RESPELLING}


class BackOff(Component):
    def features(self, stored: Features) -> list[Feature]:
        used = [_SCORES[method] for method in BACK_OFFS if method in stored.rewriting.back_off]
        return list(map(RewritingFeature, [COPIES, *used]))

    def merge(self, merge: Merge) -> None:
        """The result backs off in each way that any of the models does."""
        used = {method for model in merge.models for method in model.features.rewriting.back_off}
        merge.change_rewriting(back_off=tuple(method for method in BACK_OFFS if method in used))
        merge_known_words(merge)
        if SPELLING in used:
            merge.join("spellings", _distinct_rows)


COMPONENT = BackOff()


def _distinct_rows(tables: list[pa.Table]) -> pa.Table:
    rows = pa.concat_tables(tables)
    return rows.group_by(rows.column_names, use_threads=False).aggregate([])
