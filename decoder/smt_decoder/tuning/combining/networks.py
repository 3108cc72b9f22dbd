"""Confusion networks: the hypotheses aligned one after another to a backbone (Rosti et al. 2007).

A network is [slot, hypothesis]: the token that each hypothesis has there, or `NOTHING`.
"""

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.jit import inline, kernel

NOTHING = -1
# A substitution is a little cheaper than a word and a gap that share nothing.
_SUBSTITUTION = 1.0
_INSERTION = 0.9
_MATCH, _SKIP, _INSERT = range(3)


@kernel
def confusion_network(hypotheses: Ragged, order: Array, folded: Array) -> Array:
    """Align some hypotheses, of which the first in `order` is the backbone.

    `folded` has what each token is matched by. The columns are in that order.
    """
    offsets = hypotheses.offsets
    backbone = hypotheses.values[offsets[order[0]] : offsets[order[0] + 1]]
    network = np.full((len(backbone), len(order)), NOTHING, np.int32)
    network[:, 0] = backbone
    for column in range(1, len(order)):
        tokens = hypotheses.values[offsets[order[column]] : offsets[order[column] + 1]]
        tokens = tokens[_backbone_order(folded[tokens], folded[backbone])]
        network = _with_hypothesis(network, column, tokens, folded)
    return network


@kernel
def _backbone_order(words: Array, backbone: Array) -> Array:
    """Sort words into the backbone's order, by the runs that they share, the longest first.

    A single word counts only if it is the only one of its kind. Others follow the word before them.
    """
    places = np.full(len(words), -1)
    is_taken = np.zeros(len(backbone), np.bool_)
    runs = np.zeros((len(words) + 1, len(backbone) + 1), np.int32)
    for i in range(len(words) - 1, -1, -1):
        for j in range(len(backbone)):
            if words[i] == backbone[j]:
                runs[i, j] = runs[i + 1, j + 1] + 1
    rows, columns = np.nonzero(runs)
    keys = np.empty(len(rows), np.int64)
    for index in range(len(rows)):
        distance = abs(rows[index] - columns[index])
        keys[index] = distance - np.int64(runs[rows[index], columns[index]]) * (1 << 20)
    for index in np.argsort(keys, kind="mergesort"):
        i, j = rows[index], columns[index]
        size = runs[i, j]
        if size == 1 and (np.sum(words == words[i]) > 1 or np.sum(backbone == words[i]) > 1):
            continue
        if places[i : i + size].max() < 0 and not is_taken[j : j + size].any():
            places[i : i + size] = np.arange(j, j + size)
            is_taken[j : j + size] = True
    for i in range(1, len(words)):
        if places[i] < 0:
            places[i] = places[i - 1]
    return np.argsort(places, kind="mergesort")


@inline
def _holds(slot: Array, column: int, word: int, folded: Array) -> bool:
    found = 0
    for token in slot[:column]:
        found += token != NOTHING and folded[token] == word
    return found > 0


@kernel
def _with_hypothesis(network: Array, column: int, tokens: Array, folded: Array) -> Array:
    """Fill one more column, with the fewest edits against the earlier ones."""
    costs = np.empty((len(network) + 1, len(tokens) + 1))
    moves = np.full(costs.shape, _INSERT, np.int8)
    costs[0] = _INSERTION * np.arange(len(tokens) + 1)
    for slot in range(len(network)):
        skipping = _INSERTION * np.sum(network[slot, :column] != NOTHING) / column
        costs[slot + 1, 0] = costs[slot, 0] + skipping
        moves[slot + 1, 0] = _SKIP
        for index in range(len(tokens)):
            is_match = _holds(network[slot], column, folded[tokens[index]], folded)
            best, move = costs[slot, index] + (0.0 if is_match else _SUBSTITUTION), _MATCH
            if costs[slot, index + 1] + skipping < best:
                best, move = costs[slot, index + 1] + skipping, _SKIP
            if costs[slot + 1, index] + _INSERTION < best:
                best, move = costs[slot + 1, index] + _INSERTION, _INSERT
            costs[slot + 1, index + 1] = best
            moves[slot + 1, index + 1] = move
    result = np.full((len(network) + len(tokens), network.shape[1]), NOTHING, np.int32)
    slot, index, first = len(network), len(tokens), len(result)
    while slot or index:
        move = moves[slot, index]
        first -= 1
        if move != _INSERT:
            slot -= 1
            result[first] = network[slot]
        if move != _SKIP:
            index -= 1
            result[first, column] = tokens[index]
    return result[first:].copy()
