"""Rank the results of a first pass again, with models that the search did not have."""

from itertools import pairwise

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError, require_choice, require_range
from smt_decoder.base.strings import Sentences
from smt_decoder.components.weights import stored_weights
from smt_decoder.config.settings import (
    CANDIDATES,
    MOST_NBEST,
    SCORER_INPUTS,
    ProtectionSettings,
    thread_count,
)
from smt_decoder.files.outputs import require_safe_output
from smt_decoder.files.reading import Paths, find_files, require_same_length
from smt_decoder.files.storage import PathLike
from smt_decoder.files.writing import new_file
from smt_decoder.formats.bitext.matching import read_source
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.weights import format_weights
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.preprocessing.protecting import as_shown
from smt_decoder.preprocessing.steps import diagonal_alignment, line_alignment
from smt_decoder.translator import Translation
from smt_decoder.tuning.dev_set import read_references
from smt_decoder.tuning.judge import Judge
from smt_decoder.tuning.rescoring.language_models import first_of_words, named_model, own_model
from smt_decoder.tuning.rescoring.outside import read_scores, run_scorer
from smt_decoder.tuning.rescoring.reading import graph_files, read_nbest
from smt_decoder.tuning.rescoring.second_pass import Scored, SecondPass
from smt_decoder.tuning.rescoring.weights import fitted, starting_weights, tuned


