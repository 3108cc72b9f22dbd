"""Raw parallel text in, a model out."""

from dataclasses import asdict, dataclass
from typing import Any

from smt_decoder import __version__
from smt_decoder.errors import InputError
from smt_decoder.files.reading import Paths, find_files, require_same_length
from smt_decoder.files.storage import Location, PathLike
from smt_decoder.model.features import CLASSES, WORDS, Features, lm_table
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import Manifest, Part, fingerprints
from smt_decoder.model.publishing import new_model
from smt_decoder.model.weights import default_weights, write_weights
from smt_decoder.model.writer import write_table
from smt_decoder.moses.arpa import read_arpa
from smt_decoder.progress import log
from smt_decoder.settings import SearchSettings, TextSettings, TuningSettings
from smt_decoder.tuning.dev_set import read_dev_set
from smt_decoder.tuning.tune import Tuning
from spark_smt.alignment.em import align_corpus
from spark_smt.alignment.link_files import read_given_links
from spark_smt.classes.learning import learn_classes
from spark_smt.corpus.prepare import prepare_corpus
from spark_smt.corpus.sharding import cut_pairs, cut_text
from spark_smt.lm.estimate import write_language_model
from spark_smt.phrases.columns import score_columns
from spark_smt.phrases.lexicon_job import write_lexicon
from spark_smt.phrases.pruning import choose_pruning
from spark_smt.phrases.tables import write_phrases
from spark_smt.pipeline.run import Run, stage
from spark_smt.settings import ALIGNER_SETTINGS, SparkSettings, TrainingSettings


@dataclass(frozen=True)
class _Inputs:
    source: list[Location]
    target: list[Location]
    alignments: list[Location]
    lm_text: list[Location]
    lm: list[Location]
    extra_lm: list[Location]


def train(
    source: Paths,
    target: Paths,
    model: PathLike,
    *,
    source_lang: str | None = None,
    target_lang: str | None = None,
    tokenized: bool = False,
    dev_source: PathLike | None = None,
    dev_reference: Paths | None = None,
    seed: int = 0,
    metric: str = TuningSettings.metric,
    runs: int = TuningSettings.runs,
    alignments: Paths | None = None,
    lm_text: Paths | None = None,
    lm: Paths | None = None,
    extra_lm: Paths | None = None,
    settings: TrainingSettings | None = None,
    spark: SparkSettings | None = None,
) -> None:
    """Train a model, and tune it if there is a dev set.

    A file or folder is a path or a URI: file://, s3:// or hdfs://.
    The model is saved before tuning starts, so a failure there loses no training.

    Args:
        source: Paths or globs of plain or compressed text, one sentence on each line.
        target: The translations, line for line.
        model: The folder to write. A model that is there is replaced once the new one is whole.
        source_lang: A code such as "fr". Raw text needs both languages.
        target_lang: A code such as "en".
        tokenized: Split on spaces and change nothing, now and whenever the model translates.
        dev_source: Text to tune on.
        dev_reference: Its translations, one file for each reference.
        seed: For tuning. Training itself draws no random numbers.
        metric: What to tune for, as in `tune`.
        runs: Of tuning, whose weights are averaged.
        alignments: Links made elsewhere, to use instead of aligning.
        lm_text: More text in the target language, for the language model.
        lm: ARPA files to use instead of estimating a language model, each with its own weight.
        extra_lm: ARPA files to use as well.
        settings: Cleaning, alignment, phrase length, pruning and features.
        spark: Where the work runs.
    """
    settings = settings or TrainingSettings()
    text = TextSettings(source_lang=source_lang, target_lang=target_lang, tokenized=tokenized)
    optional = ([] if p is None else find_files(p) for p in (alignments, lm_text, lm, extra_lm))
    inputs = _Inputs(find_files(source), find_files(target), *optional)
    _check(inputs, text, settings)
    tuning = TuningSettings(seed, metric=metric, runs=runs)
    wants_tuning = dev_reference is not None or tuning != TuningSettings()
    if (dev_source is None and wants_tuning) or (dev_source is not None and dev_reference is None):
        raise InputError("tuning takes both --dev-source and --dev-reference. Give both")
    dev = None if dev_source is None or dev_reference is None else (dev_source, dev_reference)
    dev_text = read_dev_set(*dev) if dev else None
    with stage("Training"), new_model(model) as draft, Run(model, spark, draft) as run:
        manifest = _build(run, inputs, text, settings, draft)
        weights = default_weights(manifest.features)
        write_weights(draft, manifest.features, weights, "Moses's starting weights, not tuned")
        manifest.write(draft)
    log.info("Saved %s: %d phrase pairs, %d n-grams", model, *manifest.pairs_and_ngrams)
    if dev_text:
        with stage("Tuning"):
            Tuning(ModelFolder(model), dev_text, tuning).finish()


