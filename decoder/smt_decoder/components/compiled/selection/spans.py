"""The spans of a text that could be phrases, and the rows of the phrase table that they need."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.strings import Strings, hash_spans, hash_texts
from smt_decoder.components.compiled.added.stored_counts import target_keys
from smt_decoder.components.compiled.factors.composing import SourceFactors
from smt_decoder.components.compiled.lattice_spans import find_spans, phrase_prefixes
from smt_decoder.components.compiled.selection.added import (
    added_phrases,
    added_prefixes,
    tells_total,
)
from smt_decoder.components.compiled.selection.rules import Occurrences, select_rules
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.source import Source


class SourceSpans(NamedTuple):
    """Every run of words in a text that could be a phrase."""

    phrases: KeyIndex  # numbers their distinct hashes
    numbers: Array  # [span]: its phrase's
    first_tokens: Array
    last_tokens: Array


class Wanted(NamedTuple):
    """What a text asks of one table. `select` takes its rows, and the `arrays` of several texts."""

    select: Callable[[pa.Table, list[Sequence[Array]]], list[pa.Table]]
    arrays: Sequence[Array]


def source_spans(source: Source, model: ModelFolder, threads: int) -> SourceSpans:
    """Return the spans of a text that the model's main table may be asked for."""
    return _SPANS[model.features.main_table](source, model, threads)


def wanted_rows(source: Source, spans: SourceSpans, model: ModelFolder) -> dict[str, Wanted]:
    """Return what a text asks of each table of phrase pairs or of rules."""
    return _WANTED[model.features.main_table](source, spans, model)


def _runs_of(lines: Strings, model: ModelFolder) -> SourceSpans:
    by_start = hash_spans(lines, model.manifest.longest_source_phrase)
    firsts, extras = np.nonzero(by_start)
    return SourceSpans(*index_keys(by_start[firsts, extras]), firsts, firsts + extras)


def _phrase_spans(source: Source, model: ModelFolder, threads: int) -> SourceSpans:
    if not source.graphs:
        return _runs_of(source.truecased.lines(), model)
    prefixes = phrase_prefixes(model.readers("phrases"), threads), added_prefixes(model)
    longest = model.manifest.longest_source_phrase
    (edges, offsets), hashes = find_spans(source.graphs, source.truecased, prefixes, longest)
    return SourceSpans(*index_keys(hashes), edges[offsets[:-1]], edges[offsets[1:] - 1])


def _rule_spans(source: Source, model: ModelFolder, threads: int) -> SourceSpans:
    """Rules match the usual path of a rewritten lattice. Its other words follow, each alone."""
    if not source.context:
        return _runs_of(source.truecased.lines(), model)
    lines = pa.concat_arrays([source.context.truecased.lines(), source.truecased.words])
    return _runs_of(lines, model)


def _wanted_rules(source: Source, spans: SourceSpans, model: ModelFolder) -> dict[str, Wanted]:
    bounds = (source.context or source).bounds
    of_lone_words = np.arange(bounds[-1], spans.last_tokens.max(initial=-1) + 1) + 1
    return {"rules": Wanted(select_rules, Occurrences.of(*spans, np.append(bounds, of_lone_words)))}


def _wanted_phrases(source: Source, spans: SourceSpans, model: ModelFolder) -> dict[str, Wanted]:
    if model.additions.has_counts:
        targets, _ = index_keys(target_keys(added_phrases(model, spans.phrases)))
        return {"phrases": Wanted(_select_with_totals, [*spans.phrases, *targets])}
    factoring = model.features.factors
    asked = {"phrases": spans.phrases}
    if factoring.composed_paths:
        factors = SourceFactors(model)
        _, phrases = factors.phrases(source)
        for mapping in factoring.mappings[factoring.is_direct :]:
            if not mapping.generates:
                asked[mapping.table] = index_keys(factors.keys(phrases, mapping.inputs))[0]
    return {table: Wanted(_select_phrases, index) for table, index in asked.items()}


def _select_phrases(rows: pa.Table, texts: list[Sequence[Array]]) -> list[pa.Table]:
    """Return, for the phrases of each text, the rows that have one of them as their source."""
    hashes = hash_texts(rows["source"])
    return [rows.filter(KeyIndex(*phrases).find(hashes) >= 0) for phrases in texts]


def _select_with_totals(rows: pa.Table, texts: list[Sequence[Array]]) -> list[pa.Table]:
    """Also keep a row that tells the stored count of each target that added pairs offer."""
    hashes = hash_texts(rows["source"])
    return [
        rows.filter((KeyIndex(sources).find(hashes) >= 0) | tells_total(rows, KeyIndex(targets)))
        for sources, targets in texts
    ]


# By the name of a model's main table.
_SPANS = {"phrases": _phrase_spans, "rules": _rule_spans}
_WANTED = {"phrases": _wanted_phrases, "rules": _wanted_rules}
