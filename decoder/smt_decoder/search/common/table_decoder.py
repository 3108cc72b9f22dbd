"""What the decoders of phrase pairs and of rules have in common."""

from abc import ABC
from functools import cache, partial

from smt_decoder.components.compiled.tables import load_tables, load_tables_for
from smt_decoder.components.features.constituents import Constituents
from smt_decoder.components.features.context.document import DocumentCache
from smt_decoder.components.features.feature_set import Weights
from smt_decoder.components.features.glossary import SoftGlossary
from smt_decoder.components.features.interface import Feature
from smt_decoder.components.features.lattice import LatticePath
from smt_decoder.components.features.weights import model_weights
from smt_decoder.config.settings import SearchSettings
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.common.interface import Decoder


class TableDecoder(Decoder, ABC):
    """Loads the compiled tables, and gives each source the features that it brings in."""

    def __init__(
        self, model: ModelFolder, settings: SearchSettings, threads: int, only_for: Source | None
    ) -> None:
        super().__init__(model, settings, threads, only_for)
        self._weights_with = cache(partial(_weights_with, model))
        self._weights_with(())  # refuses a bad weights.txt before the tables are compiled
        if only_for:
            self._tables = load_tables_for(model, only_for, threads, settings.quantize)
        else:
            self._tables = load_tables(model, threads, settings.quantize)

    def weights(self, source: Source) -> Weights:
        is_needed = {
            SoftGlossary: source.has_soft_glossary,
            LatticePath: source.graphs,
            DocumentCache: source.chunks.documents is not None,
            Constituents: source.constituents is not None,
        }
        return self._weights_with(tuple(filter(is_needed.get, is_needed)))


def _weights_with(model: ModelFolder, kinds: tuple[type[Feature], ...]) -> Weights:
    return model_weights(model, [kind() for kind in kinds])
