"""Tune a model: decode the dev set, merge the n-best lists, optimise, and again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.bitext.columns import Choice
from smt_decoder.bitext.parallel import require_use_of_columns
from smt_decoder.files.locking import locked
from smt_decoder.files.reading import Paths
from smt_decoder.files.storage import Location, PathLike
from smt_decoder.files.writing import require_writable
from smt_decoder.glossary.entries import GlossaryLike
from smt_decoder.inputs.recognized import Recognized
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.weights import update_weights
from smt_decoder.preprocessing.codec import Input, TextCodec, open_with_glossary
from smt_decoder.settings import (
    WORD_BASED,
    SearchSettings,
    SpeechSettings,
    TuningSettings,
    thread_count,
)
from smt_decoder.tuning import mert, mira
from smt_decoder.tuning.checkpoint import Checkpoint, Standing, Trial, cached_file
from smt_decoder.tuning.dev_set import DevSet, read_dev_set, read_references
from smt_decoder.tuning.pool import Pool, merge_pools, normalized

# MIRA settles in a few iterations. MERT may still jump after a long wait, so it gets them all.
_MIRA_PATIENCE = 4


@dataclass(frozen=True)
class TuningResult:
    """What tuning found. Scores are sacrebleu's, lower-cased, on the dev set's real translations.

    Attributes:
        weights: The weights now in the model, by feature name.
        bleu: Their BLEU. After one run for BLEU, it is the highest in `history`.
        history: The BLEU of the starting weights, then of each iteration's. With several runs,
            those of each run follow one another, and that of their average comes last.
        score: As `bleu`, in the metric that was tuned for.
        scores: As `history`, in that metric.
    """

    weights: dict[str, tuple[float, ...]]
    bleu: float
    history: tuple[float, ...]
    score: float = 0.0
    scores: tuple[float, ...] = ()


def tune(
    model: PathLike,
    source: PathLike | Recognized | None = None,
    reference: Paths | None = None,
    *,
    corpus: Paths | None = None,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    seed: int = 0,
    iterations: int = TuningSettings.iterations,
    optimizer: str | None = None,
    metric: str = TuningSettings.metric,
    runs: int = TuningSettings.runs,
    tokenized: bool = False,
    glossary: GlossaryLike | None = None,
    markup: bool = False,
    search: SearchSettings | None = None,
    speech: SpeechSettings | None = None,
    threads: int | None = None,
) -> TuningResult:
    """Tune a model's weights, in place. Each new best is saved as soon as it is seen.

    If a call is stopped, the same call goes on from the last iteration, to the same result.

    Args:
        model: The model folder.
        source: The dev set's source text, or what `read_recognized` gave. With lattices, the
            weights of their own features are tuned too.
        reference: One or more files of reference translations.
        corpus: Instead of both: TSV, CSV, `|||`, TMX, JSON Lines or Parquet files.
        columns: Their source and target columns, where the model's languages do not tell.
        encoding: Of those files that are not Unicode, such as "windows-1252".
        seed: The same seed gives the same weights, with any number of threads.
        iterations: The most rounds of optimising in a run; it ends sooner if nothing is gained.
        optimizer: "mira" or "mert". By default, the one that the model names.
        metric: "BLEU", "chrF" or "TER".
        runs: Tune so many times from the same start, and average the weights.
        tokenized: Split source and references on spaces and change nothing.
        glossary: As for `Translator`. In soft mode its weight is tuned too.
        markup: As for `Translator`.
        search: Replaces the model's own. A word-based one has its own weights, tuned by MERT.
        speech: As for `Translator`.
        threads: By default one per core.
    """
    settings = TuningSettings(seed, iterations, optimizer, metric, runs)
    folder, entries = open_with_glossary(model, glossary, encoding)
    choice = Choice(folder.manifest.text.source_lang, folder.manifest.text.target_lang, columns)
    require_use_of_columns(choice, corpus)
    text: tuple[Input, list[list[str]]]
    if not isinstance(source, Recognized):
        text = read_dev_set(source, reference, corpus, choice, encoding)
    elif corpus is None:
        text = source, read_references(reference, len(source), encoding)
    else:
        raise InputError("--corpus holds only text. Give --source and --reference")
    with locked(folder.path):
        return Tuning(
            folder,
            text,
            settings,
            TextCodec(folder, tokenized, entries, markup, speech),
            threads,
            search=search,
        ).finish()


class Tuning:
    """The tuning of one model, which resumes from its checkpoint if it has one."""

    def __init__(
        self,
        model: ModelFolder,
        text: tuple[Input, list[list[str]]],
        settings: TuningSettings,
        codec: TextCodec | None = None,
        threads: int | None = None,
        state: Location | None = None,
        search: SearchSettings | None = None,
    ) -> None:
        """With `state`, a file for this very tuning, nothing is kept in the cache folder."""
        self._model = model
        self._settings = settings
        self._threads = thread_count(threads)
        search = search or model.manifest.search
        usual = "mert" if search.method in WORD_BASED else model.manifest.optimizer
        self._optimizer = settings.optimizer or usual
        require_writable(model.path)
        codec = codec or TextCodec(model, tokenized=False)
        self._dev = DevSet(
            model, text, settings.metric, codec, self._threads, state is None, search
        )
        identity = model.fingerprint, search, self._optimizer
        self._checkpoint = Checkpoint(state or cached_file(identity, text, settings, codec.choices))
        self._standing, self._pool = self._resumed(model.weights.tolist())

    def finish(self) -> TuningResult:
        standing = self._standing
        metric = self._settings.metric
        while standing.run < self._settings.runs:
            self._iterate()
            self._checkpoint.save(standing, self._pool)
            if (best := self._best(standing.trials)) is standing.trials[-1]:
                self._publish(best)
        chosen = self._best(standing.trials)
        if self._settings.runs > 1:
            # The best of several runs owes something to luck, so only the start can beat this.
            chosen = self._best([standing.trials[0], self._try(self._average(), "the average")[0]])
        self._publish(chosen)
        self._checkpoint.remove()
        bleu, scores = (tuple(t.scores[name] for t in standing.trials) for name in ("BLEU", metric))
        log.info("Tuned: dev %s went from %.2f to %.2f", metric, scores[0], chosen.scores[metric])
        weights = self._model.features.named(np.array(chosen.weights))
        return TuningResult(weights, chosen.scores["BLEU"], bleu, chosen.scores[metric], scores)

    def _resumed(self, weights: list[float]) -> tuple[Standing, Pool | None]:
        """Weights that did not come from the stopped tuning call for a new one."""
        saved = self._checkpoint.load()
        if saved and weights in (trial.weights for trial in saved[0].trials):
            log.info("Resuming after %d translations of the dev set", len(saved[0].trials))
            return saved
        return Standing(weights, weights), None

    def _iterate(self) -> None:
        standing = self._standing
        settings = self._settings
        earlier = self._trials_of(standing.run)
        weights = np.array(standing.upcoming)
        label = f"run {standing.run + 1}, " * (settings.runs > 1) + f"iteration {len(earlier)}"
        known = 0 if self._pool is None else self._pool.offsets[-1]
        pool = merge_pools(self._pool, self._try(weights, label)[1])
        trials = self._trials_of(standing.run)
        waited = len(earlier) - trials.index(self._best(trials))
        has_settled = self._optimizer == "mira" and waited >= _MIRA_PATIENCE
        if pool.offsets[-1] > known and len(earlier) < settings.iterations and not has_settled:
            random = np.random.default_rng([settings.seed, standing.run, len(earlier)])
            tuned = self._optimize(pool, weights[:-1], random)
            if not np.allclose(normalized(tuned), normalized(weights[:-1]), rtol=0, atol=1e-5):
                standing.upcoming = [*tuned.tolist(), standing.start[-1]]
                self._pool = pool
                return
        standing.run, standing.upcoming, self._pool = standing.run + 1, standing.start, None

    def _optimize(self, pool: Pool, weights: Array, random: np.random.Generator) -> Array:
        if self._optimizer == "mira":
            found = mira.optimize(pool, weights, random, self._threads)
            places = self._model.features.named(np.arange(len(weights) + 1)).get("WordPenalty0")
            return mira.lengthened(pool, found, int(places[0])) if places else found
        best = np.array(self._best(self._trials_of(self._standing.run)).weights[:-1])
        starts = [weights] if np.array_equal(weights, best) else [weights, best]
        return mert.optimize(pool, starts, random, self._threads)

    def _try(self, weights: Array, label: str) -> tuple[Trial, Pool]:
        scores, candidates = self._dev.decode(weights, f"Tuning, {label}")
        self._standing.trials.append(trial := Trial(self._standing.run, weights.tolist(), scores))
        log.info("Tuning, %s: %s %.2f", label, self._settings.metric, scores[self._settings.metric])
        return trial, candidates

    def _trials_of(self, run: int) -> list[Trial]:
        return [trial for trial in self._standing.trials if trial.run == run]

    def _best(self, trials: list[Trial]) -> Trial:
        metric = self._settings.metric
        return (min if metric == "TER" else max)(trials, key=lambda trial: trial.scores[metric])

    def _average(self) -> Array:
        """Each run counts alike, whatever the scale of its weights."""
        runs = [self._best(self._trials_of(run)) for run in range(self._settings.runs)]
        tuned = np.array([trial.weights[:-1] for trial in runs])
        average = np.mean(list(map(normalized, tuned)), axis=0) * np.abs(tuned).sum() / len(runs)
        return np.append(average, self._standing.start[-1])

    def _publish(self, trial: Trial) -> None:
        """A model whose own weights are the best is left as it is."""
        if trial.weights != self._standing.start or trial.weights != self._model.weights.tolist():
            settings = self._settings
            self._model.weights = np.array(trial.weights)
            score = f"lower-cased dev {settings.metric} {trial.scores[settings.metric]:.2f}"
            note = f"{self._optimizer.upper()}, seed {settings.seed}: {score}"
            history = (f"{one.scores[settings.metric]:.2f}" for one in self._standing.trials)
            note += f"\nBy iteration: {' '.join(history)}"
            named = self._model.features.named(self._model.weights)
            update_weights(self._model.path, self._model.manifest.features, named, note)
