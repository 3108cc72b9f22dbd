"""What every search's decoder does."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from smt_decoder.base.progress import log
from smt_decoder.base.strings import Sentences
from smt_decoder.components.features.feature_set import Weights
from smt_decoder.config.searches import SEARCHES, Ability, require_abilities
from smt_decoder.config.settings import SearchSettings
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.rewriting import RULES
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.common.lists import NBestLists
from smt_decoder.search.common.origins import with_origins


class Request(NamedTuple):
    """What is wanted of one batch."""

    weights: Weights  # for the features of `Decoder.weights`
    report: Callable[[int], None]  # is told how many lines are done
    nbest: int = 1
    distinct: bool = False
    # The translations to produce. No line is then cut, and one out of reach has an empty list.
    forced: Sentences | None = None
    graph_size: int = 0  # phrases for each source word in a search graph, or 0 for no graph
    # By the name of a feature of context: what stands in for its tables while it is learned.
    loaded: Mapping[str, Any] = {}


class Decoder(ABC):
    """A model that is loaded for one search. Any number of threads may use it at once.

    With `only_for`, it may load only what that source needs.

    Attributes:
        reads_back_off: Whether it can take the words that back-off offers from a rewritten source's
            lattice, though it searches no other lattice.
    """

    reads_back_off = False

    def __init__(
        self, model: ModelFolder, settings: SearchSettings, threads: int, only_for: Source | None
    ) -> None:
        self._model = model
        self._settings = settings
        self._threads = threads
        rewriting = model.features.rewriting
        self._takes_lattices = (self.reads_back_off and bool(rewriting.back_off)) or (
            Ability.LATTICES in SEARCHES[settings.method].abilities
            and settings.constraint == "distortion"
        )
        if not self._takes_lattices:
            self._warn_of_unused_offers()

    @abstractmethod
    def weights(self, source: Source) -> Weights:
        """Return the features that score a source's translations, with the model's weights."""

    def decode(self, source: Source, request: Request) -> NBestLists:
        """Return an n-best list for each line."""
        is_needed = {
            Ability.LATTICES: source.graphs,
            Ability.TREES: source.constituents is not None,
            Ability.DOCUMENTS: source.chunks.documents is not None,
            Ability.FORCING: request.forced,
            Ability.GRAPHS: request.graph_size,
        }
        require_abilities(self._settings.method, [one for one, need in is_needed.items() if need])
        if request.forced and self._takes_lattices:
            self._warn_of_unused_offers()
        searched = source.searched if self._takes_lattices and not request.forced else source.line
        return with_origins(self._decode(searched, request), source, searched)

    @abstractmethod
    def _decode(self, source: Source, request: Request) -> NBestLists: ...

    def _warn_of_unused_offers(self) -> None:
        rewriting = self._model.features.rewriting
        offers = {"back-off": rewriting.back_off, "rules of order": rewriting.source_order == RULES}
        if any(offers.values()):
            log.warning(
                "Translating without the model's %s. For that, use the beam search with no "
                "--constraint",
                " and ".join(name for name, is_offered in offers.items() if is_offered),
            )
