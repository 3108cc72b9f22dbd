"""Learn the sparse features: executors decode held-out pairs, and the driver runs MIRA."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError, require_range
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.progress import log
from smt_decoder.base.strings import as_strings
from smt_decoder.bitext.columns import Choice
from smt_decoder.bitext.parallel import ReferencedText, require_use_of_columns
from smt_decoder.checks.findings import warn_of
from smt_decoder.checks.held_out import HeldOut
from smt_decoder.features.context.interface import word_hashes
from smt_decoder.features.context.sparse import SparseWeights, SparseWords, word_pairs
from smt_decoder.features.feature_set import TUNED, Weights
from smt_decoder.features.registry import STATEFUL, phrase_features
from smt_decoder.features.weights import stored_weights
from smt_decoder.files.locking import locked
from smt_decoder.files.reading import Paths
from smt_decoder.files.storage import Location, PathLike, is_inside, locate
from smt_decoder.model.features import Features
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.publishing import copy_tables, new_model, require_replaceable
from smt_decoder.model.weights import write_weights
from smt_decoder.model.writer import write_table
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.search.common.interface import Decoder, Request
from smt_decoder.search.loading import load_decoder
from smt_decoder.search.phrase.in_context import as_phrases
from smt_decoder.tuning.dev_set import read_dev_set
from smt_decoder.tuning.judge import Judge
from smt_decoder.tuning.sparse import SparsePool, learn_sparse, sparse_pool
from spark_smt.cluster.session import report_to_yarn
from spark_smt.pipeline.run import Run, stage
from spark_smt.settings import SparkSettings
from spark_smt.translation.workers import LINES_PER_TASK

_NBEST = 100
_TABLE = "sparse_weights"


def tune_sparse(
    model: PathLike,
    output: PathLike,
    source: PathLike | None = None,
    reference: Paths | None = None,
    *,
    corpus: Paths | None = None,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    iterations: int = 2,
    seed: int = 0,
    spark: SparkSettings | None = None,
) -> None:
    """Write a copy of a tuned model with sparse features. Arguments are as for `tune`.

    The pairs should be thousands, and none of them from the model's corpus. Tune the result on a
    dev set, which decides how far to trust the new weights.
    """
    report_to_yarn(spark)
    require_range("--iterations", iterations, 1, 100)
    folder = ModelFolder(model)
    if folder.features.is_hierarchical or folder.manifest.limits:
        raise InputError(
            f"{folder.path} is hierarchical, or filtered within limits. Give a phrase model"
        )
    if is_inside(locate(output), folder.path):
        raise InputError(f"{output} is the model, or inside it. Name another folder")
    require_replaceable(locate(output))
    choice = Choice(folder.manifest.text.source_lang, folder.manifest.text.target_lang, columns)
    require_use_of_columns(choice, corpus)
    lines, references = text = read_dev_set(source, reference, corpus, choice, encoding)
    held_out = HeldOut.of(text, source, reference, corpus)
    warn_of(
        [
            *held_out.findings(folder.manifest.text),
            *held_out.known_to(folder, tokenized=False, threads=None),
        ]
    )
    cuts = (slice(start, start + LINES_PER_TASK) for start in range(0, len(lines), LINES_PER_TASK))
    shares = [(lines[cut], [one[cut] for one in references]) for cut in cuts]
    weights = _weights(folder)
    scale = np.abs(weights.values[TUNED]).sum() - 1
    learned = np.zeros((0, 2), np.int64), np.zeros(0)
    pools: list[SparsePool] = []
    place = folder.path.resolve()
    with stage("Tuning"), locked(locate(output)), Run(output, spark, place) as run:
        for iteration in range(1, iterations + 1):
            task = partial(_candidates, place, folder.fingerprint, weights, learned)
            pools += run.start_spark().map(f"Decoding, iteration {iteration}", task, shares)
            learned = learn_sparse(pools, iteration, scale, seed)
            log.info("Iteration %d: %d features have weights", iteration, len(learned[1]))
        _write(folder, output, *learned)


def _features(model: ModelFolder) -> Features:
    return replace(
        model.features, context=tuple(dict.fromkeys([*model.features.context, "sparse"]))
    )


def _weights(model: ModelFolder) -> Weights:
    named = stored_weights(model) | {SparseWords.name: [1.0]}
    return phrase_features(
        _features(model), [one for one in STATEFUL if one.name in named]
    ).weights(named)


@lru_cache(maxsize=1)
def _load(place: Location, fingerprint: str) -> tuple[Preprocessor, Decoder]:
    model = ModelFolder(place)
    if model.fingerprint != fingerprint:
        raise InputError(f"{place} has changed since the job began. Start the job again")
    return Preprocessor(model), load_decoder(model, model.manifest.search, (), threads=1)


def _candidates(
    place: Location,
    fingerprint: str,
    weights: Weights,
    learned: tuple[Array, Array],
    text: ReferencedText,
) -> SparsePool:
    preprocessor, decoder = _load(place, fingerprint)
    source = preprocessor.source(text[0])
    loaded = {SparseWords.name: SparseWeights.of(*learned)}
    lists = decoder.decode(
        source, Request(weights, lambda _: None, _NBEST, distinct=True, loaded=loaded)
    )
    dense = lists.scores - lists.features[:, weights.features.place(SparseWords.name).start]
    dense -= np.repeat(dense[lists.offsets[:-1]], np.diff(lists.offsets))
    pool = Judge(text[1], "BLEU", preprocessor, 1).pool(
        lists.translations, dense[:, None], lists.offsets
    )
    searched = source.line if lists.paths is None else source.searched
    return sparse_pool(pool, word_pairs(as_phrases(lists, searched)))


def _write(model: ModelFolder, output: PathLike, pairs: Array, weights: Array) -> None:
    columns = {}
    for side, hashes in zip(("source", "target"), pairs.T, strict=True):
        words = pa.concat_arrays(
            [as_strings([""]), as_strings(model.read_table(f"{side}_vocabulary")["word"])]
        )
        numbers = index_keys(word_hashes(words))[0].find(np.ascontiguousarray(hashes))
        columns[side] = words.take(pa.array(numbers, mask=numbers < 0))
    rows = pa.table(columns | {"weight": weights.astype(np.float32)}).drop_null()
    kept = {name: parts for name, parts in model.manifest.tables.items() if name != _TABLE}
    with new_model(output) as draft:
        copy_tables(kept, {name: model.path / name for name in kept}, draft, may_link=False)
        tables = kept | {_TABLE: write_table(draft, _TABLE, rows.sort_by("weight"))}
        replace(model.manifest, features=_features(model), tables=tables).write(draft)
        write_weights(
            draft, stored_weights(model) | {SparseWords.name: [1.0]}, "With sparse features"
        )
