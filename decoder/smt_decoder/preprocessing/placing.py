"""Put layout and tags back into translations, around the words that translate their content.

A gap is numbered like the token that follows it. The inserts of a line form a tree, and each node
is placed inside its parent and apart from its siblings, so the result is well nested.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from operator import itemgetter

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import as_strings
from smt_decoder.preprocessing.steps import Output
from smt_decoder.text.detokenize import Spaced
from smt_decoder.text.scanning import Insert, Role
from smt_decoder.text.token_arrays import replaced

# What a target word adds to a span. One with no link is taken in only between others.
_LINKED_INSIDE = 1.0
_LINKED_OUTSIDE = -0.9
_UNLINKED = -0.01
# Deeper tags are placed as if they stood alone.
_DEEPEST = 100


@dataclass
class _Node:
    """An insert that stands alone, or a pair of them, with its span of source tokens."""

    insert: Insert
    start: int
    end: int
    closing: Insert | None = None
    children: list["_Node"] = field(default_factory=list)


def with_inserts(output: Output) -> Spaced:
    """Return the translations with their lines' inserts in the gaps."""
    source = output.source
    chunks, inserts = source.noted(Insert)
    if not inserts:
        return output.text
    positions = source.chunk_starts[chunks].tolist()
    bounds = np.searchsorted(chunks, source.chunks.offsets)
    trees = {
        line: _tree(inserts[first:end], positions[first:end])
        for line, (first, end) in enumerate(pairwise(bounds.tolist()))
        if end > first
    }
    has_tags = any(insert.role != Role.BREAK for insert in inserts)
    links = output.alignment.links() if has_tags else np.zeros((0, 2), np.int64)
    gaps = output.text.gaps
    old_texts = gaps.words.to_pylist()
    places = []
    texts = []
    for row in np.flatnonzero(np.diff(bounds)[output.lines]).tolist():
        placer = _Placer(output, row, links)
        placed = placer.placed(trees[output.lines[row]], 0, placer.size)
        for gap, group in groupby(placed, itemgetter(0)):
            places.append(place := gaps.ids.offsets[row] + gap)
            space = old_texts[gaps.ids.values[place]] if 0 < gap < placer.size else None
            group_inserts = [insert for _, insert in group]
            # What has moved to the edge of the line takes no space out with it.
            if gap == 0:
                group_inserts[0] = group_inserts[0]._replace(space_before=False)
            if gap == placer.size:
                group_inserts[-1] = group_inserts[-1]._replace(space_after=False)
            texts.append(_filled(group_inserts, space))
    return output.text._replace(gaps=replaced(gaps, np.array(places, np.int64), as_strings(texts)))


def _tree(inserts: list[Insert], positions: list[int]) -> list[_Node]:
    """Pair the inserts of a line. A tag with no partner stands alone."""
    levels: list[list[_Node]] = [[]]  # each but the first starts with a tag that is open
    for insert, position in zip(inserts, positions, strict=True):
        node = _Node(insert, position, position)
        names = [level[0].insert.name for level in levels[1:]]
        if insert.role == Role.OPENING and len(levels) < _DEEPEST:
            levels.append([node])
        elif insert.role == Role.CLOSING and insert.name in names:
            while levels[-1][0].insert.name != insert.name:
                levels[-2] += levels[-1]
                levels.pop()
            pair, *children = levels.pop()
            levels[-1].append(_Node(pair.insert, pair.start, position, insert, children))
        else:
            levels[-1].append(node)
    return [node for level in levels for node in level]


