"""What a translator learns as it is used, and the lock that makes that safe beside its threads."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import pyarrow as pa

from smt_decoder.base.strings import as_strings, split_words
from smt_decoder.components.compiled.added.counts import AddedCounts
from smt_decoder.components.features.feature_set import Weights
from smt_decoder.components.weights import stored_weights
from smt_decoder.formats.interface import TextLines
from smt_decoder.learning.online_weights import CANDIDATES, adapted
from smt_decoder.learning.preparing import Preparer, as_corrections, require_learning, require_room
from smt_decoder.model.additions import Additions
from smt_decoder.model.weights import format_weights
from smt_decoder.preprocessing.learned_pairs import LearnedPairs
from smt_decoder.recipe import Loaded, Recipe
from smt_decoder.search.common.interface import Request
from smt_decoder.search.phrase.table_decoder import TableDecoder

# Of the pairs of one call, only so many of the last adapt the weights, since each is translated.
_MOST_STEPS = 20
# Learning waits so many seconds for translations in progress, and then leaves them a copy.
_PATIENCE = 0.5
# Arrow slows down once a table is made of very many pieces.
_MOST_PIECES = 64


@dataclass(eq=False)
class _State:
    """All that has been learned. `pairs` and `counts` grow in place while no thread reads them."""

    additions: Additions
    pairs: LearnedPairs
    counts: AddedCounts | None
    weights: Weights | None = None  # if they have been adapted
    readers: int = 0


class _Start:
    """What is read from a model once, for all learners that have been copied from one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._preparer: Preparer | None = None
        self._counts: AddedCounts | None = None

    def take(self, recipe: Recipe, loaded: Loaded) -> tuple[Preparer, AddedCounts]:
        """Return a new preparer that knows the model's added pairs, and their shared counts."""
        with self._lock:
            if not (self._preparer and self._counts):
                replace(
                    recipe, additions=loaded.folder.additions
                ).stored()  # it must still be there
                decoder = _table_decoder(loaded)
                self._counts = decoder.counts or decoder.no_counts()
                self._preparer = Preparer(loaded.folder, recipe.tokenized)
            return self._preparer.copy(), self._counts


class Learner:
    """Belongs to one translator, and to those that are made from it with other terms."""

    def __init__(self) -> None:
        self._start = _Start()
        self._state: _State | None = None
        self._is_own = False  # the state's arrays are no other learner's, nor the loaded model's
        self._preparer: Preparer | None = None
        self._one_at_a_time = threading.Lock()
        self._changed = threading.Condition()
        self._is_writing = False

    def copy(self) -> "Learner":
        """Return a learner that goes on apart from this one."""
        other = Learner()
        other._start = self._start
        with self._one_at_a_time:
            other._state = self._state and replace(self._state, readers=0)
            self._is_own = False
        return other

    @contextmanager
    def reading(self, loaded: Loaded) -> Iterator[Loaded]:
        """Yield a loaded model with all that has been learned. It stays as it is in the block."""
        with self._changed:
            self._changed.wait_for(lambda: not self._is_writing)
            if state := self._state:
                state.readers += 1
        try:
            yield _knowing(loaded, state) if state else loaded
        finally:
            if state:
                with self._changed:
                    state.readers -= 1
                    self._changed.notify_all()

    def recipe(self, first: Recipe) -> Recipe:
        """Return a recipe from which another process gets all that has been learned."""
        if not (state := self._state):
            return first
        lines = first.weight_lines
        if state.weights:
            named = state.weights.named()
            others = [line for line in lines if line.partition("=")[0].strip() not in named]
            lines = (*others, *format_weights(named).splitlines())
        return replace(first, additions=state.additions, weight_lines=lines)

    def learn(self, recipe: Recipe, loaded: Loaded, sources: list[str], targets: list[str]) -> None:
        """Learn corrections. If one is refused, none is learned."""
        require_learning(loaded.folder, recipe.search)
        with self._one_at_a_time:
            state = self._state or _first_state(loaded)
            require_room(len(sources) + (state.counts.size if state.counts else 0))
            # Until the pairs are counted, its aligner is ahead of the state.
            preparer, self._preparer = self._preparer, None
            counts = state.counts
            if not (preparer and counts):
                preparer, first_counts = self._start.take(recipe, loaded)
                preparer.linked(state.additions.pairs[len(loaded.folder.additions.pairs) :])
                counts = counts or first_counts
            rows = preparer.tokenized(state.additions.numbered(as_corrections(sources, targets)))
            rows = preparer.linked(rows)
            counted = rows.filter(rows["links"].is_valid())
            weights = _adapted(_knowing(loaded, state), loaded, counted[-_MOST_STEPS:])
            with self._writing(state) as is_free:
                is_own, self._is_own = self._is_own and is_free, False
                pairs = state.pairs if is_own else state.pairs.copy()
                counts = counts if is_own else counts.copy()
                pairs.add(rows)
                counts.add(counted)
                additions = _compact(state.additions.with_pairs(rows))
                self._state = _State(additions, pairs, counts, weights or state.weights)
            self._is_own = True
            self._preparer = preparer

    def ban(self, loaded: Loaded, sources: list[str], targets: list[str]) -> None:
        with self._one_at_a_time:
            state = self._state or _first_state(loaded)
            additions = state.additions.with_bans(sources, targets)
            bans = loaded.preprocessor.banned_pairs(additions.bans)
            pairs = state.pairs.copy()
            pairs.bans = bans
            with self._writing(state) as is_free:
                self._is_own &= is_free
                self._state = _State(additions, pairs, state.counts, state.weights)

    @contextmanager
    def _writing(self, state: _State) -> Iterator[bool]:
        """Hold new readers back, and tell whether the earlier ones have finished."""
        with self._changed:
            self._is_writing = True
            try:
                yield self._changed.wait_for(lambda: not state.readers, _PATIENCE)
            finally:
                self._is_writing = False
                self._changed.notify_all()


def _table_decoder(loaded: Loaded) -> TableDecoder:
    assert isinstance(loaded.decoder, TableDecoder)
    return loaded.decoder


def _first_state(loaded: Loaded) -> _State:
    counts = loaded.decoder.counts if isinstance(loaded.decoder, TableDecoder) else None
    return _State(loaded.folder.additions, loaded.preprocessor.learned_pairs, counts)


def _knowing(loaded: Loaded, state: _State) -> Loaded:
    decoder = loaded.decoder
    if state.counts:
        decoder = _table_decoder(loaded).knowing(state.counts, state.weights)
    return loaded._replace(preprocessor=loaded.preprocessor.knowing(state.pairs), decoder=decoder)


def _adapted(now: Loaded, first: Loaded, rows: pa.Table) -> Weights | None:
    """Translate the rows' sources, and move the weights towards their targets."""
    if not len(rows):
        return None
    source = now.preprocessor.source(TextLines(rows["source"].to_pylist()))
    weights = now.decoder.weights(source)
    lists = now.decoder.decode(source, Request(weights, lambda _: None, CANDIDATES))
    tuned = weights.features.weights(stored_weights(first.folder)).values
    return adapted(weights, tuned, lists, split_words(as_strings(rows["target_tokens"])))


def _compact(additions: Additions) -> Additions:
    if additions.pairs["id"].num_chunks <= _MOST_PIECES:
        return additions
    return additions._replace(pairs=additions.pairs.combine_chunks())
