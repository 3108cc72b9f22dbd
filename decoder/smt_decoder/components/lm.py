"""The language models: of words, of word classes, and of the target's factors."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.components.compiled.selection.ngrams import select_ngrams
from smt_decoder.components.compiled.selection.piece_index import NO_LIMIT, PieceIndex
from smt_decoder.components.compiled.selection.rows import piece_indexes
from smt_decoder.components.features.interface import Feature
from smt_decoder.components.features.language_model import LanguageModel
from smt_decoder.components.filtering import FilterJob, Selection, Shared
from smt_decoder.components.interface import Component, Fault
from smt_decoder.components.merging import Merge, StoredTable
from smt_decoder.components.sums import check_language_model
from smt_decoder.components.weights import stored_weights
from smt_decoder.model.features import CLASSES, WORDS, Features, lm_table
from smt_decoder.model.folder import ModelFolder


class LanguageModels(Component):
    def features(self, stored: Features) -> list[Feature]:
        units = stored.language_models
        return [LanguageModel(unit, index, len(units)) for index, unit in enumerate(units)]

    def selections(self, job: FilterJob) -> dict[str, Selection]:
        """An n-gram stays if the pairs that have stayed can be joined into it."""
        wanted: dict[str, dict[int, Shared]] = {}
        for text, (source, spans) in enumerate(zip(job.sources, job.spans, strict=True)):
            pairs = job.kept(text, job.model.features.main_table)
            # In a lattice a jump is not measured by the nodes' numbers.
            jump = job.limits.distortion_limit if job.limits and not source.graphs else NO_LIMIT
            indexes = piece_indexes(job.model, source, spans, pairs, jump) or {}
            for table, index in indexes.items():
                wanted.setdefault(table, {})[text] = job.share(index)
        return {table: partial(_selected, indexes) for table, indexes in wanted.items()}

    def merge(self, merge: Merge) -> None:
        """Add the others' models of words, and divide the leader's weight for words by the shares.

        Another model's word classes would mean nothing to the result.
        """
        added = [StoredTable.of(one, lm_table(n)) for one in merge.others for n in _of_words(one)]
        by_model = list(map(_weights_for_words, merge.models))
        if merge.added_lm:
            added.append(merge.added_lm)
            by_model.append(np.ones(1))
        units = merge.features.language_models
        numbers = range(len(units), len(units) + len(added))
        merge.copied |= dict(zip(map(lm_table, numbers), added, strict=True))
        merge.change_features(language_models=units + (WORDS,) * len(added))

        parts = zip(merge.shares, by_model, strict=True)
        divided = np.concatenate([share * _proportions(weights) for share, weights in parts])
        weights = (by_model[0].sum() * divided).tolist()
        for number, weight in zip([*_of_words(merge.leader), *numbers], weights, strict=True):
            merge.weights[f"LM{number}"] = [weight]
        for model in merge.others:
            if CLASSES in model.features.language_models and CLASSES not in units:
                merge.left_out[model].append("the language model of word classes")

    def faults(self, model: ModelFolder) -> Iterable[Fault]:
        inputs = model.manifest.provenance.get("inputs", {})
        first_arpa = 0 if inputs.get("lm") else 1  # an estimated language model is number 0
        arpa_count = len(inputs.get("lm", ())) + len(inputs.get("extra_lm", ()))
        for number, table in enumerate(model.features.lm_tables):
            is_from_arpa = first_arpa <= number < first_arpa + arpa_count
            for problem in check_language_model(model, table):
                yield Fault(table, problem, is_from_arpa)


COMPONENT = LanguageModels()


def _selected(indexes: dict[int, Shared], rows: pa.Table) -> dict[int, pa.Table]:
    selected = select_ngrams(rows, [PieceIndex(*arrays()) for arrays in indexes.values()])
    return dict(zip(indexes, selected, strict=True))


def _of_words(model: ModelFolder) -> list[int]:
    """List the numbers of a model's language models of words."""
    return [number for number, unit in enumerate(model.features.language_models) if unit == WORDS]


def _weights_for_words(model: ModelFolder) -> Array:
    weights = stored_weights(model)
    return np.array([weights[f"LM{number}"][0] for number in _of_words(model)])


def _proportions(weights: Array) -> Array:
    return weights / weights.sum() if weights.sum() else np.ones(len(weights)) / len(weights)