class _Placer:
    """Finds the gaps for the inserts of one translation."""

    def __init__(self, output: Output, row: int, links: Array) -> None:
        first, end = output.tokens.ids.offsets[row : row + 2]
        self.size = int(end - first)
        self._segments = output.source.segments
        self._starts = output.alignment.starts[first:end]
        self._ends = output.alignment.ends[first:end]
        self._by_start = np.argsort(self._starts)
        self._sorted_starts = self._starts[self._by_start]
        self._widest_phrase = (self._ends - self._starts).max(initial=0)
        own_links = links[slice(*np.searchsorted(links[:, 0], [first, end]))]
        self._targets = own_links[:, 0] - first
        self._sources = own_links[:, 1]
        by_source = np.lexsort((self._targets, self._sources))
        self._sorted_sources = self._sources[by_source]
        self._targets_by_source = self._targets[by_source]

    def placed(self, nodes: list[_Node], low: int, high: int) -> Iterator[tuple[int, Insert]]:
        """Yield the gap of each insert of some siblings, in order, between `low` and `high`."""
        owners = np.full(high - low, -1)  # the node that has taken each target token
        spans: dict[int, tuple[int, int]] = {}
        pairs = [index for index, node in enumerate(nodes) if node.end > node.start]
        # A pair that holds a break must hold its gap, so it chooses first. Then the longest do.
        pairs.sort(key=lambda i: (not self._bounds_in(nodes[i]), nodes[i].start - nodes[i].end))
        for index in pairs:
            start, end = spans[index] = self._span_of(nodes[index], low, high, owners)
            owners[start - low : end - low] = index
        previous = low
        for index, node in enumerate(nodes):
            start, end = spans.get(index) or (self._gap_of(node),) * 2
            if start == end:
                # Those that hold no word keep their order, and stay out of the other spans.
                gap = min(max(start, previous), high)
                if low < gap < high and owners[gap - low] == owners[gap - low - 1] >= 0:
                    owner = owners[gap - low]
                    taken_start, taken_end = spans[owner]
                    gap = taken_end if index > owner or taken_start < previous else taken_start
                spans[index] = gap, gap
                previous = gap
        for index in sorted(spans, key=lambda index: (*spans[index], index)):
            node = nodes[index]
            start, end = spans[index]
            if node.closing:
                yield start, self._unless_moved(node.insert, node.start)
                yield from self.placed(node.children, start, end)
                yield end, self._unless_moved(node.closing, node.end)
            elif node.insert.role == Role.BREAK:
                yield start, node.insert
            else:
                yield start, node.insert._replace(role=Role.ALONE)

    def _unless_moved(self, tag: Insert, position: int) -> Insert:
        """A tag from between two words takes no space along, should it land at an edge."""
        is_at_edge = self._segments[np.searchsorted(self._segments, position)] == position
        return tag if is_at_edge else tag._replace(space_before=False)

    def _at_bound(self, position: int) -> int:
        """Return the gap for a segment's bound, which nothing is reordered across."""
        return int(np.searchsorted(self._sorted_starts, position))

    def _bounds_in(self, node: _Node) -> list[int]:
        first, end = np.searchsorted(self._segments, [node.start + 1, node.end])
        return self._segments[first:end].tolist()

    def _around(self, start: int, end: int) -> tuple[int, int]:
        """Return the bounds of the segments that hold a span."""
        segments = self._segments
        first = segments[np.searchsorted(segments, start, "right") - 1]
        return int(first), int(segments[np.searchsorted(segments, end)])

    def _span_of(self, node: _Node, low: int, high: int, owners: Array) -> tuple[int, int]:
        """Return the free target span that best matches a pair's source span. It may be empty."""
        source_first, source_end = self._around(node.start, node.end)
        first, end = np.clip([self._at_bound(source_first), self._at_bound(source_end)], low, high)
        is_whole = (source_first, source_end) == (node.start, node.end)
        if is_whole and (owners[first - low : end - low] < 0).all():
            return int(first), int(end)
        limits = first, end
        first, end = np.clip(self._reach_of(node), *limits)
        is_free = owners[first - low : end - low] < 0
        weights = self._weights(node, first, end)
        if bounds := self._bounds_in(node):
            gaps = self._at_bound(bounds[0]), self._at_bound(bounds[-1])
            inner_first, inner_end = np.clip(gaps, first, end)
            weights[inner_first - first : inner_end - first] = 0
            weights[~is_free] = -np.inf
            left = np.argmax(np.cumsum([0, *weights[: inner_first - first][::-1]]))
            right = np.argmax(np.cumsum([0, *weights[inner_end - first :]]))
            return int(inner_first - left), int(inner_end + right)
        weights[~is_free] = -len(weights) - 1
        sums = np.cumsum(np.append(0, weights))
        gains = sums - np.minimum.accumulate(sums)
        if not (stop := int(np.argmax(gains))):
            gap = int(np.clip(self._gap_of(node), *limits))
            return gap, gap
        return int(first + stop - np.argmin(sums[stop::-1])), int(first + stop)

    def _reach_of(self, node: _Node) -> tuple[int, int]:
        """Return the target span of all phrases near a pair, outside which it has nothing to gain.

        Looking no further keeps a long line with many tags linear.
        """
        first, end = map(self._at_bound, (node.start - self._widest_phrase, node.end))
        tokens = self._by_start[first:end]
        return int(tokens.min(initial=first)), int(tokens.max(initial=end - 1)) + 1

    def _weights(self, node: _Node, first: int, end: int) -> Array:
        """Weigh each of some target tokens by whether it translates a pair's content."""
        links = slice(*np.searchsorted(self._targets, [first, end]))
        targets = self._targets[links] - first
        is_inside = (self._sources[links] >= node.start) & (self._sources[links] < node.end)
        weights = np.full(end - first, _UNLINKED)
        weights[targets] = _LINKED_OUTSIDE
        weights[targets[is_inside]] = _LINKED_INSIDE
        if not is_inside.any():  # its words have no links, so their phrases stand in
            overlaps = (self._starts[first:end] < node.end) & (self._ends[first:end] > node.start)
            is_spare = overlaps & (weights == _UNLINKED)
            weights[is_spare if is_spare.any() else overlaps] = _LINKED_INSIDE
        return weights

    def _gap_of(self, node: _Node) -> int:
        """Return the gap for an insert: beside the translation of the word that it touches."""
        position = node.start
        first, end = self._around(position, position)
        if position in (first, end):
            return self._at_bound(position)
        lowest, after, highest = np.searchsorted(self._sorted_sources, [first, position, end])
        has_before, has_after = lowest < after, after < highest
        if has_before and not (node.insert.space_before and has_after):
            return int(self._targets_by_source[after - 1]) + 1
        if has_after:
            return int(self._targets_by_source[after])
        return self._at_bound(end)


