"""The spans of a text that could be phrases, and the rows of the phrase table that they need."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.strings import hash_spans, hash_texts
from smt_decoder.components.compiled.factors.composing import SourceFactors
from smt_decoder.components.compiled.lattice_spans import find_spans, phrase_prefixes
from smt_decoder.components.compiled.selection.rules import Occurrences, select_rules
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.source import Source


class SourceSpans(NamedTuple):
    """Every run of words in a text that could be a phrase."""

    phrases: KeyIndex  # numbers their distinct hashes
    numbers: Array  # [span]: its phrase's
    first_tokens: Array
    last_tokens: Array


def source_spans(source: Source, model: ModelFolder, threads: int) -> SourceSpans:
    longest = model.manifest.longest_source_phrase
    if source.graphs:
        prefixes = phrase_prefixes(model.readers("phrases"), threads)
        edges, hashes = find_spans(source.graphs, source.truecased, prefixes, longest)
        firsts = edges.values[edges.offsets[:-1]]
        lasts = edges.values[edges.offsets[1:] - 1]
    else:
        by_start = hash_spans(source.truecased.lines(), longest)
        firsts, extras = np.nonzero(by_start)
        hashes = by_start[firsts, extras]
        lasts = firsts + extras
    return SourceSpans(*index_keys(hashes), firsts, lasts)


class Wanted(NamedTuple):
    """What a text asks of one table. `select` takes its rows, and the `arrays` of several texts."""

    select: Callable[[pa.Table, list[Sequence[Array]]], list[pa.Table]]
    arrays: Sequence[Array]


def wanted_rows(source: Source, spans: SourceSpans, model: ModelFolder) -> dict[str, Wanted]:
    """Return what a text asks of each table of phrase pairs or of rules."""
    if model.features.is_hierarchical:
        return {"rules": Wanted(select_rules, Occurrences.of(*spans, source.bounds))}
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
