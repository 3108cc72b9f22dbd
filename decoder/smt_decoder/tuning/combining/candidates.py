"""Each line's candidates for the combined translation, with their features."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, concatenate, offsets_of
from smt_decoder.base.hashing import index_keys
from smt_decoder.tuning.combining.hypotheses import Hypotheses
from smt_decoder.tuning.combining.networks import NOTHING, confusion_network
from smt_decoder.tuning.combining.search import (
    ORDER,
    Evidence,
    best_paths,
    ngram_keys,
    path_features,
)
from smt_decoder.tuning.matches import References, count_matches
from smt_decoder.tuning.metrics.interface import ngram_counts
from smt_decoder.tuning.rescoring.paths import Fluency

CONSENSUS, NETWORK = "consensus", "network"
# In tokens. A longer line is chosen whole, since aligning takes quadratic time.
_LONGEST_ALIGNED = 1000


class Candidates(NamedTuple):
    """Those of line i start at `offsets[i]`."""

    tokens: Ragged
    features: Array  # [candidate, feature]
    originals: Array  # [candidate]: the hypothesis that it is, or -1
    offsets: Array

    def best(self, weights: Array) -> Array:
        scores = (self.features * weights).sum(axis=1)
        lines = np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))
        return np.lexsort((-scores, lines))[self.offsets[:-1]]


def default_weights(method: str, systems: int, has_lm: bool) -> dict[str, list[float]]:
    """Name the features, in order. A system's agreement is a sentence BLEU times a length."""
    equal = np.full(systems, 1 / systems)
    if method == CONSENSUS:
        return {"Agreement": equal.tolist()}
    return {
        "Words": [-1.6],
        "LM": [0.1 * has_lm],
        "UnseenNgrams": [-0.5, -0.1, -0.1],
        "Votes": equal.tolist(),
        "Ngrams": (0.6 * equal).tolist(),
        "Agreement": (3 * equal).tolist(),
    }


class Combiner:
    """Finds candidates under any weights. Only the network method depends on those."""

    def __init__(
        self, hypotheses: Hypotheses, systems: int, method: str, fluency: Fluency, threads: int
    ) -> None:
        self.hypotheses = hypotheses
        self._ballots = np.eye(systems)[hypotheses.systems] * hypotheses.shares[:, None]
        self._method = method
        self._fluency = fluency
        self._threads = threads
        self._folded = hypotheses.folded()[hypotheses.words]
        self._signatures = hypotheses.signatures()[hypotheses.words]

    def candidates(self, weights: Array) -> Candidates:
        with ThreadPoolExecutor(self._threads) as pool:
            lines = list(pool.map(partial(self._of_line, weights), range(self.hypotheses.lines)))
        tokens, features, originals = zip(*lines, strict=True)
        offsets = offsets_of(list(map(len, originals)))
        return Candidates(
            concatenate(list(tokens)), np.vstack(features), np.concatenate(originals), offsets
        )

    def _of_line(self, weights: Array, line: int) -> tuple[Ragged, Array, Array]:
        rows = np.arange(*self.hypotheses.offsets[line : line + 2])
        given = self.hypotheses.tokens.take(rows)
        ballots = self._ballots[rows]
        similarities = self._similarities(given, given)
        agreement = self._agreement(similarities, given, ballots)
        if self._method == CONSENSUS:
            return given, agreement, rows
        if given.lengths.max() > _LONGEST_ALIGNED:
            return given, np.pad(agreement, ((0, 0), (len(weights) - ballots.shape[1], 0))), rows
        evidence = self._evidence(given, ballots)
        paths, features, originals = [], [], []
        for backbone in np.unique(self.hypotheses.systems[rows], return_index=True)[1]:
            closeness = similarities[:, backbone].copy()
            closeness[backbone] = np.inf
            order = np.argsort(-closeness, kind="stable")
            network = confusion_network(given, order, self._folded)
            best = best_paths(network, ballots[order], evidence, weights)
            columns = np.pad(best, ((1, 0), (0, 0)))  # the first path is the backbone itself
            tokens = network[np.arange(len(network)), columns]
            is_token = tokens != NOTHING
            paths.append(Ragged(tokens[is_token], offsets_of(is_token.sum(axis=1))))
            features.append(path_features(network, ballots[order], evidence, columns))
            originals += [rows[backbone], *[-1] * (len(columns) - 1)]
        found = concatenate(paths)
        # Mixing must not lose or repeat a number, or leave a bracket open.
        kept = np.flatnonzero(np.isin(self._signature_of(found), self._signature_of(given)))
        found = found.take(kept)
        agreement = self._agreement(self._similarities(found, given), given, ballots)
        return found, np.hstack([np.vstack(features)[kept], agreement]), np.array(originals)[kept]

    def _signature_of(self, rows: Ragged) -> Array:
        return np.diff(offsets_of(self._signatures[rows.values])[rows.offsets])

    def _evidence(self, given: Ragged, ballots: Array) -> Evidence:
        keys, owners = ngram_keys(given, self.hypotheses.words)
        index, numbers = index_keys(keys)
        occurs = np.zeros((numbers.max() + 1, given.size, 1))
        occurs[numbers, owners] = 1
        return Evidence(
            self.hypotheses.words, index.slots, (occurs * ballots).sum(axis=1), self._fluency
        )

    def _similarities(self, candidates: Ragged, given: Ragged) -> Array:
        """Return [candidate, hypothesis]: the sentence BLEU, smoothed by adding one."""
        words = self.hypotheses.words
        repeated = candidates.take(np.tile(np.arange(candidates.size), given.size))
        matches = count_matches(
            repeated.with_values(words[repeated.values]),
            np.arange(given.size + 1) * candidates.size,
            References(given.with_values(words[given.values]), given.size),
            ORDER,
        )
        precisions = (matches + 1) / (ngram_counts(repeated.lengths, ORDER) + 1)
        wanted = np.repeat(given.lengths, candidates.size)
        brevity = np.minimum(0, 1 - wanted / np.maximum(repeated.lengths, 1))
        return np.exp(np.log(precisions).mean(axis=1) + brevity).reshape(given.size, -1).T

    def _agreement(self, similarities: Array, given: Ragged, ballots: Array) -> Array:
        return (similarities[:, :, None] * ballots).sum(axis=1) * given.lengths.mean()