def _check(inputs: _Inputs, text: TextSettings, settings: TrainingSettings) -> None:
    if not (text.tokenized or (text.source_lang and text.target_lang)):
        raise InputError(
            "raw text needs --source-lang and --target-lang. Give both, or --tokenized"
        )
    if inputs.lm:
        if inputs.lm_text:
            raise InputError("--lm-text has no effect with --lm. Give one or the other")
        settings.require_defaults(("lm_order",), "with --lm")
    if inputs.alignments:
        settings.require_defaults(ALIGNER_SETTINGS, "with --alignments")


def _build(
    run: Run, inputs: _Inputs, text: TextSettings, settings: TrainingSettings, draft: Location
) -> Manifest:
    tables: dict[str, list[Part]] = {}
    run.start_spark_while_reading(inputs.source + inputs.lm_text + inputs.lm + inputs.extra_lm)
    pairs = cut_pairs(run.work, inputs.source, inputs.target)
    extra = cut_text(run.work, inputs.lm_text, "extra", "target")
    links = cut_text(run.work, inputs.alignments, "pairs", "links")
    if inputs.alignments:
        require_same_length(links.total, pairs.total)
    for index, arpa in enumerate(inputs.lm + inputs.extra_lm, 0 if inputs.lm else 1):
        tables[lm_table(index)] = write_table(draft, lm_table(index), read_arpa(arpa))
    units = [WORDS] * (len(tables) + (not inputs.lm))
    jobs = run.start_spark()
    with stage("Preparing the corpus"):
        shards = pairs.shards + extra.shards
        corpus, vocabularies, outcomes = prepare_corpus(jobs, run.work, shards, text, settings)
        for side, rows in vocabularies.items():
            tables[f"{side}_vocabulary"] = write_table(draft, f"{side}_vocabulary", rows)
    history: list[dict[str, Any]] = []
    with stage("Word alignment"):
        if inputs.alignments:
            read_given_links(jobs, corpus, links)
        else:
            history = align_corpus(jobs, corpus, settings)
    pruning = choose_pruning(settings, corpus.pairs)
    with stage("The phrase table"):
        tables["lexicon"] = write_lexicon(jobs, corpus, draft)
        tables["phrases"] = write_phrases(jobs, corpus, settings, pruning, draft)
    if not inputs.lm:
        with stage("The language model"):
            tables["lm"] = write_language_model(jobs, corpus, settings.lm_order, draft)
    if settings.word_classes:
        with stage("The language model of classes"):
            classes, table = (
                learn_classes(jobs, corpus, settings.word_classes),
                lm_table(len(units)),
            )
            tables["word_classes"] = write_table(draft, "word_classes", classes.as_table())
            tables[table] = write_language_model(
                jobs, classes, settings.class_lm_order, draft, table
            )
            units.append(CLASSES)
    return Manifest(
        text=text,
        search=SearchSettings(),
        features=Features(score_columns(settings), tuple(settings.reordering), tuple(units)),
        optimizer=settings.optimizer,
        longest_source_phrase=settings.max_phrase_length,
        tables=tables,
        provenance={
            "spark_smt_version": __version__,
            "settings": asdict(settings),
            "pruning": pruning._asdict(),
            "inputs": {name: fingerprints(paths) for name, paths in vars(inputs).items() if paths},
            "pairs": outcomes,
            "alignment": history,
        },
    )