def rescore(
    model: PathLike,
    *,
    graphs: PathLike | None = None,
    nbest_input: PathLike | None = None,
    lm: PathLike | None = None,
    scores: PathLike | None = None,
    scorer: str | None = None,
    scorer_input: str | None = None,
    candidates: int | None = None,
    weights: PathLike | None = None,
    reference: Paths | None = None,
    source: PathLike | None = None,
    n: int = 1,
    tokenized: bool = False,
    protection: ProtectionSettings | None = None,
    encoding: str | None = None,
    threads: int | None = None,
) -> list[list[Translation]]:
    """Return each line's `n` best translations, with the features of the second pass.

    Args:
        model: The model that made the first pass, with the weights that it had then.
        graphs: A folder of search graphs.
        nbest_input: Or a file of n-best lists.
        lm: An ARPA file, or a model folder whose language model is meant. It replaces the first
            of `model`'s own.
        scores: A file with one or more numbers, higher for better, for each line of `nbest_input`.
        scorer: Or a command that reads a candidate on each line, and prints such a line for each.
        scorer_input: What it reads: "text" (the default), "tokens", or "pairs" of the source, a
            tab and the text.
        candidates: The distinct paths of each graph that the scorer and tuning see; by default 100.
        weights: A file with the weights of the second pass. With `reference` it is written.
        reference: Tune the weights for BLEU on these translations, one file for each reference.
        source: The text that was translated. Without it, each translation starts with a capital.
        n: The most entries for each line.
        tokenized: As in the first pass: leave the model's words as they are.
        protection: As in the first pass. It applies to `source`.
        encoding: Of the files that have no byte order mark; by default UTF-8.
        threads: By default one per core.
    """
    _check(graphs, nbest_input, scores, scorer, scorer_input, source)
    if source is None and protection not in (None, ProtectionSettings()):
        raise InputError("--keep-numbers and --protect have no effect without --source. Give it")
    require_range("the length of the n-best list", n, 1, MOST_NBEST)
    needs_choice = scorer is not None or reference is not None
    if candidates is not None and (graphs is None or not needs_choice):
        raise InputError("--candidates is for graphs with --scorer or --reference. Leave it out")
    if candidates is None:
        candidates = CANDIDATES
    require_range("--candidates", candidates, 1, MOST_NBEST)
    if reference is not None:
        if weights is None:
            raise InputError("--reference tunes the weights. Name a file for them with --weights")
        others = [path for path in (nbest_input, lm, scores, source) if path]
        require_safe_output(weights, find_files([*find_files(reference), *others]))
    folder = ModelFolder(model)
    threads = thread_count(threads)
    first_pass = (
        graph_files(graphs) if graphs else read_nbest(find_files(nbest_input or ())[0], encoding)
    )
    second = SecondPass(first_pass, encoding, threads)
    sources = [""] * second.size if source is None else read_source(source, encoding)
    require_same_length((str(source), len(sources)), (str(graphs or nbest_input), second.size))
    references = reference and read_references(reference, second.size, encoding)

    # With no source, there is no case or layout to follow.
    is_blank = not any(map(str.strip, sources))
    preprocessor = Preprocessor(
        folder, tokenized=tokenized, protection=protection, only_tokenizes=is_blank
    )
    prepared = preprocessor.source(sources)

    def as_text(translations: Sentences, lines: Array) -> list[str]:
        """Recase and detokenise some candidates, each of which translates one of `lines`."""
        tokens = Sentences(translations.ids, as_shown(translations.words, prepared))
        links = diagonal_alignment(prepared, tokens, lines)
        return preprocessor.restore(prepared, tokens, lines, links)

    def faulty(translations: Sentences, lines: Array) -> list[int]:
        """List those that change a fact. They have no word links, so each is read as a whole."""
        tokens = Sentences(translations.ids, as_shown(translations.words, prepared))
        links = line_alignment(prepared, tokens, lines)
        return list(preprocessor.read_back(prepared, tokens, lines, links)[1])

    def outside(translations: Sentences, offsets: Array) -> Array:
        """Return each candidate's outside scores, from the file or from the scorer."""
        if scores is not None:
            return read_scores(scores, offsets[-1], encoding)
        if scorer_input == "tokens":
            return run_scorer(str(scorer), translations.lines().to_pylist())
        owners = np.repeat(np.arange(len(sources)), np.diff(offsets))
        lines = as_text(translations, owners)
        if scorer_input == "pairs":
            lines = [
                f"{' '.join(sources[owner].split())}\t{text}"
                for owner, text in zip(owners, lines, strict=True)
            ]
        return run_scorer(str(scorer), lines)

    if lm is not None:
        second.models = own_model(folder, threads), named_model(lm, encoding, threads)
    if scores is not None or scorer is not None:
        second.outside = outside
    (lm_weight,) = stored_weights(folder)[f"LM{first_of_words(folder)}"]
    weights_to_read = None if references else weights
    list_size = max(n, candidates if needs_choice else 1)
    named_weights = starting_weights(second, lm_weight, weights_to_read)
    scored = second.scored(named_weights, list_size)
    named_weights = fitted(named_weights, scored, weights_to_read)
    if references and weights is not None:
        with new_file(weights) as stream:
            judge = Judge(references, "BLEU", preprocessor, threads)
            named_weights, scored, note = tuned(
                second, scored, named_weights, list_size, judge, as_text
            )
            stream.write(f"# {note}\n{format_weights(named_weights)}".encode())
    chosen, offsets, totals = scored.ranked(named_weights, n)
    if not is_blank and faulty(*scored.take(chosen)):
        # Few candidates change a fact, so all are read only if one of the best does.
        if graphs and list_size < candidates:
            scored = second.scored(named_weights, candidates)
        everyone = np.arange(scored.offsets[-1])
        is_faulty = np.isin(everyone, faulty(*scored.take(everyone)))
        chosen, offsets, totals = scored.ranked(named_weights, n, is_faulty)
    entries = _entries(scored, chosen, totals, as_text(*scored.take(chosen)))
    return [entries[start:end] for start, end in pairwise(offsets)]


def _entries(scored: Scored, chosen: Array, totals: Array, texts: list[str]) -> list[Translation]:
    """Turn the chosen candidates into the entries of n-best lists."""
    tokens = scored.take(chosen)[0].lines().to_pylist()
    columns = (map(tuple, values[chosen].tolist()) for values in scored.features.values())
    features = (dict(zip(scored.features, row, strict=True)) for row in zip(*columns, strict=True))
    return list(map(Translation, texts, tokens, totals[chosen].tolist(), features))


def _check(
    graphs: object, lists: object, scores: object, scorer: object, kind: str | None, source: object
) -> None:
    """Refuse a first pass and outside scores that do not go together."""
    if (graphs is None) == (lists is None):
        raise InputError("there must be one first pass to rescore. Give --graphs or --nbest-input")
    if scores is not None and (graphs is not None or scorer is not None):
        raise InputError("--scores follows the lines of --nbest-input. Give that, and no --scorer")
    if kind is not None:
        require_choice("input for a scorer", kind, SCORER_INPUTS)
        if scorer is None:
            raise InputError("--scorer-input has no effect without --scorer. Leave it out")
        if kind == "pairs" and source is None:
            raise InputError("pairs need the text that was translated. Give --source")
