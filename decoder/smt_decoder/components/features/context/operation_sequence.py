"""The operation-sequence model (Durrani et al. 2013): n-grams of units and of moves."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import find_key, index_keys
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import Strings, as_strings, hash_words, to_numpy
from smt_decoder.components.compiled.cache import short_lived_folder
from smt_decoder.components.compiled.language_models import (
    compile_language_models,
    map_language_models,
)
from smt_decoder.components.compiled.ngram_model import NgramModel, score_word
from smt_decoder.components.features.context.filtering import RowFilter, only_words
from smt_decoder.components.features.context.interface import ContextFeature, LinkedPhrases, Scored
from smt_decoder.components.features.context.operations import (
    FIXED,
    GAP,
    NO_POSITION,
    OPEN,
    UNIT_WORDS,
    move_to,
    stand_in,
    units_of,
)
from smt_decoder.components.features.context.sparse import pair_keys
from smt_decoder.components.features.interface import Phrase, StatefulFeature
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.schema import LM_MARKERS

_HISTORY = OPEN + 1  # the slot of the n-gram model's state
_STEP = np.dtype([("position", np.int32), ("word", np.int32)])


class _Model(NamedTuple):
    lm: NgramModel
    units: Array  # slots
    numbers: Array  # in `lm`, of the fixed operations and then of the units


class _Steps(NamedTuple):
    """Each option's units, as words of the n-gram model."""

    lm: NgramModel
    numbers: Array
    steps: Ragged


class OperationSequence(ContextFeature, StatefulFeature):
    """The log probability of the operations, and the number of gaps that they open."""

    name = "OpSequenceModel0"
    default_weights = (0.2, 0.0)
    is_relative_to_lm = True
    values_per_word = (-2.0, 0.0)
    slots = _HISTORY + 1

    def load(self, model: ModelFolder) -> _Model:
        with short_lived_folder() as folder:
            compile_language_models([model.readers("operation_ngrams")], 1, folder)
            lm, (vocabulary,) = map_language_models(folder)
        rows = model.read_table("operation_units")
        units = np.zeros((len(rows), 1 + 2 * UNIT_WORDS), np.int64)
        for side, first in (("source", 1), ("target", 1 + UNIT_WORDS)):
            texts = as_strings(rows[side])
            words = hash_words(texts)
            owners = words.row_of_each_value()
            places = np.minimum(np.arange(len(owners)) - words.offsets[owners], UNIT_WORDS - 1)
            units[owners, first + places] = words.values
            units[to_numpy(pc.equal(texts, "")), first] = 0
        names = pa.concat_arrays([as_strings(FIXED), as_strings(rows["operation"])])
        return _Model(lm, index_keys(pair_keys(units[:, 1:]))[0].slots, vocabulary.numbers(names))

    def score(self, loaded: _Model, phrases: LinkedPhrases) -> Scored:
        steps, estimates = _steps(loaded, units_of(phrases))
        return Scored(estimates, _Steps(loaded.lm, loaded.numbers, steps))

    def row_filters(self, model: ModelFolder, words: Strings) -> dict[str, RowFilter]:
        may_occur = only_words("source", words)
        units = model.read_table("operation_units")
        kept = as_strings(units["operation"]).filter(may_occur(units))
        operations = pa.concat_arrays([as_strings([*LM_MARKERS, *FIXED]), kept])
        return {"operation_units": may_occur, "operation_ngrams": only_words("ngram", operations)}

    @staticmethod
    @inline
    def start(data: _Steps, state: Array) -> None:
        state[:] = 0
        state[_HISTORY] = data.lm.start_states[0]

    @staticmethod
    @inline
    def extend(data: _Steps, before: Array, after: Array, phrase: Phrase, values: Array) -> None:
        for slot in range(_HISTORY):
            after[slot] = before[slot]
        history = before[_HISTORY]
        for index in range(
            data.steps.offsets[phrase.number], data.steps.offsets[phrase.number + 1]
        ):
            step = data.steps.values[index]
            if step.position != NO_POSITION:
                for move in move_to(after, step.position):
                    if move >= 0:
                        score, history = score_word(data.lm, history, data.numbers[move])
                        values[0] += score
                        values[1] += move == GAP
            score, history = score_word(data.lm, history, step.word)
            values[0] += score
        after[_HISTORY] = history

    @staticmethod
    @inline
    def finish(data: _Steps, state: Array, values: Array) -> None:
        values[0] += score_word(data.lm, state[_HISTORY], data.lm.end_words[0])[0]


@kernel
def _steps(model: _Model, units: Ragged) -> tuple[Ragged, Array]:
    """Number the units. Also return each option's values with no history and no move."""
    keys = pair_keys(units.values[:, 1:])
    steps = np.empty(len(keys), _STEP)
    estimates = np.zeros((len(units.offsets) - 1, 2), np.float32)
    for option in range(len(estimates)):
        history = 0
        for index in range(units.offsets[option], units.offsets[option + 1]):
            unit = find_key(model.units, keys[index])
            operation = len(FIXED) + unit if unit >= 0 else stand_in(units.values[index])
            steps[index].position = units.values[index, 0]
            steps[index].word = model.numbers[operation]
            score, history = score_word(model.lm, history, steps[index].word)
            estimates[option, 0] += score
    return Ragged(steps, units.offsets), estimates
