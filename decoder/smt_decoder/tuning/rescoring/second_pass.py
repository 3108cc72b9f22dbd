"""Candidates from a first pass, with the features of the second."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, concatenate, offsets_of
from smt_decoder.base.strings import Sentences
from smt_decoder.components.compiled.parts import in_turns
from smt_decoder.files.storage import Location
from smt_decoder.tuning.rescoring.language_models import LanguageModel, indifferent
from smt_decoder.tuning.rescoring.paths import Weights, best_wordings, sentence_scores
from smt_decoder.tuning.rescoring.reading import Candidates, read_graph

FIRST_PASS, WORDS, OLD_LM, NEW_LM, OUTSIDE = (
    f"{name}0" for name in ("FirstPass", "WordPenalty", "OldLM", "NewLM", "Outside")
)
Named = dict[str, list[float]]


class Scored(NamedTuple):
    """The candidates of each line, with their second-pass features."""

    translations: Sentences
    features: dict[str, Array]  # [candidate, value]
    offsets: Array

    @property
    def matrix(self) -> Array:
        """All features side by side, as [candidate, value]."""
        return np.hstack(list(self.features.values()))

    def take(self, chosen: Array) -> tuple[Sentences, Array]:
        """Return the words of some candidates, and the line that each one translates."""
        ids, words = self.translations
        lines = np.searchsorted(self.offsets, chosen, "right") - 1
        return Sentences(ids.take(chosen), words), lines

    def ranked(
        self, weights: Named, n: int, is_faulty: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Return the indices of each line's `n` best candidates, their offsets, and all scores.

        Those that are faulty come last.
        """
        scores = (self.matrix * np.concatenate([weights[name] for name in self.features])).sum(1)
        sizes = np.diff(self.offsets)
        lines = np.repeat(np.arange(len(sizes)), sizes)
        keys = (-scores, lines) if is_faulty is None else (-scores, is_faulty, lines)
        order = np.lexsort(keys)[np.arange(len(lines)) - self.offsets[lines] < n]
        return order, offsets_of(np.minimum(sizes, n)), scores


@dataclass
class SecondPass:
    """The results of a first pass, and the models that will score them again."""

    first_pass: Candidates | list[Location]  # lists, or the files of graphs
    encoding: str | None
    threads: int
    models: tuple[LanguageModel, LanguageModel] | None = None  # the old and the new
    outside: Callable[[Sentences, Array], Array] | None = None

    @property
    def size(self) -> int:
        """The number of lines that the first pass translated."""
        first = self.first_pass
        return len(first.offsets) - 1 if isinstance(first, Candidates) else len(first)

    def scored(self, weights: Named, wanted: int) -> Scored:
        """Compute the second-pass features of each line's candidates.

        An n-best list gives all its entries. A graph gives its `wanted` best under `weights`,
        before any outside scores.
        """
        candidates = self.first_pass
        if not isinstance(candidates, Candidates):
            candidates = self._from_graphs(candidates, weights, wanted)
        ids, words = candidates.translations
        translations = Sentences(ids.filter(ids.values >= 0), words)
        columns = {FIRST_PASS: candidates.scores, WORDS: -translations.ids.lengths.astype(float)}
        for name, model in zip((OLD_LM, NEW_LM), self.models or (), strict=False):
            columns[name] = sentence_scores(model.applied_to(words), ids)
        features = {name: column[:, None] for name, column in columns.items()}
        if self.outside:
            features[OUTSIDE] = self.outside(translations, candidates.offsets)
        return Scored(translations, features, candidates.offsets)

    def _from_graphs(self, files: list[Location], named: Named, wanted: int) -> Candidates:
        """Search each graph for its best wordings, and join them over one list of words."""
        first, old, new, words = (named.get(n, [0])[0] for n in (FIRST_PASS, OLD_LM, NEW_LM, WORDS))
        weights = Weights(*map(float, (first, old, new, -words)))
        models = self.models or (indifferent(), indifferent())

        def search(file: Location) -> tuple[Sentences, Array]:
            graph, words = read_graph(file, self.encoding)
            old, new = (model.applied_to(words) for model in models)
            ids, scores = best_wordings(graph, old, new, weights, wanted)
            return Sentences(ids, words), scores

        lists, scores = zip(*in_turns(search, files, self.threads, "Rescoring"), strict=True)
        bases = offsets_of([len(words) for _, words in lists]).astype(np.int32)
        moved = [
            ids.with_values(ids.values + base * (ids.values >= 0))
            for (ids, _), base in zip(lists, bases, strict=False)
        ]
        translations = Sentences(
            concatenate(moved), pa.concat_arrays([words for _, words in lists])
        )
        return Candidates(translations, np.concatenate(scores), offsets_of(list(map(len, scores))))
