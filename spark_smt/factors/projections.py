"""The Spark jobs that give each token of a corpus its factors, and number each factor's values.

A shard stays as it is. Later stages look each token's number up to read it as one factor.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Strings, as_strings, to_numpy
from smt_decoder.checks.findings import Places
from smt_decoder.model.factors import Factoring
from smt_decoder.model.manifest import Part
from smt_decoder.model.rewriting import MORPHS
from smt_decoder.model.schema import GENERATION_SCORES
from smt_decoder.model.writer import write_table
from smt_decoder.preprocessing.learned.splitting import WHOLE as UNSPLIT
from smt_decoder.preprocessing.learned.stems import Stemmer
from smt_decoder.text.factors import as_tokens, factors_of, has_factors, lacks_factors, projected
from spark_smt.classes.learning import cluster_words
from spark_smt.cluster.jobs import Jobs
from spark_smt.corpus.prepare import Corpus, Projection
from spark_smt.corpus.sharding import Shard, first_lines
from spark_smt.corpus.vocabulary import FIRST_WORD, renumbered, save_vocabulary
from spark_smt.rewriting.morphs import WordCounts, learn_morphs

WHOLE = "ALL"  # names the projection that keeps every factor


class _Side(NamedTuple):
    """What the task of one side is told."""

    name: str
    factors: tuple[str, ...]
    is_learned: bool
    classes: Array | None = None  # of each word, for a target that learns its factors


def save_projections(
    jobs: Jobs, corpus: Corpus, factoring: Factoring, word_classes: int
) -> dict[str, list[Part]]:
    """Save each factor's projection in the stage's workspace, and write the tables of tokens."""
    classes = None
    if factoring.learns_target:
        units = np.arange(len(corpus.words("target")))
        classes = cluster_words(jobs, corpus, "target", word_classes, units)[FIRST_WORD:]
    sides = [
        _Side("source", factoring.source, factoring.learns_source),
        _Side("target", factoring.target, factoring.learns_target, classes),
    ]
    source, target = jobs.map("Numbering factors", partial(_project, corpus, factoring), sides)
    return source | target


def project_words(jobs: Jobs, corpus: Corpus, factors: tuple[str, ...]) -> Projection:
    """Save the projection of the target's tokens, which have these `factors`, to their words."""
    side = _Side("target", factors, is_learned=False)
    jobs.map("Numbering factors", partial(_project, corpus, Factoring()), [side])
    return Projection(corpus.work, f"target-{factors[0]}")


def require_factors(
    jobs: Jobs, corpus: Corpus, side: str, names: tuple[str, ...], places: dict[str, Places]
) -> None:
    """Refuse a side that has a token without the named factors, and say where that is."""
    tokens = corpus.words(side)
    is_bad = ~has_factors(tokens, len(names)) & (np.arange(len(tokens)) >= FIRST_WORD)
    if not is_bad.any():
        return
    token = int(is_bad.argmax())
    shards = [shard for shard in corpus.shards if side in shard.sides]
    lines = jobs.map("Finding a token", partial(_first_line, corpus, side, token), shards)
    for shard, first, line in zip(shards, first_lines(shards), lines, strict=True):
        if line is not None:
            place = places[side if shard.text == "pairs" else "extra"].describe(first + line)
            raise InputError(f"{place}: {lacks_factors(tokens[token].as_py(), names)}")


def _first_line(corpus: Corpus, side: str, token: int, shard: Shard) -> int | None:
    sentences = corpus.sentences(shard, side)
    rows = sentences.row_of_each_value()[sentences.values == token]
    return int(corpus.kept_lines(shard)[rows[0]]) if len(rows) else None


def _project(corpus: Corpus, factoring: Factoring, side: _Side) -> dict[str, list[Part]]:
    tokens = corpus.words(side.name)[FIRST_WORD:]
    counts = corpus.word_counts(side.name)[FIRST_WORD:]
    tables = {}
    if side.is_learned:
        tokens, stems = _with_learned_factors(corpus, side, WordCounts(tokens, counts))
        tables = {"source_stems": stems} if side.name == "source" else {}
    columns = dict(zip(side.factors, factors_of(tokens, len(side.factors)), strict=True))
    for factor, values in (columns | {WHOLE: tokens}).items():
        vocabulary, numbers = renumbered(values, counts)
        name = f"{side.name}-{factor}"
        corpus.work.save(f"numbers-{name}", numbers)
        save_vocabulary(corpus.work, name, vocabulary)
        if factor == side.factors[0] and len(columns) > 1 and not side.is_learned:
            tables[f"{side.name}_vocabulary"] = vocabulary
    if side.name == "target":
        tables["target_tokens"] = pa.table({"token": tokens, "count": counts})
        for mapping in (mapping for mapping in factoring.mappings if mapping.generates):
            given, generated = (
                projected(tokens, len(columns), chosen)
                for chosen in (mapping.inputs, mapping.outputs)
            )
            tables[mapping.table] = generation_table(given, generated, counts)
    return {name: write_table(corpus.work.folder, name, rows) for name, rows in tables.items()}


def _with_learned_factors(corpus: Corpus, side: _Side, own: WordCounts) -> tuple[Strings, pa.Table]:
    """Return the words as tokens with a stem and a class, and the table that finds the stems."""
    other_words = corpus.words("target" if side.name == "source" else "source")
    morphs = learn_morphs(own, other_words, MORPHS)
    # Frequent words need stems too, since it is their translations that rare forms fall back on.
    morphs = morphs.filter(pc.field("kind") != UNSPLIT)
    stemmer = Stemmer(morphs)
    if side.classes is None:
        return stemmer.source_tokens(own.words), morphs
    stems, _ = stemmer.cut(own.words)
    return as_tokens([own.words, stems, as_strings(pa.array(side.classes))]), morphs


def generation_table(given: Strings, generated: Strings, counts: Array) -> pa.Table:
    """Return relative frequencies in both directions, from the distinct tokens' counts."""
    source, target = (to_numpy(pc.dictionary_encode(side).indices) for side in (given, generated))
    scores = (counts / np.bincount(side, counts)[side] for side in (source, target))
    columns = dict(zip(GENERATION_SCORES, scores, strict=True))
    return pa.table({"source": given, "target": generated, **columns})
