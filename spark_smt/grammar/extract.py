"""Find the rules of each sentence pair: its phrase pairs, with smaller ones cut out (Chiang 2007).

Each initial phrase pair has a count of 1, which its rules share equally.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.links.aligned_pair import LINKED, AlignedPair, mark_links
from smt_decoder.links.symmetrize import LINK_MASK
from spark_smt.config.components import LONGEST_PHRASE
from spark_smt.config.settings import TrainingSettings
from spark_smt.grammar.labels import Labelling, label_spans
from spark_smt.grammar.rows import HEAD, RULE_COLUMNS, SENTENCES, set_inner_links

# Memory that is never written costs nothing, so this guess is high. A second pass is then rare.
_RULES_PER_TOKEN = 64
# An initial phrase pair. Its ends are excluded.
_BLOCK = np.dtype(
    [(name, np.int64) for name in ("start", "end", "target_start", "target_end", "linked", "label")]
)
_NO_GAP = 0  # the number of an empty block


class Limits(NamedTuple):
    """Which rules are extracted. `TrainingSettings` explains each."""

    rule_span: int
    rule_symbols: int
    max_phrase_length: int
    rule_gaps: int
    gap_words: int
    adjacent_gaps: bool
    unlinked_rules: bool
    loose_rules: bool

    @classmethod
    def of(cls, settings: TrainingSettings) -> "Limits":
        return cls(*(getattr(settings, name) for name in cls._fields))


def extract_rules(
    source: Ragged, target: Ragged, links: Ragged, labelling: Labelling, limits: Limits
) -> tuple[Array, Array]:
    """Return a row and a fractional count for each occurrence of a rule.

    The column `SENTENCES` has the number of the sentence.
    """
    size = int(max(source.lengths.max(initial=0), target.lengths.max(initial=0)))
    room = _RULES_PER_TOKEN * len(source.values) + 1
    while True:
        rows = np.zeros((room, 2 * limits.max_phrase_length + RULE_COLUMNS), np.int32)
        counts = np.empty(room, np.float32)
        end = _extract(source, target, links, labelling, limits, size, rows, counts)
        if end < room:
            return rows[:end], counts[:end]
        room *= 4


@kernel
def _extract(
    source: Ragged,
    target: Ragged,
    links: Ragged,
    labelling: Labelling,
    limits: Limits,
    size: int,
    rows: Array,
    counts: Array,
) -> int:
    """Write the rules as long as they fit, and return their number."""
    span = limits.rule_span
    grid = np.zeros((size + 2, size + 2), np.uint8)
    reach = np.empty((2, size, 2), np.int64)
    labels = np.zeros((size + 1, span + 1), np.int64)
    constituents = np.empty((size + 1, size + 1), np.int64)
    blocks = np.zeros(size * span**3 + 2, _BLOCK)
    inner = np.empty(span**4, np.int64)
    end = 0
    for sentence in range(len(source.offsets) - 1):
        pair = AlignedPair(
            source.values[source.offsets[sentence] : source.offsets[sentence + 1]],
            target.values[target.offsets[sentence] : target.offsets[sentence + 1]],
            grid,
            reach[0],
            reach[1],
        )
        mark_links(pair, links.values[links.offsets[sentence] : links.offsets[sentence + 1]])
        label_spans(labelling, sentence, len(pair.target), constituents, labels)
        block_count = _list_blocks(pair, labels, limits, blocks)
        same_start = 1
        for block in range(1, block_count):
            if blocks[block].start != blocks[same_start].start:
                same_start = block
            gaps = _list_gaps(blocks, block, same_start, block_count, limits.gap_words, inner)
            first = end
            end = _write_rules(pair, limits, blocks, block, inner[:gaps], rows, end)
            if end == len(rows):
                return end
            for rule in range(first, end):
                counts[rule] = 1 / (end - first)
                rows[rule, 2 * limits.max_phrase_length + SENTENCES] = sentence
    return end


@routine
def _list_blocks(pair: AlignedPair, labels: Array, limits: Limits, blocks: Array) -> int:
    """List the initial phrase pairs from entry 1 on, by their source starts. Return their end."""
    span = limits.rule_span
    count = _NO_GAP + 1
    for start in range(len(pair.source)):
        low = LINK_MASK
        high = -1
        for last in range(start, min(start + span, len(pair.source))):
            low = min(low, pair.source_reach[last, 0])
            high = max(high, pair.source_reach[last, 1])
            is_tight = pair.source_reach[start, 1] >= 0 and pair.source_reach[last, 1] >= 0
            if high < 0 or high - low >= span or not (is_tight or limits.loose_rules):
                continue
            is_consistent = True
            linked = 0
            for i in range(low, high + 1):
                is_consistent &= pair.target_reach[i, 0] >= start
                is_consistent &= pair.target_reach[i, 1] <= last
                linked += pair.target_reach[i, 1] >= 0
            if not is_consistent:
                continue
            # A loose pair may take in the unlinked target words on both sides.
            for first in range(low, max(-1, high - span), -1):
                if first < low and (pair.target_reach[first, 1] >= 0 or not limits.loose_rules):
                    break
                for final in range(high, min(len(pair.target), first + span)):
                    if final > high and (
                        pair.target_reach[final, 1] >= 0 or not limits.loose_rules
                    ):
                        break
                    block = blocks[count]
                    block.start = start
                    block.end = last + 1
                    block.target_start = first
                    block.target_end = final + 1
                    block.linked = linked
                    block.label = labels[first, final + 1 - first]
                    count += 1
    return count


@inline
def _list_gaps(
    blocks: Array, outer: int, first: int, end: int, least_words: int, inner: Array
) -> int:
    """List the blocks from `first` on that can be cut out of the outer one. Return their number."""
    whole = blocks[outer]
    count = 0
    for number in range(first, end):
        block = blocks[number]
        if block.start >= whole.end:
            break
        is_inside = block.end <= whole.end and whole.target_start <= block.target_start
        if is_inside and block.target_end <= whole.target_end and _words(block) >= least_words:
            inner[count] = number
            count += 1
    return count


@routine
def _write_rules(
    pair: AlignedPair,
    limits: Limits,
    blocks: Array,
    outer: int,
    inner: Array,
    rows: Array,
    end: int,
) -> int:
    """Write the rules of one initial phrase pair from `end` on. Return the new end."""
    whole = blocks[outer]
    nothing = blocks[_NO_GAP]
    end = _write_if_allowed(pair, limits, whole, nothing, nothing, rows, end)
    for index in range(len(inner) if limits.rule_gaps else 0):
        one = blocks[inner[index]]
        if one.start - whole.start >= limits.rule_symbols:
            break
        end = _write_if_allowed(pair, limits, whole, one, nothing, rows, end)
        for number in inner[index + 1 : len(inner) if limits.rule_gaps > 1 else 0]:
            other = blocks[number]
            is_apart = other.target_start >= one.target_end or other.target_end <= one.target_start
            if is_apart and other.start >= one.end + (not limits.adjacent_gaps):
                end = _write_if_allowed(pair, limits, whole, one, other, rows, end)
    return end


@inline
def _write_if_allowed(
    pair: AlignedPair, limits: Limits, whole: Any, one: Any, other: Any, rows: Array, end: int
) -> int:
    gaps = int(one.end > 0) + int(other.end > 0)
    source_words = _words(whole) - _words(one) - _words(other)
    target_words = _target_words(whole) - _target_words(one) - _target_words(other)
    if (
        0 < source_words <= limits.rule_symbols - gaps
        and 0 < target_words <= limits.max_phrase_length - gaps
        and (whole.linked > one.linked + other.linked or limits.unlinked_rules)
        and end < len(rows)
    ):
        _write(pair, whole, one, other, rows[end], limits.max_phrase_length)
        return end + 1
    return end


@routine
def _write(pair: AlignedPair, whole: Any, one: Any, other: Any, row: Array, longest: int) -> None:
    """Write the rule that is left of a block when up to two others are cut out of it."""
    position = whole.start
    symbol = longest
    while position < whole.end:
        gap = one if position < one.end else other
        is_gap = position == gap.start and gap.end > 0
        row[symbol] = 2 * gap.label + 1 if is_gap else 2 * pair.source[position]
        position = gap.end if is_gap else position + 1
        symbol += 1
    position = whole.target_start
    symbol = bits = 0
    while position < whole.target_end:
        gap = one if one.target_start <= position < one.target_end else other
        if position == gap.target_start and gap.end > 0:
            row[symbol] = 2 * gap.label + 1
            bits |= 1 << (LONGEST_PHRASE * symbol + _symbol_at(gap.start, whole, one, other))
            position = gap.target_end
        else:
            row[symbol] = 2 * pair.target[position]
            for j in range(pair.target_reach[position, 0], pair.target_reach[position, 1] + 1):
                if pair.grid[position + 1, j + 1] == LINKED:
                    bits |= 1 << (LONGEST_PHRASE * symbol + _symbol_at(j, whole, one, other))
            position += 1
        symbol += 1
    set_inner_links(row, longest, bits)
    row[2 * longest + HEAD] = 2 * whole.label + (
        other.end > 0 and other.target_start < one.target_start
    )


@inline
def _symbol_at(position: int, whole: Any, one: Any, other: Any) -> int:
    """Return which of the rule's source symbols starts at a position of the sentence."""
    symbol = position - whole.start
    for gap in (one, other):
        if 0 < gap.end <= position:
            symbol -= _words(gap) - 1
    return symbol


@inline
def _words(block: Any) -> int:
    return block.end - block.start


@inline
def _target_words(block: Any) -> int:
    return block.target_end - block.target_start