def _filled(inserts: list[Insert], space: str | None) -> str:
    """Return the text of a gap with its inserts. `space` is its own, or None at a line's edge."""
    texts = [insert.text for insert in inserts]
    if space is None or any(insert.role == Role.BREAK for insert in inserts):
        return _as_typed(inserts, texts)
    alone = [index for index, insert in enumerate(inserts) if insert.role == Role.ALONE]
    if any(inserts[index].replaces_space for index in alone):
        return "".join(texts)
    # The space goes after all that belongs to the word before.
    attached = [
        index + 1
        for index, insert in enumerate(inserts)
        if insert.role == Role.CLOSING or (insert.role == Role.ALONE and not insert.space_before)
    ]
    apart = [i for i in alone if inserts[i].space_before and inserts[i].space_after]
    for index in apart:
        texts[index] = " " + texts[index]
    texts.insert(max([0, *attached, *(index + 1 for index in apart)]), space)
    return "".join(texts)


def _as_typed(inserts: list[Insert], texts: list[str]) -> str:
    """Join the inserts at the edge of a segment, with the spaces that they had."""
    for index, insert in enumerate(inserts):
        is_spaced = insert.space_before and not (index and texts[index - 1][-1:].isspace())
        if is_spaced and (insert.role == Role.ALONE or index):
            texts[index] = " " + texts[index]
        follows = inserts[index + 1].text[:1] if index + 1 < len(inserts) else ""
        if insert.space_after and insert.role == Role.ALONE and not follows.isspace():
            texts[index] += " "
    return "".join(texts)
