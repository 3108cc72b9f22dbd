"""Find the best paths through a confusion network, and the features of each."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import SEED, find_key, mix
from smt_decoder.base.jit import inline, kernel
from smt_decoder.components.compiled.ngram_model import score_word
from smt_decoder.tuning.combining.networks import NOTHING
from smt_decoder.tuning.rescoring.paths import Fluency

ORDER = 4
_BEAM = 25
_EDGE = -2  # the word before and after a hypothesis
# The features: these, then for each system its votes, then for each the n-grams that it has.
WORDS, LM, UNSEEN = range(3)
FIRST_SYSTEM = UNSEEN + ORDER - 1
_NODE = np.dtype(
    [
        ("score", np.float64),
        ("history", np.int32, ORDER - 1),
        ("lm_state", np.int32),
        ("parent", np.int32),
        ("column", np.int32),
    ]
)


class Evidence(NamedTuple):
    """What the systems say of one line."""

    words: Array  # [token]
    ngrams: Array  # slots, of those of two words or more
    votes: Array  # [n-gram, system]
    fluency: Fluency


@kernel
def ngram_keys(hypotheses: Ragged, words: Array) -> tuple[Array, Array]:
    """Return the key of each n-gram that `Evidence` counts, and the hypothesis that it is in."""
    keys = np.empty((len(hypotheses.values) + len(hypotheses.offsets) - 1, ORDER - 1), np.int64)
    owners = np.empty(keys.shape, np.int64)
    count = 0
    for row in range(len(hypotheses.offsets) - 1):
        first, end = hypotheses.offsets[row : row + 2]
        for position in range(first, end + 1):
            key = mix(SEED, words[hypotheses.values[position]] if position < end else _EDGE)
            for back in range(1, ORDER):
                earlier = position - back
                key = mix(key, words[hypotheses.values[earlier]] if earlier >= first else _EDGE)
                keys[count, back - 1] = key
            owners[count] = row
            count += 1
    return keys.ravel(), owners.ravel()


@inline
def _advance(
    evidence: Evidence, history: Array, state: int, word: int, found: Array
) -> tuple[float, int]:
    """Append a word to `history`, and write the number of each n-gram that ends in it to `found`.

    Return its log probability and the language model's next state.
    """
    key = mix(SEED, word)
    for back in range(ORDER - 1):
        key = mix(key, history[back])
        found[back] = find_key(evidence.ngrams, key)
    for back in range(ORDER - 2, 0, -1):
        history[back] = history[back - 1]
    history[0] = word
    fluency = evidence.fluency
    return score_word(
        fluency.lm, state, fluency.end_word if word == _EDGE else fluency.numbers[word]
    )


@inline
def _word_at(evidence: Evidence, network: Array, slot: int, column: int) -> int:
    """After the last slot comes the end."""
    if slot == len(network):
        return _EDGE
    token = network[slot, column]
    return NOTHING if token == NOTHING else evidence.words[token]


@kernel
def best_paths(network: Array, ballots: Array, evidence: Evidence, weights: Array) -> Array:
    """Return [path, slot]: the column that it takes. `ballots` is [column, system]."""
    systems = ballots.shape[1]
    column_scores = (ballots * weights[FIRST_SYSTEM : FIRST_SYSTEM + systems]).sum(axis=1)
    ngram_scores = (
        evidence.votes * weights[FIRST_SYSTEM + systems : FIRST_SYSTEM + 2 * systems]
    ).sum(axis=1)
    nodes = np.zeros((len(network) + 2, _BEAM), _NODE)
    nodes[0, 0].history[:] = _EDGE
    nodes[0, 0].lm_state = evidence.fluency.start_state
    grown = np.zeros(_BEAM * len(ballots), _NODE)
    losses = np.empty(len(grown))
    found = np.empty(ORDER - 1, np.int64)
    size = 1
    for slot in range(len(network) + 1):
        count = 0
        for column in range(len(ballots)):
            word = _word_at(evidence, network, slot, column)
            vote = 0.0
            is_repeat = False
            for other in range(len(ballots)):
                if _word_at(evidence, network, slot, other) == word:
                    vote += column_scores[other] * (word >= 0)
                    is_repeat |= other < column
            if is_repeat:  # an earlier column has the same word
                continue
            for parent in range(size):
                grown[count] = nodes[slot, parent]
                node = grown[count]
                node.parent = parent
                node.column = column
                if word != NOTHING:
                    score, node.lm_state = _advance(
                        evidence, node.history, node.lm_state, word, found
                    )
                    node.score += vote + weights[LM] * score + weights[WORDS] * (word >= 0)
                    for back in range(ORDER - 1):
                        node.score += (
                            weights[UNSEEN + back] if found[back] < 0 else ngram_scores[found[back]]
                        )
                losses[count] = -node.score
                count += 1
        size = min(count, _BEAM)
        for rank, index in enumerate(np.argsort(losses[:count], kind="mergesort")[:size]):
            nodes[slot + 1, rank] = grown[index]
    paths = np.empty((size, len(network)), np.int64)
    for rank in range(size):
        index = nodes[-1, rank].parent
        for slot in range(len(network), 0, -1):
            paths[rank, slot - 1] = nodes[slot, index].column
            index = nodes[slot, index].parent
    return paths


@kernel
def path_features(network: Array, ballots: Array, evidence: Evidence, paths: Array) -> Array:
    """Return [path, feature]."""
    systems = ballots.shape[1]
    features = np.zeros((len(paths), FIRST_SYSTEM + 2 * systems))
    history = np.empty(ORDER - 1, np.int32)
    found = np.empty(ORDER - 1, np.int64)
    for row in range(len(paths)):
        values = features[row]
        history[:] = _EDGE
        state = evidence.fluency.start_state
        for slot in range(len(network) + 1):
            word = _word_at(evidence, network, slot, paths[row, slot] if slot < len(network) else 0)
            if word == NOTHING:
                continue
            score, state = _advance(evidence, history, state, word, found)
            values[LM] += score
            values[WORDS] += word >= 0
            for column in range(len(ballots)):
                if word >= 0 and _word_at(evidence, network, slot, column) == word:
                    for system in range(systems):
                        values[FIRST_SYSTEM + system] += ballots[column, system]
            for back in range(ORDER - 1):
                if found[back] < 0:
                    values[UNSEEN + back] += 1
                    continue
                for system in range(systems):
                    values[FIRST_SYSTEM + systems + system] += evidence.votes[found[back], system]
    return features
