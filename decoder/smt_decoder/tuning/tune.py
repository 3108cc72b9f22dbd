"""Tune a model: decode the dev set, merge the n-best lists, optimise, and again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.display import folded, paragraph, table
from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.checks.findings import refuse_or_warn
from smt_decoder.checks.held_out import HeldOut
from smt_decoder.checks.source_text import SourceChecks
from smt_decoder.components.features.feature_set import TUNED
from smt_decoder.components.features.penalties import WordPenalty
from smt_decoder.components.weights import checked_weights, with_tuned
from smt_decoder.config.searches import SEARCHES
from smt_decoder.config.settings import (
    ProtectionSettings,
    SearchSettings,
    SpeechSettings,
    TuningSettings,
    thread_count,
)
from smt_decoder.files.fencing import confirm_leases
from smt_decoder.files.locking import locked
from smt_decoder.files.reading import Paths, find_files
from smt_decoder.files.storage import Location, PathLike
from smt_decoder.files.writing import require_writable
from smt_decoder.formats.annotated import annotated
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.parallel import require_use_of_columns
from smt_decoder.formats.interface import InputLike
from smt_decoder.formats.recognized import Recognized
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.packed import PackedPath
from smt_decoder.model.weights import WEIGHTS_FILE, keep_weights, read_weight_lines, write_weights
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.preprocessing.glossary.entries import GlossaryLike
from smt_decoder.tuning import mert, mira
from smt_decoder.tuning.checkpoint import Checkpoint, Standing, Trial, cached_file
from smt_decoder.tuning.dev_set import Decoding, DevDecoder, read_dev_set, read_references
from smt_decoder.tuning.judge import Judge
from smt_decoder.tuning.pool import Pool, merge_pools, normalized, promise
from smt_decoder.tuning.trust import RADIUS, within_radius

# MIRA settles in a few iterations. MERT may still jump after a long wait, so it gets them all.
_MIRA_PATIENCE = 3
# In points of the metric. Iterations differ by this much from chance alone.
_LEAST_GAIN = 0.05
# A trial has fallen if it is worse than the best one by this share of its score.
_FALL = 0.02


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
    score: float
    scores: tuple[float, ...]

    def _repr_html_(self) -> str:
        weights = [(name, " ".join(f"{w:.3g}" for w in row)) for name, row in self.weights.items()]
        outcome = f"Tuned: the dev score went from {self.scores[0]:.2f} to {self.score:.2f}"
        return paragraph(outcome) + folded("Weights", table((), weights))


def tune(
    model: PathLike,
    source: PathLike | Recognized | None = None,
    reference: Paths | None = None,
    *,
    corpus: Paths | None = None,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    source_trees: Paths | None = None,
    document_ids: PathLike | None = None,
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
    protection: ProtectionSettings | None = None,
    threads: int | None = None,
    checks: bool = True,
) -> TuningResult:
    """Tune a model's weights, in place. Each new best is saved as soon as it is seen.

    The weights that it had stay in its folder, as weights-1.txt, weights-2.txt and so on.
    If a call is stopped, the same call goes on from the last iteration, to the same result.

    Args:
        model: The model folder.
        source: The dev set's source text, or what `read_recognized` gave. With lattices, the
            weights of their own features are tuned too.
        reference: One or more files of reference translations.
        corpus: Instead of both: TSV, CSV, `|||`, TMX, JSON Lines or Parquet files.
        columns: Their source and target columns, where the model's languages do not tell.
        encoding: Of the files that have no byte order mark; by default UTF-8.
        source_trees: The source's parses, as for `read_trees`. Their feature is then tuned too.
        document_ids: A file that names each line's document. The cache's weight is then tuned too.
        seed: The same seed gives the same weights, with any number of threads.
        iterations: The most rounds of optimising in a run; it ends sooner if nothing is gained.
        optimizer: "mira" or "mert". By default, the one that the model names.
        metric: "BLEU", "chrF", "chrF++", "TER" or "METEOR". "auto" is BLEU, or chrF++ if the
            model's target has marks that are letters.
        runs: Tune so many times from the same start, and average the weights.
        tokenized: Split source and references on spaces and change nothing.
        glossary: As for `Translator`. In soft mode its weight is tuned too.
        markup: As for `Translator`.
        search: Replaces the model's own. A word-based one has its own weights, tuned by MERT.
        speech: As for `Translator`.
        protection: As for `Translator`.
        threads: By default one per core.
        checks: Refuse a dev set that is faulty, or that the model has been trained on.
    """
    settings = TuningSettings(seed, iterations, optimizer, metric, runs)
    folder = ModelFolder(model)
    if isinstance(folder.path, PackedPath):
        raise InputError(
            f"{model} is packed, so it cannot be tuned. Unzip it, tune the folder, and pack that"
        )
    if folder.is_published:
        raise InputError(
            f"{model} is a version that a job has published, and those never change. "
            "Give the job this dev set in its [dev] section, or tune a copy of the folder"
        )
    preprocessor = Preprocessor(
        folder,
        tokenized=tokenized,
        glossary=glossary,
        markup=markup,
        speech=speech,
        protection=protection,
        encoding=encoding,
    )
    choice = Choice(folder.manifest.text.source_lang, folder.manifest.text.target_lang, columns)
    require_use_of_columns(choice, corpus)
    text: tuple[InputLike, list[list[str]]]
    if not isinstance(source, Recognized):
        lines = read_dev_set(source, reference, corpus, choice, encoding)
        held_out = HeldOut.of(lines, source, reference, corpus)
        refuse_or_warn(held_out.findings(folder.manifest.text), checks)
        text = annotated(lines[0], source_trees, document_ids, encoding), lines[1]
    elif source_trees is not None or document_ids is not None:
        raise InputError("--source-trees and --document-ids go only with text. Leave them out")
    elif corpus is None:
        text = source, read_references(reference, len(source), encoding)
        # Its items are no lines of a file, so a reference's lines stand for them.
        held_out = HeldOut.of(
            (source.best_guesses(), text[1]), find_files(reference or ())[0], reference, None
        )
    else:
        raise InputError("--corpus holds only text. Give --source and --reference")
    if checks:
        SourceChecks(folder, preprocessor).require_filtered_for(text[0])
    with locked(folder.path):
        refuse_or_warn(held_out.known_to(folder, tokenized, threads), checks)
        tuning = Tuning(folder, text, settings, preprocessor, threads, search=search, checks=checks)
        return tuning.finish(keeps_previous=True)


class Tuning:
    """The tuning of one model, which resumes from its checkpoint if it has one."""

    def __init__(
        self,
        model: ModelFolder,
        text: tuple[InputLike, list[list[str]]],
        settings: TuningSettings,
        preprocessor: Preprocessor,
        threads: int | None = None,
        state: Location | None = None,
        search: SearchSettings | None = None,
        decoder: Decoding | None = None,
        checks: bool = True,
    ) -> None:
        """Load the model, unless another `decoder` has it.

        With `state`, a file for its checkpoint, the cache folder is not used.
        With `checks`, the first translations must show that the references belong to the source.
        """
        self._model = model
        self._settings = settings = settings.for_text(model.manifest.text)
        self._threads = thread_count(threads)
        search = search or model.manifest.search
        self._optimizer = (
            settings.optimizer or SEARCHES[search.method].optimizer or model.manifest.optimizer
        )
        if model.manifest.limits:
            raise InputError(
                f"{model.path} was filtered with --within-limits, for the weights that it has. "
                "Tune the full model, and filter it again"
            )
        require_writable(model.path)
        self._decoder = decoder or DevDecoder(
            model, text, settings.metric, preprocessor, self._threads, state is None, search
        )
        self._judge = Judge(text[1], settings.metric, preprocessor, self._threads)
        self._needs_check = checks
        identity = model.fingerprint, model.manifest.identity, search, self._optimizer
        self._checkpoint = Checkpoint(
            state or cached_file(identity, text, settings, preprocessor.options)
        )
        self._features = self._decoder.weights.features
        self._saved_weights = self._decoder.weights.values.tolist()
        self._standing, self._pool = self._resumed(self._saved_weights)

    def finish(self, keeps_previous: bool = False) -> TuningResult:
        """Run the remaining iterations, and leave the best weights in the model.

        With `keeps_previous`, a copy of the weights that tuning started from stays there too.
        """
        standing = self._standing
        metric = self._settings.metric
        while standing.run < self._settings.runs:
            self._iterate()
            self._checkpoint.save(standing, self._pool)
            if (best := self._best(standing.trials)) is standing.trials[-1]:
                self._publish(best, keeps_previous)
        chosen = self._best(standing.trials)
        if self._settings.runs > 1:
            # The best of several runs owes something to luck, so only the start can beat this.
            chosen = self._best([standing.trials[0], self._try(self._average(), "the average")[0]])
        self._publish(chosen, keeps_previous)
        self._checkpoint.remove()
        bleu, scores = (tuple(t.scores[name] for t in standing.trials) for name in ("BLEU", metric))
        log.info("Tuned: dev %s went from %.2f to %.2f", metric, scores[0], chosen.scores[metric])
        weights = self._features.named(np.array(chosen.weights))
        return TuningResult(weights, chosen.scores["BLEU"], bleu, chosen.scores[metric], scores)

    def _resumed(self, weights: list[float]) -> tuple[Standing, Pool | None]:
        """Return the checkpoint, or a new start if the model's weights did not come from it."""
        saved = self._checkpoint.load()
        if saved and weights in (trial.weights for trial in saved[0].trials):
            log.info("Resuming after %d translations of the dev set", len(saved[0].trials))
            return saved
        return Standing(weights, weights), None

    def _iterate(self) -> None:
        """Decode with the upcoming weights, then choose the next ones or end the run."""
        standing = self._standing
        settings = self._settings
        earlier = self._trials_of(standing.run)
        weights = np.array(standing.upcoming)
        run = f"run {standing.run + 1}, " if settings.runs > 1 else ""
        lists = self._try(weights, f"{run}iteration {len(earlier)}")[1]
        pool = merge_pools(self._pool, lists)
        merits = list(map(self._merit, self._trials_of(standing.run)))
        has_settled = self._optimizer == "mira" and _since_last_gain(merits) >= _MIRA_PATIENCE
        if len(earlier) < settings.iterations and not has_settled:
            tuned = self._step(pool, lists)
            if not np.allclose(tuned, normalized(weights[TUNED]), rtol=0, atol=1e-5):
                standing.upcoming = [*tuned.tolist(), standing.start[-1]]
                self._pool = pool
                return
        standing.run += 1
        standing.upcoming = standing.start
        self._pool = None

    def _step(self, pool: Pool, lists: Pool) -> Array:
        """Return the weights to try next, or the latest ones if there is nothing left to try.

        `lists` are the latest n-best lists, and `pool` has them too. After a fall, the step starts
        from the best weights again, and is half as long. After two gains in a row, it may be twice
        as long.
        """
        run = self._standing.run
        trials = self._trials_of(run)
        best = self._best(trials)
        floor = self._merit(best) - _FALL * abs(self._merit(best))
        falls = sum(self._merit(trial) < floor for trial in trials[trials.index(best) :])
        is_climbing = (
            len(trials) > 2 and best is trials[-1] and self._best(trials[:-1]) is trials[-2]
        )
        latest = np.array(trials[-1].weights[TUNED])
        start = np.array(best.weights[TUNED]) if self._merit(trials[-1]) < floor else latest
        random = np.random.default_rng([self._settings.seed, run, len(trials) - 1])
        goal = self._optimize(pool, start, random)
        if self._pool is None or pool.offsets[-1] > self._pool.offsets[-1]:
            return within_radius(start, goal, lists, RADIUS * (2 if is_climbing else 0.5**falls))
        # The search has found nothing that the pool lacked, so the pool can be believed.
        return normalized(goal if promise(pool, goal) > promise(pool, latest) else latest)

    def _optimize(self, pool: Pool, weights: Array, random: np.random.Generator) -> Array:
        if self._optimizer == "mira":
            tuned = mira.optimize(pool, weights, random, self._threads, mira.CAREFUL)
            if promise(pool, tuned) == promise(pool, weights):
                # No best candidate has changed: a small dev set gives too few short updates.
                tuned = mira.optimize(pool, weights, random, self._threads, mira.BOLD)
            for word_penalty in self._features.offsets(WordPenalty):
                tuned = mira.lengthened(pool, tuned, word_penalty)
            return tuned
        best = np.array(self._best(self._trials_of(self._standing.run)).weights[TUNED])
        starts = [weights] if np.array_equal(weights, best) else [weights, best]
        return mert.optimize(pool, starts, random, self._threads)

    def _try(self, weights: Array, label: str) -> tuple[Trial, Pool]:
        """Translate the dev set with these weights. Return the trial and its n-best lists."""
        texts, candidates = self._decoder.candidates(weights, f"Tuning, {label}")
        if self._needs_check:
            self._judge.require_translations(texts)
            self._needs_check = False
        scores = self._judge.scores(texts)
        self._standing.trials.append(trial := Trial(self._standing.run, weights.tolist(), scores))
        log.info("Tuning, %s: %s %.2f", label, self._settings.metric, scores[self._settings.metric])
        return trial, candidates

    def _trials_of(self, run: int) -> list[Trial]:
        return [trial for trial in self._standing.trials if trial.run == run]

    def _best(self, trials: list[Trial]) -> Trial:
        return max(trials, key=self._merit)

    def _merit(self, trial: Trial) -> float:
        """Return a trial's score, negated if it is an error rate, so that higher is better."""
        metric = self._judge.metric
        return trial.scores[metric.name] * (-1 if metric.is_error_rate else 1)

    def _average(self) -> Array:
        """Average the runs' best weights. Each counts alike, whatever the scale of its weights."""
        runs = [self._best(self._trials_of(run)) for run in range(self._settings.runs)]
        tuned = np.array([trial.weights[TUNED] for trial in runs])
        average = np.mean(list(map(normalized, tuned)), axis=0) * np.abs(tuned).sum() / len(runs)
        return np.append(average, self._standing.start[-1])

    def _publish(self, trial: Trial, keeps_previous: bool) -> None:
        """Write a trial's weights into the model, unless it has had them all along."""
        if trial.weights == self._standing.start == self._saved_weights:
            return
        metric = self._settings.metric
        history = " ".join(f"{tried.scores[metric]:.2f}" for tried in self._standing.trials)
        note = (
            f"{self._optimizer.upper()}, seed {self._settings.seed}: "
            f"lower-cased dev {metric} {trial.scores[metric]:.2f}\nBy iteration: {history}"
        )
        folder = self._model.path
        stored = checked_weights(folder, read_weight_lines(folder), self._model.features)
        confirm_leases()
        if keeps_previous and self._saved_weights == self._standing.start:
            log.info("To undo this tuning, copy %s over %s", keep_weights(folder), WEIGHTS_FILE)
        tuned = self._features.named(np.array(trial.weights))
        write_weights(folder, with_tuned(stored, tuned), note)
        self._saved_weights = trial.weights


def _since_last_gain(scores: list[float]) -> int:
    """Count the scores after the last one that beat all earlier ones by more than chance would."""
    last_gain = 0
    for iteration, score in enumerate(scores):
        if score > scores[last_gain] + _LEAST_GAIN:
            last_gain = iteration
    return len(scores) - 1 - last_gain
