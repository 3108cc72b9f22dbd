"""How well an option agrees with the corrections that a model has been given.

Counts alone could not overrule a frequent translation. This feature can, and most in sentences
like the one that was corrected.
"""

from typing import Any

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.growing import COUNT, add_count, key_of, record_of
from smt_decoder.base.jit import inline, kernel
from smt_decoder.components.compiled.added.corrections import (
    NO_TOKEN,
    Corrections,
    information,
    latest_token,
)
from smt_decoder.components.features.context.interface import ContextFeature, LinkedPhrases, Scored
from smt_decoder.model.folder import ModelFolder

# Of each word's uses, so many of the latest are read. Each counts this much of the one after it.
_USES = 16
_DECAY = 0.7
# So many of the corrections that share the most with a sentence are compared with it. Their
# weights decay alike, so that of two corrections of one sentence, the later wins.
_COMPARED = 4
_VOTES = np.dtype([("key", np.int64), ("recent", np.float64), ("similar", np.float64)])


class CorrectionMatches(ContextFeature):
    """Two sums over an option's pairs of a source word and a target word.

    The first is of the share of the source word's recent uses that had the target word. The second
    is of the cubed likeness of the closest correction that links the two.
    """

    name = "Corrections0"
    default_weights = (0.5, 40.0)
    is_relative_to_lm = True
    widens_beam = False
    reads_positions = False

    def load(self, model: ModelFolder) -> None:
        """It has no table of its own. The decoder gives it the index of the added pairs."""

    def score(self, loaded: Corrections, phrases: LinkedPhrases) -> Scored:
        return Scored(_score(loaded, phrases))


@kernel
def _score(corrections: Corrections, phrases: LinkedPhrases) -> Array:
    words = np.unique(phrases.sentence)
    candidates = np.zeros(2 * _USES * len(words) + 1, COUNT)
    size: Any = 0
    for word in words:
        size += _find_candidates(corrections, word, candidates)
    closest: Array = np.zeros(_COMPARED, COUNT)
    _keep_closest(candidates, closest)
    offsets = corrections.sentences.offsets
    links = corrections.translations.offsets
    for one in closest:
        if one.count > 0:
            size += (
                links[offsets[_sentence_of(one.key) + 1]] - links[offsets[_sentence_of(one.key)]]
            )
    votes = np.zeros(2 * size + 1, _VOTES)
    for word in words:
        _vote_by_recency(corrections, word, votes)
    for rank, one in enumerate(closest):
        if one.count > 0:
            _vote_by_likeness(corrections, _sentence_of(one.key), words, _DECAY**rank, votes)
    values = np.zeros((len(phrases.words.offsets) - 1, 2), np.float32)
    sources, targets = phrases.sources, phrases.words
    for option in range(len(values)):
        for position in sources.values[sources.offsets[option] : sources.offsets[option + 1]]:
            recent = similar = 0.0
            for target in targets.values[targets.offsets[option] : targets.offsets[option + 1]]:
                found = record_of(votes, key_of(phrases.sentence[position], target))
                recent += found.recent
                similar += found.similar
            values[option, 0] += min(recent, 1)
            values[option, 1] += min(similar, 1)
    return values


@inline
def _sentence_key(sentence: int) -> int:
    """Return a key whose low half is the sentence's number, so that ties go to the later one."""
    return key_of(sentence, 0) >> 32 << 32 | sentence + 1


@inline
def _sentence_of(key: int) -> int:
    return (key & 0xFFFFFFFF) - 1


@inline
def _find_candidates(corrections: Corrections, word: int, candidates: Array) -> int:
    """Credit the sentences of a word's latest uses with it. Return the number of their links."""
    weight = information(corrections, word)
    token = latest_token(corrections, word)
    links = uses = 0
    previous = -1
    while token != NO_TOKEN and uses < _USES:
        sentence = corrections.tokens[token].sentence
        if sentence != previous:
            add_count(candidates, _sentence_key(sentence), weight)
        links += (
            corrections.translations.offsets[token + 1] - corrections.translations.offsets[token]
        )
        previous = sentence
        token = corrections.tokens[token].earlier
        uses += 1
    return links


@inline
def _keep_closest(candidates: Array, closest: Array) -> None:
    for candidate in candidates:
        key, count = candidate.key, candidate.count
        if count >= closest[-1].count and key != 0:
            for kept in closest:
                if (count, _sentence_of(key)) > (kept.count, _sentence_of(kept.key)):
                    kept.key, key = key, kept.key
                    kept.count, count = count, kept.count


@inline
def _vote_by_recency(corrections: Corrections, word: int, votes: Array) -> None:
    translations = corrections.translations
    token = latest_token(corrections, word)
    weight = 1 - _DECAY
    for _ in range(_USES):
        if token == NO_TOKEN:
            break
        targets = translations.values[translations.offsets[token] : translations.offsets[token + 1]]
        for target in targets:
            found = record_of(votes, key_of(word, target))
            found.key = key_of(word, target)
            found.recent += weight / len(targets)
        weight *= _DECAY
        token = corrections.tokens[token].earlier


@inline
def _vote_by_likeness(
    corrections: Corrections, sentence: int, words: Array, weight: float, votes: Array
) -> None:
    """Two sentences are as alike as the share of their information that both have."""
    sources, offsets = corrections.sentences
    translations = corrections.translations
    own = sources[offsets[sentence] : offsets[sentence + 1]]
    shared = total = 0.0
    for word in words:
        total += information(corrections, word)
    for position, word in enumerate(own):
        if not _has(own[:position], word):
            total += information(corrections, word)
            shared += 2 * information(corrections, word) * _has(words, word)
    likeness = shared / total
    for token in range(offsets[sentence], offsets[sentence + 1]):
        targets = translations.values[translations.offsets[token] : translations.offsets[token + 1]]
        for target in targets:
            found = record_of(votes, key_of(sources[token], target))
            found.key = key_of(sources[token], target)
            found.similar = max(found.similar, weight * likeness**3 / len(targets))


@inline
def _has(words: Array, word: int) -> bool:
    is_found = False
    for other in words:
        is_found |= other == word
    return is_found
