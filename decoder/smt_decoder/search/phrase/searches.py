"""Run one of the phrase-based searches on a sentence, in arrays that a thread reuses."""

import math
from typing import Any

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.compiled.ngram_model import NgramModel
from smt_decoder.compiled.phrase_table import PhraseRows
from smt_decoder.model.reordering import HIERARCHICAL
from smt_decoder.search.common.constraints import ITG, NO_WALLS, Rules
from smt_decoder.search.common.stacks import NO_ROOM, NONE, Stacks, new_stacks
from smt_decoder.search.phrase import exhaustive
from smt_decoder.search.phrase.beam import Beam, new_queue, search
from smt_decoder.search.phrase.lattice_beam import search_lattice
from smt_decoder.search.phrase.lattice_options import Ways
from smt_decoder.search.phrase.options import Options
from smt_decoder.settings import CONSTRAINTS, SearchSettings

_FIRST_ROOM = 4096
_MOST_HYPOTHESES = 100_000_000
_NOTHING = np.zeros(0, np.int64)


class PhraseSearch:
    """One thread's search. It keeps its arrays from one sentence to the next."""

    def __init__(
        self,
        table: PhraseRows,
        lm: NgramModel,
        weights: Array,
        settings: SearchSettings,
        wanted: int,
        longest: int,
    ) -> None:
        """`wanted` is the number of derivations that will be read."""
        self._model = (table, lm, weights)
        self._settings = settings
        self._wanted = wanted
        constraint = CONSTRAINTS.index(settings.constraint)
        self._beam = Beam(
            settings.pop_limit,
            settings.stack_size,
            -math.log(settings.beam_threshold) if settings.beam_threshold else math.inf,
            Rules(settings.distortion_limit, constraint, settings.constraint_size, NO_WALLS),
            keep_alternatives=wanted > 1,
            tracks_blocks=constraint == ITG or bool((table.events >> HIERARCHICAL).any()),
        )
        self._corners = longest * (settings.distortion_limit + 1)
        self._size = (-1, 0, 0)
        self._queue = new_queue(self._beam, self._corners, len(lm.end_words))
        self.stacks: Stacks

    def best(self, options: Options, walls: Array) -> int:
        """The last hypothesis of the best translation, in `stacks`."""
        settings = self._settings
        beam = self._with(walls)
        if settings.method == "monotone":
            mode = exhaustive.SWAPS if settings.swaps else exhaustive.MONOTONE
            return self._exact(options, beam, mode, _NOTHING, _NOTHING, np.zeros(0, np.int32))
        if settings.method == "beam" or settings.polish or not options.words:
            self._make_room(options.words, beam.pop_limit, beam.stack_size)
            goal = search(options, *self._model, beam, self.stacks, self._queue)
            if settings.method == "beam" or not options.words:
                return goal
        from smt_decoder.search.phrase import greedy

        start = (
            greedy.phrases_of(self.stacks.hypotheses, goal)
            if settings.polish
            else greedy.monotone_start(options)
        )
        self._make_room(options.words + 1, self._wanted + 2, 1)
        return greedy.climb(
            options, *self._model, beam, self.stacks, self._queue, start, self._wanted
        )

    def best_in_lattice(self, options: Options, ways: Ways) -> int:
        beam = self._beam
        models = len(self._model[1].end_words)
        self._make_room(options.words, beam.pop_limit, beam.stack_size)
        while True:
            goal = search_lattice(options, ways, *self._model, beam, self.stacks, self._queue)
            if goal != NO_ROOM:
                return goal
            self._corners *= 4
            self._queue = new_queue(beam, self._corners, models)

    def forced(self, options: Options, walls: Array, *words: Array) -> int | None:
        """`words` are as in `Goal`."""
        goal = self._exact(options, self._with(walls), exhaustive.FORCED, *words)
        return None if goal == NONE else goal

    def _with(self, walls: Array) -> Beam:
        return (
            self._beam._replace(rules=self._beam.rules._replace(walls=walls))
            if len(walls)
            else self._beam
        )

    def _exact(self, options: Options, beam: Beam, mode: int, *words: Any) -> int:
        room = _FIRST_ROOM
        while room * options.words <= _MOST_HYPOTHESES or room == _FIRST_ROOM:
            self._make_room(options.words, room, room)
            goal = exhaustive.Goal(mode, *words, np.empty(len(self.stacks.hypotheses), np.int32))  # type: ignore[call-arg]
            found = exhaustive.search_all(
                options, *self._model, beam._replace(pop_limit=room), self.stacks, self._queue, goal
            )
            if found != NO_ROOM:
                return found
            room *= 8
        raise InputError(
            f"an exact search of a line of {options.words} words needs too many hypotheses. "
            "Lower --table-limit, or split the line"
        )

    def _make_room(self, *size: int) -> None:
        """Unwritten memory costs nothing, but each sentence clears the table of slots."""
        if size[0] > self._size[0] or size[1:] != self._size[1:]:
            self._size = size[0] + size[0] // 2, size[1], size[2]
            self.stacks = new_stacks(*self._size, len(self._model[1].end_words))
