"""The weights of a second pass: their defaults, their file, and their tuning."""

from collections.abc import Callable

import numpy as np

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.base.strings import Sentences
from smt_decoder.files.reading import find_files, read_text
from smt_decoder.files.storage import PathLike
from smt_decoder.model.weights import parse_weights
from smt_decoder.tuning import mert
from smt_decoder.tuning.judge import Judge
from smt_decoder.tuning.pool import merge_pools
from smt_decoder.tuning.rescoring.second_pass import (
    FIRST_PASS,
    NEW_LM,
    OLD_LM,
    OUTSIDE,
    WORDS,
    Named,
    Scored,
    SecondPass,
)

_ITERATIONS = 4


def starting_weights(second: SecondPass, lm_weight: float, file: PathLike | None) -> Named:
    """Return the weights in `file`, or the defaults if there is none.

    By default the new language model replaces the old, and an outside score counts like one.
    """
    weights = {FIRST_PASS: [1.0], WORDS: [0.0]}
    if second.models:
        weights[OLD_LM] = [-lm_weight]
        weights[NEW_LM] = [lm_weight]
    if second.outside:
        weights[OUTSIDE] = [lm_weight]
    if file is None:
        return weights
    lines = read_text(file)
    sizes = dict.fromkeys(weights, 1)
    for line in lines:  # only the scorer will tell how many scores it has
        if second.outside and line.strip().startswith(OUTSIDE):
            sizes[OUTSIDE] = max(1, len(line.partition("#")[0].partition("=")[2].split()))
    return parse_weights(enumerate(lines, 1), sizes, find_files(file)[0])


def fitted(weights: Named, scored: Scored, file: PathLike | None) -> Named:
    """Return the weights with one for each outside score, now that their number is known.

    By default the scores share one weight equally. A `file` must give each its own.
    """
    if OUTSIDE not in weights or len(weights[OUTSIDE]) == scored.features[OUTSIDE].shape[1]:
        return weights
    count = scored.features[OUTSIDE].shape[1]
    if file is not None:
        raise InputError(
            f"{file} is not for {count} outside score(s). Give {OUTSIDE} a weight each"
        )
    return weights | {OUTSIDE: [weights[OUTSIDE][0] / count] * count}


def tuned(
    second: SecondPass,
    scored: Scored,
    weights: Named,
    list_size: int,
    judge: Judge,
    as_text: Callable[[Sentences, Array], list[str]],
) -> tuple[Named, Scored, str]:
    """Tune the weights for BLEU by MERT.

    Return the best weights that were tried, their candidates, and a note for the weights file.
    """
    has_graphs = isinstance(second.first_pass, list)
    pool = None
    trials = []
    for iteration in range(1 + (_ITERATIONS if has_graphs else 1)):
        if iteration:
            pool = merge_pools(pool, judge.pool(scored.translations, scored.matrix, scored.offsets))
            start = np.concatenate([weights[name] for name in scored.features])
            optimum = mert.optimize(pool, [start], np.random.default_rng(iteration), second.threads)
            if np.allclose(optimum, start, rtol=0, atol=1e-5):
                break
            bounds = offsets_of([values.shape[1] for values in scored.features.values()])[1:-1]
            parts = (part.tolist() for part in np.split(optimum, bounds))
            weights = dict(zip(scored.features, parts, strict=True))
            scored = second.scored(weights, list_size) if has_graphs else scored
        bleu = judge.scores(as_text(*scored.take(scored.ranked(weights, 1)[0])))["BLEU"]
        log.info("Tuning, iteration %d: BLEU %.2f", iteration, bleu)
        trials.append((bleu, weights, scored))
    bleu, weights, scored = max(trials, key=lambda trial: trial[0])
    note = f"MERT: lower-cased dev BLEU {trials[0][0]:.2f} before, {bleu:.2f} after"
    return weights, scored, note
