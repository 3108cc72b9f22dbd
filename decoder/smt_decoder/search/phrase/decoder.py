"""The phrase-based decoder: it searches many lines or lattices on threads that share the tables."""

import threading
from typing import Any

from smt_decoder.base.stopping import stop_if_abandoned
from smt_decoder.components.features.scoring import new_scoring
from smt_decoder.config.settings import SearchSettings
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.common.interface import Request
from smt_decoder.search.common.k_best import Derivations
from smt_decoder.search.common.lists import NBestLists, list_of_line, list_size, map_sentences
from smt_decoder.search.phrase.graph import in_a_row, search_graph
from smt_decoder.search.phrase.in_context import InContext
from smt_decoder.search.phrase.lattice_pieces import LatticePieces
from smt_decoder.search.phrase.nbest import best_derivations
from smt_decoder.search.phrase.pieces import LinePieces, Pieces
from smt_decoder.search.phrase.searches import PhraseSearch
from smt_decoder.search.phrase.table_decoder import TableDecoder
from smt_decoder.text.graphs.word_graphs import Graphs


class PhraseDecoder(TableDecoder):
    """The decoder of the beam, monotone and greedy searches."""

    def __init__(
        self, model: ModelFolder, settings: SearchSettings, threads: int, only_for: Source | None
    ) -> None:
        super().__init__(model, settings, threads, only_for)
        self._kept = threading.local()

    def _search(self, source: Source, request: Request, loaded: dict[str, Any]) -> NBestLists:
        settings = self._settings
        pieces: Pieces
        if source.graphs:
            pieces = LatticePieces(self._tables, source, source.graphs, request.weights, settings)
        else:
            pieces = LinePieces(self._tables, source, request.weights, settings, request.forced)
        batch = pieces.batch
        if loaded:
            pieces.context = InContext(loaded, self._tables, batch, source, request.weights)
        wanted, tries = list_size(settings, request.nbest, request.distinct)
        # A search graph needs the hypotheses that lost in recombination, as a list of two does.
        most_read = max(wanted, tries if wanted > 1 else 1, 2 if request.graph_size else 1)
        per_thread = threading.local()
        graphs: dict[int, Graphs] = {}

        def decode_line(line: int) -> Derivations:
            if not hasattr(per_thread, "search"):
                scoring = new_scoring(
                    batch.lists.rows, self._tables.lm, request.weights.features, pieces.weighting
                )
                per_thread.search = vars(self._kept).setdefault("search", PhraseSearch(settings))
                per_thread.search.use(scoring, most_read, pieces.longest)
            search = per_thread.search
            piece_lists = []
            piece_graphs = []
            for piece in range(pieces.offsets[line], pieces.offsets[line + 1]):
                stop_if_abandoned()
                options, goal, first = pieces.search(search, piece)
                hypotheses = search.stacks.hypotheses
                if goal is None:
                    return best_derivations(hypotheses, 0, options, search.scoring, 0, 0)
                if batch.first_numbers is not None:  # so that `distinct` compares words alone
                    # The array's end is unused, and may hold any number.
                    options.target_words[:] = batch.first_numbers.take(
                        options.target_words, mode="clip"
                    )
                derivations = best_derivations(
                    hypotheses, goal, options, search.scoring, wanted, tries
                )
                if first:
                    for field in ("start", "end", "span"):
                        derivations.steps.values[field] += first
                piece_lists.append(derivations)
                if request.graph_size:
                    piece_graphs.append(search_graph(hypotheses, goal, options, request.graph_size))
            if request.graph_size:
                graphs[line] = in_a_row(piece_graphs)
            return list_of_line(piece_lists, request.nbest, settings, pieces.weighting.weights)

        lists = map_sentences(
            decode_line,
            len(pieces.offsets) - 1,
            self._threads,
            request.report,
            batch.words,
            batch.shown,
            batch.lists.links,
        )
        return pieces.completed(lists._replace(graphs=[graphs[line] for line in sorted(graphs)]))
