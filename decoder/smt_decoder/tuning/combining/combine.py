"""Combine systems, with weights that are given, tuned on a dev set, or equal."""

from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError, require_choice
from smt_decoder.base.progress import log
from smt_decoder.base.strings import Sentences, as_strings
from smt_decoder.config.settings import thread_count
from smt_decoder.files.outputs import require_safe_output
from smt_decoder.files.reading import read_text, require_same_length
from smt_decoder.files.storage import PathLike, locate
from smt_decoder.files.writing import new_file
from smt_decoder.model.weights import format_weights, parse_weights
from smt_decoder.tuning import mira
from smt_decoder.tuning.combining.candidates import CONSENSUS, NETWORK, Combiner, default_weights
from smt_decoder.tuning.combining.hypotheses import System, hypotheses_of, words_of
from smt_decoder.tuning.metrics import registry
from smt_decoder.tuning.pool import Pool, merge_pools, normalized, promise
from smt_decoder.tuning.rescoring.language_models import indifferent, named_model

_ITERATIONS = 5
_BLEU = registry.NUMBERS["BLEU"]
_LINES_AT_ONCE = 2000


def combine(
    hypotheses: Sequence[System],
    *,
    method: str = NETWORK,
    dev_hypotheses: Sequence[System] | None = None,
    dev_references: Sequence[Sequence[str]] | None = None,
    lm: PathLike | None = None,
    weights: PathLike | None = None,
    save_weights: PathLike | None = None,
    seed: int = 0,
    encoding: str | None = None,
    threads: int | None = None,
) -> list[str]:
    """Return one translation for each line, from those of several systems.

    Args:
        hypotheses: For each system its lines. A line may be an n-best list, the best first.
        method: "consensus" takes the line that agrees most with the others. "network" chooses
            word by word, through confusion networks.
        dev_hypotheses: The same systems' translations of a dev set, to tune the weights on.
        dev_references: One or more lists of its reference lines.
        lm: For "network": an ARPA file or a model folder.
        weights: A file that `save_weights` wrote, for the same systems in the same order.
        save_weights: A file for the tuned weights.
        seed: For tuning.
        encoding: Of an ARPA file that has no byte order mark; by default UTF-8.
        threads: By default one per core.
    """
    _check(hypotheses, method, dev_hypotheses, dev_references, bool(lm), bool(save_weights))
    require_safe_output(save_weights, [locate(lm)] if lm else [])
    threads = thread_count(threads)
    named = default_weights(method, len(hypotheses), bool(lm))
    sizes = {name: len(values) for name, values in named.items()}
    if weights:
        named |= parse_weights(enumerate(read_text(weights), 1), sizes, locate(weights))
        if method == NETWORK and bool(named["LM"][0]) != bool(lm):
            raise InputError(f"{weights} was tuned {'without' if lm else 'with'} --lm. Do the same")
    model = named_model(lm, encoding, threads) if lm else indifferent()

    def combiner(systems: Sequence[System]) -> Combiner:
        given = hypotheses_of(systems)
        # A model knows most words only in lower case, even those that begin a sentence.
        fluency, lowered = (model.applied_to(w) for w in (given.names, pc.utf8_lower(given.names)))
        is_unknown = fluency.numbers == model.applied_to(as_strings([" "])).numbers
        fluency = fluency._replace(numbers=np.where(is_unknown, lowered.numbers, fluency.numbers))
        return Combiner(given, len(systems), method, fluency, threads)

    values = np.concatenate(list(named.values()))
    if dev_hypotheses and dev_references:
        values = _tuned(combiner(dev_hypotheses), dev_references, values, seed, threads)
    if save_weights:
        rows = np.split(values, np.cumsum(list(sizes.values()))[:-1])
        tuned = {name: row.tolist() for name, row in zip(named, rows, strict=True)}
        with new_file(save_weights) as stream:
            stream.write(format_weights(tuned).encode())
    lines = []
    for start in range(0, len(hypotheses[0]), _LINES_AT_ONCE):
        block = [system[start : start + _LINES_AT_ONCE] for system in hypotheses]
        lines += _chosen(combiner(block), values)
    return lines


def _check(
    systems: Sequence[System],
    method: str,
    dev: Sequence[System] | None,
    references: Sequence[Sequence[str]] | None,
    has_lm: bool,
    saves: bool,
) -> None:
    require_choice("method", method, (CONSENSUS, NETWORK))
    if not systems:
        raise InputError("there is nothing to combine. Give each system's translations")
    for group in (systems, dev or ()):
        for number, system in enumerate(group, 1):
            require_same_length(("system 1", len(group[0])), (f"system {number}", len(system)))
    if bool(dev) != bool(references):
        raise InputError("tuning takes --dev-hypothesis and --dev-reference. Give both")
    if saves and not dev:
        raise InputError("only tuned weights are saved. Give --dev-hypothesis and --dev-reference")
    if has_lm and method == CONSENSUS:
        raise InputError("--lm has no effect on a consensus. Leave it out")
    if dev and len(dev) != len(systems):
        raise InputError(
            f"there are {len(systems)} systems, but {len(dev)} for the dev set. Give the same "
            "ones, in the same order"
        )
    for number, reference in enumerate(references or (), 1):
        require_same_length(
            ("the dev set", len((dev or systems)[0])), (f"reference {number}", len(reference))
        )


def _chosen(combiner: Combiner, weights: Array) -> list[str]:
    candidates = combiner.candidates(weights)
    best = candidates.best(weights)
    given = combiner.hypotheses
    texts = given.spelled(candidates.tokens.take(best))
    return [
        text if row < 0 else given.texts[row]
        for text, row in zip(texts, candidates.originals[best], strict=True)
    ]


def _tuned(
    combiner: Combiner, references: Sequence[Sequence[str]], weights: Array, seed: int, threads: int
) -> Array:
    """Alternate between finding candidates and MIRA. Return weights halfway to the best.

    A dev set of some hundred lines cannot settle so many weights by itself.
    """
    wanted = words_of([line for text in references for line in text])
    given = combiner.hypotheses
    pool = None
    trials = []
    for iteration in range(_ITERATIONS + 1):
        tokens, features, _, offsets = combiner.candidates(weights)
        words = Sentences(tokens.with_values(given.words[tokens.values]), given.names)
        statistics = registry.ALL[_BLEU].statistics(words, offsets, wanted, threads)
        new = Pool(np.ascontiguousarray(features.T, np.float32), statistics, offsets, _BLEU)
        trials.append((promise(new, weights), normalized(weights)))
        log.info("Tuning, iteration %d: BLEU %.2f", iteration, 100 * trials[-1][0])
        if iteration < _ITERATIONS:
            pool = merge_pools(pool, new)
            random = np.random.default_rng([seed, iteration])
            weights = mira.optimize(pool, weights, random, threads)
    return (trials[0][1] + max(trials, key=lambda trial: trial[0])[1]) / 2
