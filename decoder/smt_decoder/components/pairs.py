"""What phrase pairs and rules have in common: one table of pairs, with their scores."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from smt_decoder.base.errors import InputError
from smt_decoder.components.averaging import averaged_pairs
from smt_decoder.components.compiled.selection.spans import wanted_rows
from smt_decoder.components.features.interface import Feature
from smt_decoder.components.features.penalties import PhrasePenalty, WordPenalty
from smt_decoder.components.features.translation_model import FIRST_TABLE, TranslationModel
from smt_decoder.components.filtering import FilterJob, Selection, Shared
from smt_decoder.components.interface import Component, Fault
from smt_decoder.components.merging import Merge
from smt_decoder.components.sums import check_pairs
from smt_decoder.model.features import Features
from smt_decoder.model.folder import ModelFolder, read_part


class PairTable(Component):
    """The component of a model's main table, which has the same name."""

    def query_parts(self, phrase: str) -> list[str]:
        """Cut a phrase that a user looks up into text, and between each two texts a gap."""
        return [phrase]

    def features(self, stored: Features) -> list[Feature]:
        kinds = [mapping.generates for mapping in stored.mappings]
        tables = (
            TranslationModel(mapping, kinds[:number].count(mapping.generates))
            for number, mapping in enumerate(stored.mappings)
        )
        return [WordPenalty(), PhrasePenalty(), *tables]

    def selections(self, job: FilterJob) -> dict[str, Selection]:
        """Every translation of a source stays, because the best ones depend on the weights."""
        asked = [wanted_rows(*text, job.model) for text in zip(job.sources, job.spans, strict=True)]
        return {
            table: partial(_selected, rows.select, [job.share(one[table].arrays) for one in asked])
            for table, rows in asked[0].items()
        }

    def require_mergeable(self, models: Sequence[ModelFolder]) -> None:
        for model in models:
            if model.features.main_table != models[0].features.main_table:
                raise InputError(
                    f"{model.path} has another grammar. Train it with the same --grammar"
                )

    def merge(self, merge: Merge) -> None:
        if merge.is_averaged:
            merge.write_parts(merge.features.main_table, averaged_pairs(merge.models, merge.shares))
        else:
            _put_side_by_side(merge)
        longest = max(model.manifest.longest_source_phrase for model in merge.models)
        merge.manifest = replace(merge.manifest, longest_source_phrase=longest)

    def faults(self, model: ModelFolder) -> Iterable[Fault]:
        return (Fault(model.features.main_table, problem) for problem in check_pairs(model))


def _selected(
    select: Callable[..., list[pa.Table]], wanted: list[Shared], rows: pa.Table
) -> dict[int, pa.Table]:
    return dict(enumerate(select(rows, [arrays() for arrays in wanted])))


def _put_side_by_side(merge: Merge) -> None:
    """Add the other model's pairs, with score columns of their own.

    A row has the scores of just one model, so each has its own weights, as alternative paths have
    in Moses. The new scores start with the weights of the same scores of the leader.
    """
    (domain,) = merge.others
    old = merge.features
    earlier = [name for name in old.phrase_scores if re.fullmatch("domain[0-9]+", name)]
    marker = f"domain{1 + len(earlier)}"
    columns = {f"{marker}_{name}": name for name in domain.features.phrase_scores}
    merge.write_parts(old.main_table, _rows_of_both(merge, columns, marker))
    merge.features = old.with_scores((*old.phrase_scores, *columns, marker))

    weights = merge.weights[FIRST_TABLE]
    by_column = dict(zip(old.phrase_scores, weights, strict=True))
    mean = float(np.mean(weights[:4]))
    # Of the scores that the leader lacks, only the probabilities get a weight.
    added = [by_column.get(name, mean * ("_given_" in name)) for name in columns.values()]
    merge.weights[FIRST_TABLE] = [*weights, *added, 0.0]


def _rows_of_both(merge: Merge, columns: dict[str, str], marker: str) -> Iterator[pa.Table]:
    """Yield the rows of both tables, each with nulls in the other's columns.

    A null score counts as 1. The marker is stored as e, whose logarithm is 1.
    """
    general, domain = merge.models
    table = general.features.main_table
    for file in general.files(table):
        rows = read_part(file, table)
        for name in (*columns, marker):
            rows = rows.append_column(name, pa.nulls(len(rows), pa.float32()))
        yield rows
    schema = rows.schema
    shared = {"label", "source", "target", "alignment", *dict(general.features.orientation_columns)}
    for file in domain.files(table):
        rows = merge.respelled(domain, read_part(file, table))
        values = {name: rows[name] for name in shared & set(rows.column_names)}
        values |= {name: rows[old] for name, old in columns.items()}
        values[marker] = np.full(len(rows), np.e, np.float32)
        yield pa.table({f.name: values.get(f.name, pa.nulls(len(rows), f.type)) for f in schema})
