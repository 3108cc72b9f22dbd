"""Local search over complete translations (Langlais et al. 2007; Allauzen and Yvon, 7.5.4).

A change replaces a stretch of phrases: by another translation, a split, a merger, or a move. It is
scored from the stretch on, until its hypotheses could recombine with the present ones.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.components.features.scoring import Scoring
from smt_decoder.search.common.constraints import is_allowed
from smt_decoder.search.common.stacks import NONE, Stacks
from smt_decoder.search.phrase.beam import Beam, Problem, Queue, extend_by, start_search
from smt_decoder.search.phrase.options import Options

# A split tries so many of each half's best options.
_SPLIT_OPTIONS = 4
_LEAST_GAIN = 1e-7


class _Path(NamedTuple):
    """The present translation. Hypothesis `n` ends with its phrase `n`, counted from 1."""

    size: Array  # one number
    keys: Array  # [hypothesis]


@kernel
def phrases_of(hypotheses: Array, node: int) -> Array:
    """Return the options that make up a hypothesis, in order."""
    chosen = []
    while hypotheses[node].previous != NONE:
        chosen.append(np.int64(hypotheses[node].option))
        node = hypotheses[node].previous
    return np.array(chosen[::-1])


@kernel
def monotone_start(options: Options) -> Array:
    """Return the options of the monotone translation whose estimates have the highest sum."""
    chosen = []
    start = 0
    while start < options.words:
        best = 0
        highest = -np.inf
        for span in range(start * options.longest, (start + 1) * options.longest):
            for index in range(options.span_offsets[span], options.span_offsets[span + 1]):
                option = options.items[index]
                if option.estimate + options.future.tails[option.end] > highest:
                    best = index
                    highest = option.estimate + options.future.tails[option.end]
        chosen.append(np.int64(best))
        start = options.items[best].end
    return np.array(chosen)


@kernel
def climb(
    options: Options,
    scoring: Scoring,
    beam: Beam,
    stacks: Stacks,
    queue: Queue,
    start: Array,
    list_length: int,
) -> int:
    """Improve the translation `start` until no change gains, and return its last hypothesis.

    Its alternatives are the `list_length - 1` best neighbours. The stacks need room for
    `list_length + 2` translations.
    """
    problem = start_search(options, scoring, stacks)
    most_options = 0
    for span in range(len(options.span_offsets) - 1):
        option_count = options.span_offsets[span + 1] - options.span_offsets[span]
        most_options = max(most_options, option_count)
    width = 3 + max(2, min(options.words, 2 * beam.rules.distortion_limit + 1))
    # A row is a change: its first phrase, the one after its last, and the new ones, counted.
    most_changes = 2 * most_options + options.longest * _SPLIT_OPTIONS**2 + 2 * width
    changes = np.empty((most_changes, width), np.int64)
    path = _Path(np.zeros(1, np.int64), np.empty(options.words + 1, np.int64))
    _score_path(problem, beam, stacks, queue, path, start, 1)
    neighbours = [(0.0, changes[0].copy()) for _ in range(0)]  # empty, but typed for numba
    has_changed = True
    while has_changed:
        neighbours.clear()
        has_changed = False
        place = 0
        while place < path.size[0]:
            place += 1
            best = -1
            highest = _LEAST_GAIN
            for n in range(_list_changes(options, stacks.hypotheses, path.size[0], place, changes)):
                gain = _gain(problem, beam, stacks, queue, path, changes[n])
                if gain > highest:
                    best = n
                    highest = gain
                elif list_length > 1 and gain > -np.inf:
                    neighbours.append((-gain, changes[n].copy()))
            if best >= 0:
                improved = _changed(stacks.hypotheses, path.size[0], changes[best])
                _score_path(problem, beam, stacks, queue, path, improved, 1)
                has_changed = True
                place = place - 1
    goal = last = size = path.size[0]
    losses = np.array([loss for loss, _ in neighbours])
    for rank, n in enumerate(np.argsort(losses, kind="mergesort")[: list_length - 1]):
        first = (rank + 1) * (options.words + 1)
        neighbour = _changed(stacks.hypotheses, size, neighbours[n][1])
        _score_path(problem, beam, stacks, queue, path, neighbour, first)
        stacks.hypotheses[last].alternative = first + path.size[0] - 1
        last = first + path.size[0] - 1
    return goal


@kernel
def _changed(hypotheses: Array, size: int, change: Array) -> Array:
    """Return the options of the translation once the change is made."""
    phrases = np.empty(size - (change[1] - change[0]) + change[2], np.int64)
    for n in range(len(phrases)):
        phrases[n] = _phrase_after(hypotheses, change, n + 1)
    return phrases


@inline
def _phrase_after(hypotheses: Array, change: Array, n: int) -> int:
    """Return the option of phrase `n` once the change is made."""
    inside = n - change[0]
    if 0 <= inside < change[2]:
        return change[3 + inside]
    return hypotheses[n if inside < 0 else change[1] + inside - change[2]].option


@routine
def _score_path(
    problem: Problem,
    beam: Beam,
    stacks: Stacks,
    queue: Queue,
    path: _Path,
    phrases: Array,
    first: int,
) -> None:
    """Score a whole translation, as the hypotheses from number `first` on."""
    for n in range(len(phrases)):
        previous = first + n - 1 if n else 0
        path.keys[n + 1] = extend_by(problem, beam, stacks, queue, previous, phrases[n], first + n)
        stacks.hypotheses[first + n].alternative = NONE
    path.size[0] = len(phrases)


@routine
def _gain(
    problem: Problem, beam: Beam, stacks: Stacks, queue: Queue, path: _Path, change: Array
) -> float:
    """Return what a change adds to the score, or minus infinity if it breaks a constraint."""
    hypotheses = stacks.hypotheses
    items = problem.options.items
    previous = change[0] - 1
    shift = change[1] - change[0] - change[2]
    for n in range(change[0], path.size[0] - shift + 1):
        index = _phrase_after(hypotheses, change, n)
        before = hypotheses[previous]
        new = problem.options.words + n
        start = items[index].start
        length = items[index].end - items[index].start
        if not is_allowed(beam.rules, before, items[before.option].end, start, length):
            return -np.inf
        key = extend_by(problem, beam, stacks, queue, previous, index, new)
        previous = new
        if n + 1 >= change[0] + change[2] and key == path.keys[n + shift]:
            return hypotheses[new].score - hypotheses[n + shift].score
    return hypotheses[previous].score - hypotheses[path.size[0]].score


@routine
def _list_changes(
    options: Options, hypotheses: Array, size: int, place: int, changes: Array
) -> int:
    """Write all changes that start at phrase `place` into `changes`, and return their number."""
    present = hypotheses[place].option
    count = 0
    start = options.items[present].start
    end = options.items[present].end
    for option in _options_of(options, start, end, len(changes)):
        if option != present:
            count = _add(changes, count, place, place + 1, option, NONE)
    for middle in range(start + 1, end):
        for left in _options_of(options, start, middle, _SPLIT_OPTIONS):
            for right in _options_of(options, middle, end, _SPLIT_OPTIONS):
                count = _add(changes, count, place, place + 1, left, right)
    if place < size:
        other = options.items[hypotheses[place + 1].option]
        if other.start == end or other.end == start:
            merged_start = min(start, other.start)
            merged_end = max(end, other.end)
            for option in _options_of(options, merged_start, merged_end, len(changes)):
                count = _add(changes, count, place, place + 2, option, NONE)
    for length in range(2, min(changes.shape[1] - 3, size - place + 1) + 1):
        # The stretch's first phrase goes last, or its last goes first. Of two, that is the same.
        for turn in range(1, length, max(1, length - 2)):
            changes[count, 0] = place
            changes[count, 1] = place + length
            changes[count, 2] = length
            for k in range(length):
                changes[count, 3 + k] = hypotheses[place + (k + turn) % length].option
            count += 1
    return count


@inline
def _options_of(options: Options, start: int, end: int, most: int) -> range:
    """Return the indices of a span's `most` best options. A span that is too long has none."""
    span = start * options.longest + min(end - start, options.longest) - 1
    first = options.span_offsets[span]
    is_too_long = end - start > options.longest
    stop = first if is_too_long else min(options.span_offsets[span + 1], first + most)
    return range(first, stop)


@inline
def _add(changes: Array, count: int, first: int, end: int, one: int, other: int) -> int:
    """Add the change that replaces some phrases by option `one`, and `other` unless it is NONE."""
    row = changes[count]
    row[0] = first
    row[1] = end
    row[2] = 1 + (other != NONE)
    row[3] = one
    row[4] = other
    return count + 1
