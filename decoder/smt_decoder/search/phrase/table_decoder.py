"""What the decoders of phrase pairs and of rules have in common."""

from abc import ABC, abstractmethod
from copy import copy
from functools import cache, partial
from typing import Any, Self

from smt_decoder.components.compiled.added.counts import AddedCounts
from smt_decoder.components.compiled.tables import cached_counts, load_tables, load_tables_for
from smt_decoder.components.features.constituents import Constituents
from smt_decoder.components.features.context.corrections import CorrectionMatches
from smt_decoder.components.features.context.document import DocumentCache
from smt_decoder.components.features.feature_set import Weights
from smt_decoder.components.features.glossary import SoftGlossary
from smt_decoder.components.features.lattice import LatticePath
from smt_decoder.components.weights import model_weights, stored_weights
from smt_decoder.config.settings import SearchSettings
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.common.interface import Decoder, Request
from smt_decoder.search.common.lists import NBestLists
from smt_decoder.search.phrase.context_tables import context_tables
from smt_decoder.search.phrase.in_context import as_phrases


class TableDecoder(Decoder, ABC):
    """Loads the compiled tables, and gives each source the features that it brings in."""

    def __init__(
        self, model: ModelFolder, settings: SearchSettings, threads: int, only_for: Source | None
    ) -> None:
        super().__init__(model, settings, threads, only_for)
        self._weights_with = cache(lambda kinds: model_weights(model, [kind() for kind in kinds]))
        self._weights_with(())  # refuses a bad weights.txt before the tables are compiled
        if only_for:
            self._tables = load_tables_for(model, only_for, threads, settings.quantize)
        else:
            self._tables = load_tables(model, threads, settings.quantize)
        self._stored_weights = cache(partial(stored_weights, model))
        self._adapted: Weights | None = None
        self._context = context_tables(model, cached=only_for is None)
        self._empty_cache = cache(partial(DocumentCache().load, model))

    @property
    def counts(self) -> AddedCounts | None:
        """Those of the model's added pairs, if it has any."""
        return self._tables.added

    def no_counts(self) -> AddedCounts:
        """Return counts to add pairs to. The model must be loaded whole, and have none yet."""
        return AddedCounts(self._model, self._tables, cached_counts(self._model, self._threads))

    def knowing(self, counts: AddedCounts, weights: Weights | None) -> Self:
        """Return a decoder with other added pairs, and perhaps with some adapted weights."""
        changed = copy(self)
        changed._tables = counts.tables
        changed._adapted = weights
        return changed

    def weights(self, source: Source) -> Weights:
        is_needed = {
            CorrectionMatches: self.counts and self.counts.has_corrections,
            SoftGlossary: source.has_soft_glossary,
            LatticePath: source.graphs,
            DocumentCache: source.chunks.documents is not None,
            Constituents: source.constituents is not None,
        }
        weights = self._weights_with(tuple(kind for kind, need in is_needed.items() if need))
        if not self._adapted:
            return weights
        return weights.features.weights({**self._stored_weights(), **self._adapted.named()})

    def _decode(self, source: Source, request: Request) -> NBestLists:
        loaded = self._context | dict(request.loaded)
        if self.counts and self.counts.has_corrections:
            loaded[CorrectionMatches.name] = self.counts.corrections
        if DocumentCache.name in request.weights.features:
            loaded[DocumentCache.name] = self._empty_cache()
        if (documents := source.chunks.documents) is not None:
            first = self._search(source, Request(request.weights, lambda _: None), loaded)
            translations = as_phrases(first, source)
            loaded[DocumentCache.name] = self._empty_cache().filled(documents, translations)
        return self._search(source, request, loaded)

    @abstractmethod
    def _search(self, source: Source, request: Request, loaded: dict[str, Any]) -> NBestLists:
        """Search a batch once. `loaded` has the tables of each feature of context, by its name."""
