"""Adapt the weights to one correction at a time, by MIRA.

The steps are small, and the weights drift back towards the tuned ones, so they never stray far.
"""

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, concatenate
from smt_decoder.base.strings import Sentences, hash_texts
from smt_decoder.components.features.feature_set import TUNED, Weights
from smt_decoder.components.weights import lm_scale
from smt_decoder.search.common.lists import NBestLists
from smt_decoder.search.common.mbr import expected_bleu

CANDIDATES = 50
# These are for weights whose sizes add up to 1, and for BLEU times the sentence's length.
_LARGEST_STEP = 0.00005
_GAIN_SCALE = 0.2
_NORM_PER_LM = 10  # that sum is about so many times the language models' weights
_RETURN = 0.02  # of the way back to the tuned weights, at each step


def adapted(weights: Weights, tuned: Array, lists: NBestLists, references: Sentences) -> Weights:
    """Take a step for each line, towards its translations that are most like its reference.

    `lists` were found with `weights`, and `tuned` has the values that those started from.
    """
    values = weights.values.copy()
    norm = _NORM_PER_LM * lm_scale(weights.features.named(tuned))
    candidates, wanted = _folded(lists.translations), _folded(references)
    for line in range(wanted.size):
        entries = np.arange(*lists.offsets[line : line + 2])
        features = lists.features[entries]
        texts = concatenate([wanted.take(np.array([line])), candidates.take(entries)])
        bleu = expected_bleu(texts, np.eye(1, texts.size)[0])[1:]
        gains = _GAIN_SCALE * norm * bleu * texts.lengths[0]
        scores = features @ values
        hope, fear = np.argmax(scores + gains), np.argmax(scores - gains)
        direction = (features[hope] - features[fear])[TUNED]
        loss = gains[hope] - gains[fear] - (scores[hope] - scores[fear])
        if loss > 0 and direction.any():
            values[TUNED] += min(_LARGEST_STEP * norm, loss / (direction @ direction)) * direction
        values += _RETURN * (tuned - values)
    return weights._replace(values=values)


def _folded(text: Sentences) -> Ragged:
    """Return the lines as the hashes of their words in lower case."""
    return text.ids.with_values(hash_texts(pc.utf8_lower(text.words.take(text.ids.values))))
