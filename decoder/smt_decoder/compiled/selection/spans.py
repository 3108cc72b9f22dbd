"""The spans of a text that could be phrases, and the rows of the phrase table that they need."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.strings import hash_spans, hash_texts
from smt_decoder.compiled.factors.composing import SourceFactors
from smt_decoder.compiled.lattice_spans import find_spans, phrase_prefixes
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


def mapped_phrases(source: Source, spans: SourceSpans, model: ModelFolder) -> dict[str, KeyIndex]:
    """Return, for each phrase table, the hashes of the phrases that a text asks it for."""
    factoring = model.features.factors
    asked = {"phrases": spans.phrases}
    if factoring.composed_paths:
        factors = SourceFactors(model)
        _, phrases = factors.phrases(source)
        for mapping in factoring.mappings[factoring.is_direct :]:
            if not mapping.generates:
                asked[mapping.table] = index_keys(factors.keys(phrases, mapping.inputs))[0]
    return asked


def select_phrases(rows: pa.Table, needed: list[KeyIndex]) -> list[pa.Table]:
    """Return, for the phrases of each text, the rows that have one of them as their source."""
    hashes = hash_texts(rows["source"])
    return [rows.filter(phrases.find(hashes) >= 0) for phrases in needed]
