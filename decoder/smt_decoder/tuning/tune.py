"""Tune a model: decode the dev set, merge the n-best lists, optimise, and again."""

from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from smt_decoder.arrays import Array, offsets_of
from smt_decoder.errors import InputError, require_range
from smt_decoder.files.reading import Paths, read_parallel
from smt_decoder.files.storage import PathLike
from smt_decoder.files.writing import require_writable
from smt_decoder.hashing import index_keys
from smt_decoder.metrics import lowercase_bleu
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.weights import TUNED_FEATURES, UNKNOWN_WORDS, by_feature, write_weights
from smt_decoder.progress import log, progress
from smt_decoder.search.decoder import Decoder, NBestLists
from smt_decoder.search.tables import load_tables
from smt_decoder.settings import TUNING_ITERATIONS, thread_count
from smt_decoder.strings import hash_texts, join_words
from smt_decoder.text.codec import TextCodec
from smt_decoder.tuning.bleu import References, sentence_statistics
from smt_decoder.tuning.line_search import Pool
from smt_decoder.tuning.mert import merge_pools, normalized, optimize

_NBEST = 100


@dataclass(frozen=True)
class TuningResult:
    """What tuning found. BLEU is sacrebleu's, lower-cased, on the dev set's real translations.

    Attributes:
        weights: The weights now in the model, by feature name.
        bleu: Their BLEU: the highest in `history`.
        history: The BLEU of the starting weights, then of each iteration's.
    """

    weights: dict[str, tuple[float, ...]]
    bleu: float
    history: tuple[float, ...]


def tune(
    model: PathLike,
    source: PathLike,
    reference: Paths,
    *,
    seed: int = 0,
    iterations: int = TUNING_ITERATIONS,
    tokenized: bool = False,
    threads: int | None = None,
) -> TuningResult:
    """Tune a model's weights by MERT, in place. Each new best is saved as soon as it is seen.

    Args:
        model: The model folder.
        source: The dev set's source text.
        reference: One or more files of reference translations.
        seed: The same seed gives the same weights, with any number of threads.
        iterations: The most rounds of optimising; tuning ends sooner if nothing changes.
        tokenized: Split source and references on spaces and change nothing.
        threads: By default one per core.
    """
    folder, (lines, references) = ModelFolder(model), read_dev_set(source, reference)
    return tune_on_text(folder, lines, references, seed, iterations, tokenized, threads)


def tune_on_text(
    folder: ModelFolder,
    lines: list[str],
    references: list[list[str]],
    seed: int,
    iterations: int = TUNING_ITERATIONS,
    tokenized: bool = False,
    threads: int | None = None,
) -> TuningResult:
    require_range("the seed", seed, 0)
    require_range("the number of iterations", iterations, 1)
    threads = thread_count(threads)
    require_writable(folder.path)
    dev = _DevSet(folder, lines, references, tokenized, threads)
    random = np.random.default_rng(seed)
    weights = best = folder.weights
    history: list[float] = []
    pool = None
    for iteration in range(iterations + 1):
        bleu, candidates = dev.decode(weights, f"Tuning, iteration {iteration}")
        if history and bleu > max(history):
            best = weights
            note = f"MERT, seed {seed}, iteration {iteration}: lower-cased dev BLEU {bleu:.2f}"
            write_weights(folder.path, best, note)
        history.append(bleu)
        known = 0 if pool is None else pool.offsets[-1]
        pool = merge_pools(pool, candidates)
        log.info(
            "Tuning, iteration %d: BLEU %.2f, %d candidates", iteration, bleu, pool.offsets[-1]
        )
        if pool.offsets[-1] == known or iteration == iterations:
            break
        starts = [weights] if weights is best else [weights, best]
        tuned = optimize(pool, [start[:TUNED_FEATURES] for start in starts], random, threads)
        if np.allclose(tuned, normalized(weights[:TUNED_FEATURES]), rtol=0, atol=1e-5):
            break
        weights = np.concatenate([tuned, weights[TUNED_FEATURES:]])
    log.info("Tuned: dev BLEU went from %.2f to %.2f", history[0], max(history))
    return TuningResult(by_feature(best), max(history), tuple(history))


def read_dev_set(source: PathLike, reference: Paths) -> tuple[list[str], list[list[str]]]:
    lines, references = read_parallel(source, reference)
    if not all(any(map(str.strip, text)) for text in (lines, *references)):
        raise InputError(f"{source} or a reference has only empty lines. Tune on real sentences")
    return lines, references


class _DevSet:
    """The text to tune on, with the model's tables."""

    def __init__(
        self,
        model: ModelFolder,
        lines: list[str],
        references: list[list[str]],
        tokenized: bool,
        threads: int,
    ) -> None:
        self._lines, self._references, self._threads = lines, references, threads
        self._search = model.manifest.search
        self._codec = TextCodec(model, tokenized)
        self._source = self._codec.encode_source(lines)
        self._tables = load_tables(model, threads)
        ids, words = self._codec.encode_reference([line for text in references for line in text])
        self._reference_words, folded = index_keys(hash_texts(pc.utf8_lower(words)))
        self._numbered = References(ids.with_values(folded[ids.values]), len(lines))

    def decode(self, weights: Array, label: str) -> tuple[float, Pool]:
        """The BLEU of the best translations, and the n-best lists as candidates."""
        decoder = Decoder(self._tables, weights, self._search)
        with progress(label, len(self._lines), "lines") as report:
            lists = decoder.decode(self._source, self._threads, report, _NBEST, distinct=True)
        ids, words = lists.translations
        best = self._codec.decode(join_words(ids.take(lists.offsets[:-1]), words), self._lines)
        return lowercase_bleu(best, self._references), self._as_pool(lists)

    def _as_pool(self, lists: NBestLists) -> Pool:
        # Copies cost too much for any tuned weights to choose more of them than the best has.
        copies = lists.features[:, UNKNOWN_WORDS]
        usable = copies == np.repeat(copies[lists.offsets[:-1]], np.diff(lists.offsets))
        offsets = offsets_of(usable)[lists.offsets]
        ids = lists.translations.ids.take(np.flatnonzero(usable))
        folded = self._reference_words.find(hash_texts(pc.utf8_lower(lists.translations.words)))
        return Pool(
            lists.features[usable, :TUNED_FEATURES].T.astype(np.float32),
            sentence_statistics(ids.with_values(folded[ids.values]), offsets, self._numbered),
            offsets,
        )
