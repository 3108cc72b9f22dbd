"""Run one of the phrase-based searches on a sentence, in arrays that a thread reuses."""

import math

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.components.features.scoring import Scoring
from smt_decoder.config.settings import CONSTRAINTS, SearchSettings
from smt_decoder.model.reordering import HIERARCHICAL
from smt_decoder.search.common.constraints import ITG, NO_WALLS, NO_ZONES, Rules
from smt_decoder.search.common.stacks import NO_ROOM, NONE, Stacks, new_stacks
from smt_decoder.search.phrase import exhaustive
from smt_decoder.search.phrase.beam import Beam, new_queue, search
from smt_decoder.search.phrase.lattice_beam import search_lattice
from smt_decoder.search.phrase.lattice_options import Ways
from smt_decoder.search.phrase.options import Options

_FIRST_ROOM = 4096
_MOST_HYPOTHESES = 100_000_000
# The beam threshold applies to scores under weights of this L1 norm, whatever their own scale.
_WEIGHT_NORM = 4.2
_NOTHING = np.zeros(0, np.int64)


def margin_of(settings: SearchSettings, norm: float) -> float:
    """Return the beam threshold as a difference of scores, under weights of that `norm`."""
    if not settings.beam_threshold:
        return math.inf
    return -math.log(settings.beam_threshold) * norm / _WEIGHT_NORM


class PhraseSearch:
    """One thread's search. It keeps its arrays from one sentence and batch to the next."""

    def __init__(self, settings: SearchSettings) -> None:
        self._settings = settings
        self._size = (-1, 0, 0, 0)
        self._corners = 0
        self.stacks: Stacks

    def use(self, scoring: Scoring, wanted: int, longest: int) -> None:
        """Begin a batch: `wanted` derivations are read, of phrases with up to `longest` words."""
        settings = self._settings
        self.scoring = scoring
        self._wanted = wanted
        constraint = CONSTRAINTS.index(settings.constraint)
        self._beam = Beam(
            settings.pop_limit,
            settings.stack_size,
            margin_of(settings, scoring.weighting.norm),
            Rules(
                settings.distortion_limit, constraint, settings.constraint_size, NO_WALLS, NO_ZONES
            ),
            keep_alternatives=wanted > 1,
            tracks_blocks=constraint == ITG or bool((scoring.table.events >> HIERARCHICAL).any()),
        )
        self._make_queue(longest * (settings.distortion_limit + 1))

    def best(self, options: Options, walls: Array, zones: Array) -> int:
        """Search a sentence. Return the last hypothesis of its best translation, in `stacks`."""
        settings = self._settings
        beam = self._with(walls, zones)
        if settings.method == "monotone":
            mode = exhaustive.SWAPS if settings.swaps else exhaustive.MONOTONE
            return self._exact(options, beam, mode, _NOTHING, _NOTHING)
        if settings.method == "beam" or settings.polish or not options.words:
            self._make_room(options.words, beam.pop_limit, beam.stack_size)
            goal = search(options, self.scoring, beam, self.stacks, self._queue)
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
            options, self.scoring, beam, self.stacks, self._queue, start, self._wanted
        )

    def best_in_lattice(self, options: Options, ways: Ways, zones: Array) -> int:
        """Search a lattice, with a larger queue each time that it proves too small."""
        beam = self._with(NO_WALLS, zones)
        self._make_room(options.words, beam.pop_limit, beam.stack_size)
        while True:
            goal = search_lattice(options, ways, self.scoring, beam, self.stacks, self._queue)
            if goal != NO_ROOM:
                return goal
            self._make_queue(4 * self._corners)

    def forced(self, options: Options, walls: Array, wanted: Array, hashes: Array) -> int | None:
        """Search for a given translation, described as in `Goal`. None if it is out of reach."""
        goal = self._exact(options, self._with(walls, NO_ZONES), exhaustive.FORCED, wanted, hashes)
        return None if goal == NONE else goal

    def _with(self, walls: Array, zones: Array) -> Beam:
        if walls is NO_WALLS and zones is NO_ZONES:
            return self._beam
        return self._beam._replace(rules=self._beam.rules._replace(walls=walls, zones=zones))

    def _exact(self, options: Options, beam: Beam, mode: int, wanted: Array, hashes: Array) -> int:
        """Run the exact search, with more room each time that it runs out."""
        room = _FIRST_ROOM
        while room * options.words <= _MOST_HYPOTHESES or room == _FIRST_ROOM:
            self._make_room(options.words, room, room)
            produced = np.empty(len(self.stacks.hypotheses), np.int32)
            goal = exhaustive.Goal(mode, wanted, hashes, produced)
            found = exhaustive.search_all(
                options, self.scoring, beam._replace(pop_limit=room), self.stacks, self._queue, goal
            )
            if found != NO_ROOM:
                return found
            room *= 8
        raise InputError(
            f"an exact search of a line of {options.words} words needs too many hypotheses. "
            "Lower --table-limit, or split the line"
        )

    def _make_queue(self, corners: int) -> None:
        """Make a new queue, unless the present one has room for so many corners of each group."""
        if corners > self._corners:
            self._corners = corners
            self._queue = new_queue(self._beam, corners)

    def _make_room(self, words: int, pop_limit: int, stack_size: int) -> None:
        """Make new stacks, unless the present ones fit.

        Room for more words costs nothing until it is written. The limits must match exactly,
        since each sentence clears a table whose size follows from them.
        """
        limits = pop_limit, stack_size, self.scoring.slots
        if words > self._size[0] or limits != self._size[1:]:
            self._size = words + words // 2, *limits
            self.stacks = new_stacks(*self._size)
