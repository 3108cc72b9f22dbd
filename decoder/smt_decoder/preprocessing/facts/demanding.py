"""Turn what the faults demand into a source's terms, bans, zones and walls."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged, concatenate, offsets_of, ranges
from smt_decoder.base.strings import as_strings, split_words
from smt_decoder.preprocessing.facts.faults import (
    Banned,
    Demand,
    InPlace,
    Required,
    Together,
)
from smt_decoder.preprocessing.glossary.terms import Terms
from smt_decoder.preprocessing.source import Ban, Source


def with_demands(source: Source, demands: Iterable[Demand]) -> Source:
    """Return the source under some demands, whose positions count the tokens of the batch."""
    required, spans, walls = [], [], []
    bans: dict[tuple[str, ...], list[int]] = {}
    for demand in sorted(demands, key=repr):
        match demand:
            case Required():
                required.append(demand)
            case Banned(position, words):
                bans.setdefault(words, []).append(position)
            case Together(position, length):
                spans.append((position, position + length))
            case InPlace(position):
                walls.append(position)
    return replace(
        with_zones(source, spans),
        terms=_merged(source.terms, as_terms(_apart(required))) if required else source.terms,
        bans=[Ban(np.array(tokens), words) for words, tokens in bans.items()],
        walls=np.union1d(source.walls, np.array(walls, np.int64)),
    )


def with_zones(source: Source, spans: list[tuple[int, int]]) -> Source:
    """Make a zone of each span of words and numbers. Spans that overlap become one."""
    if not spans:
        return source
    # Of the zones that are there, only a number with its unit can overlap such a span.
    is_short = np.diff(source.zones)[:, 0] == 2
    merged: list[list[int]] = []
    for start, end in sorted([*spans, *map(tuple, source.zones[is_short].tolist())]):
        if merged and start < merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([start, end])
    return replace(source, zones=np.vstack([source.zones[~is_short], merged]))


def _apart(required: list[Required]) -> list[Required]:
    """Of those that overlap, keep the first and longest."""
    kept: list[Required] = []
    for one in sorted(required, key=lambda one: (one.position, -one.length)):
        if not kept or one.position >= kept[-1].position + kept[-1].length:
            kept.append(one)
    return kept


def as_terms(required: list[Required]) -> Terms:
    """Make a required term of each, in order. Its choices are target tokens already."""
    positions, sizes = np.array([(one.position, one.length) for one in required], np.int64).T
    texts, scores = zip(*(choice for one in required for choice in one.choices), strict=True)
    ids, words = split_words(as_strings(texts))
    tokens = words.take(ids.values)
    is_hard = np.ones(len(positions), np.bool_)
    lengths = [len(one.choices) for one in required]
    return Terms(
        ranges(positions, positions + sizes),
        is_hard,
        ~is_hard,
        Ragged(np.arange(len(texts)), offsets_of(lengths)),
        np.array(scores, np.float32),
        ids.offsets,
        typed=tokens,
        cased=tokens,
        shown=tokens,
    )


def _merged(old: Terms | None, new: Terms) -> Terms:
    """Add terms, in the place of any soft ones that they overlap."""
    if not old:
        return new
    tokens = concatenate([old.tokens, new.tokens])
    shifted = new.choices.with_values(new.choices.values + len(old.log_probabilities))
    is_free = old.tokens.filter(np.isin(old.tokens.values, new.tokens.values)).lengths == 0
    kept: Array = np.flatnonzero(np.append(is_free, np.ones(new.tokens.size, np.bool_)))
    kept = kept[np.argsort(tokens.values[tokens.offsets[kept]])]
    return Terms(
        tokens.take(kept),
        np.append(old.is_hard, new.is_hard)[kept],
        np.append(old.is_counted, new.is_counted)[kept],
        concatenate([old.choices, shifted]).take(kept),
        np.append(old.log_probabilities, new.log_probabilities),
        np.append(old.offsets, new.offsets[1:] + old.offsets[-1]),
        pa.concat_arrays([old.typed, new.typed]),
        pa.concat_arrays([old.cased, new.cased]),
        pa.concat_arrays([old.shown, new.shown]),
    )
