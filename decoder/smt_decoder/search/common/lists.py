"""The translations of a batch of lines, as every search returns them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, concatenate, offsets_of
from smt_decoder.base.strings import Sentences, Strings
from smt_decoder.components.features.feature_set import TUNED
from smt_decoder.config.settings import MOST_NBEST, SearchSettings
from smt_decoder.search.common.joining import joined
from smt_decoder.search.common.k_best import Derivations
from smt_decoder.search.common.mbr import least_risky
from smt_decoder.text.graphs.word_graphs import Graphs

# How many derivations are tried for each distinct wording that is wanted; as in Moses.
_DISTINCT_FACTOR = 20


class NBestLists(NamedTuple):
    """The translations of all sentences; those of sentence `i` start at `offsets[i]`."""

    translations: Sentences
    steps: Ragged
    features: Array
    scores: Array
    offsets: Array
    shown: Strings | None  # the words for the detokeniser, where they differ
    links: Strings  # inside the phrase pair of each step's row
    paths: Ragged | None = None  # of a lattice: the edges that each entry translates
    sources: Sentences | None = None  # of the user's lattice: the tokens of those edges
    origins: Ragged | None = None  # for each source position of `steps`, the user's, if it differs
    graphs: Sequence[Graphs] = ()  # each sentence's search graph, if they were wanted
    trees: Ragged | None = None  # of a chart: the steps, with those that have no words
    labels: Strings | None = None  # by the numbers in those

    @property
    def lines(self) -> Array:
        """Return the number of the line that each entry translates."""
        return np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))

    def take(self, entries: Array) -> "NBestLists":
        """Keep one entry of each list, to be turned into text."""
        ids, words = self.translations
        return self._replace(
            translations=Sentences(ids.take(entries), words),
            steps=self.steps.take(entries),
            features=self.features[entries],
            scores=self.scores[entries],
            offsets=np.arange(len(entries) + 1),
            paths=None,
            sources=None,
            trees=None,
            origins=self.origins and self.origins.take(entries),
        )


def list_size(settings: SearchSettings, nbest: int, distinct: bool) -> tuple[int, int]:
    """Return how many derivations to read; and among how many they must be distinct, or 0."""
    wanted = max(nbest, settings.mbr)
    return wanted, min(wanted * _DISTINCT_FACTOR, 2 * MOST_NBEST) if distinct or settings.mbr else 0


def list_of_line(
    pieces: list[Derivations], nbest: int, settings: SearchSettings, weights: Array
) -> Derivations:
    """Join the lists of a line's pieces. Under MBR, the entry of least Bayes risk comes first."""
    found = joined(pieces, max(nbest, settings.mbr))
    if not settings.mbr:
        return found
    # The scale of the weights is arbitrary, so it is divided out.
    scale = settings.mbr_scale / (np.abs(weights[TUNED]).sum() or 1)
    choice = least_risky(found.words, found.scores[: settings.mbr], scale)
    order = np.append(choice, np.delete(np.arange(len(found.scores)), choice))[:nbest]
    lists = found.words.take(order), found.steps.take(order)
    return Derivations(*lists, found.features[order], found.scores[order])


def map_sentences(
    decode: Callable[[int], Derivations],
    count: int,
    threads: int,
    report: Callable[[int], None],
    words: Strings,
    shown: Strings | None,
    links: Strings,
) -> NBestLists:
    """Translate at least one sentence, reporting how many are done."""
    results = []
    # Another thread would only add the time of handing over to it.
    pool = ThreadPoolExecutor(threads) if min(threads, count) > 1 else None
    try:
        for result in (pool.map if pool else map)(decode, range(count)):
            results.append(result)
            report(len(results))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    return NBestLists(
        Sentences(concatenate([result.words for result in results]), words),
        concatenate([result.steps for result in results]),
        np.concatenate([result.features for result in results]),
        np.concatenate([result.scores for result in results]),
        offsets_of([len(result.scores) for result in results]),
        shown,
        links,
    )
