"""Learn the sparse features: executors decode held-out pairs, and the driver runs MIRA."""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.progress import log
from smt_decoder.base.strings import as_strings
from smt_decoder.components.features.context.interface import word_hashes
from smt_decoder.components.features.context.sparse import SparseWeights, SparseWords, word_pairs
from smt_decoder.components.features.feature_set import TUNED, FeatureSet, Weights
from smt_decoder.components.features.penalties import UnknownWordPenalty
from smt_decoder.components.weights import stored_weights
from smt_decoder.files.fencing import in_threads
from smt_decoder.files.storage import Location
from smt_decoder.formats.bitext.parallel import ReferencedText
from smt_decoder.formats.interface import TextLines
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.publishing import ForEach, copy_tables
from smt_decoder.model.weights import write_weights
from smt_decoder.model.writer import write_table
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.search.common.interface import Decoder, Request
from smt_decoder.search.loading import load_decoder
from smt_decoder.search.phrase.in_context import as_phrases
from smt_decoder.tuning.judge import Judge
from smt_decoder.tuning.sparse import SparsePool, learn_sparse, sparse_pool
from spark_smt.cluster.jobs import Jobs
from spark_smt.translation.workers import LINES_PER_TASK, SharedModel

_NBEST = 100
_TABLE = "sparse_weights"
# The sparse weights are learned on the scale of the others.
_FULL_TRUST = {SparseWords.name: [1.0]}


def learn_sparse_weights(
    jobs: Jobs, shared: SharedModel, text: ReferencedText, iterations: int, seed: int
) -> pa.Table:
    """Return the rows of the table `sparse_weights`, for a model that is tuned."""
    lines, references = text
    cuts = TextLines(lines).batches(LINES_PER_TASK)
    shares = [(lines[cut], [one[cut] for one in references]) for cut in cuts]
    model = ModelFolder(shared.path)
    (weights,) = jobs.map("Loading the model", partial(_weights, stored_weights(model)), [shared])
    dense_scale = np.abs(weights.values[TUNED]).sum() - 1
    learned = np.zeros((0, 2), np.int64), np.zeros(0)
    pools: list[SparsePool] = []
    for iteration in range(1, iterations + 1):
        decode = partial(_candidates, shared, weights, learned)
        pools += jobs.map(f"Decoding, iteration {iteration}", decode, shares)
        learned = learn_sparse(pools, iteration, dense_scale, seed)
        log.info("Iteration %d: %d features have weights", iteration, len(learned[1]))
    return _as_rows(model, *learned)


def write_sparse_model(
    model: ModelFolder,
    rows: pa.Table,
    tuned: ModelFolder,
    folder: Location,
    may_link: bool = False,
    for_each: ForEach = in_threads,
) -> None:
    """Copy a model into `folder`, with these sparse weights and the other weights of `tuned`."""
    kept = {name: parts for name, parts in model.manifest.tables.items() if name != _TABLE}
    copy_tables(kept, {name: model.path / name for name in kept}, folder, may_link, for_each)
    tables = kept | {_TABLE: write_table(folder, _TABLE, rows)}
    context = tuple(dict.fromkeys([*model.features.context, "sparse"]))
    write_weights(folder, stored_weights(tuned) | _FULL_TRUST, "With sparse features")
    features = replace(model.features, context=context)
    replace(model.manifest, features=features, tables=tables).write(folder)


@lru_cache(maxsize=1)
def _load(shared: SharedModel) -> tuple[Preprocessor, Decoder]:
    shared.require_unchanged()
    model = ModelFolder(shared.path)
    preprocessor = shared.preprocessor()
    return preprocessor, load_decoder(model, model.manifest.search, preprocessor.needs, threads=1)


def _weights(stored: dict[str, list[float]], shared: SharedModel) -> Weights:
    """Return the features that the workers score by, the sparse one among them, with weights."""
    preprocessor, decoder = _load(shared)
    features = decoder.weights(preprocessor.source([""])).features
    dense = [one for one in features if not isinstance(one, SparseWords | UnknownWordPenalty)]
    return FeatureSet([*dense, SparseWords()]).weights(stored | _FULL_TRUST)


def _candidates(
    shared: SharedModel, weights: Weights, learned: tuple[Array, Array], text: ReferencedText
) -> SparsePool:
    preprocessor, decoder = _load(shared)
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


def _as_rows(model: ModelFolder, pairs: Array, weights: Array) -> pa.Table:
    """Spell the hashes of the words. A pair with a word that the model lacks is left out."""
    columns = {}
    for side, hashes in zip(("source", "target"), pairs.T, strict=True):
        words = pa.concat_arrays(
            [as_strings([""]), as_strings(model.read_table(f"{side}_vocabulary")["word"])]
        )
        numbers = index_keys(word_hashes(words))[0].find(np.ascontiguousarray(hashes))
        columns[side] = words.take(pa.array(numbers, mask=numbers < 0))
    rows = pa.table(columns | {"weight": weights.astype(np.float32)})
    return rows.drop_null().sort_by("weight")
