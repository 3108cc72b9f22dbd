"""Raw parallel text in, a model out."""

from dataclasses import asdict, dataclass
from typing import Any

from smt_decoder import __version__
from smt_decoder.errors import InputError, require_range
from smt_decoder.files.reading import Paths, find_file, find_files, require_same_length
from smt_decoder.files.storage import Location, PathLike
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import Manifest, Part, fingerprints
from smt_decoder.model.publishing import new_model
from smt_decoder.model.weights import default_weights, write_weights
from smt_decoder.model.writer import write_table
from smt_decoder.moses.arpa import read_arpa
from smt_decoder.progress import log
from smt_decoder.settings import SearchSettings, TextSettings
from smt_decoder.tuning.tune import read_dev_set, tune_on_text
from spark_smt.alignment.em import align_corpus
from spark_smt.alignment.link_files import read_given_links
from spark_smt.corpus.prepare import prepare_corpus
from spark_smt.corpus.sharding import cut_pairs, cut_text
from spark_smt.lm.estimate import write_language_model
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
    alignments: Paths | None = None,
    lm_text: Paths | None = None,
    lm: PathLike | None = None,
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
        alignments: Links made elsewhere, to use instead of aligning.
        lm_text: More text in the target language, for the language model.
        lm: An ARPA file to use instead of estimating a language model.
        settings: Cleaning, alignment, phrase length, pruning and n-gram order.
        spark: Where the work runs.
    """
    settings = settings or TrainingSettings()
    text = TextSettings(source_lang=source_lang, target_lang=target_lang, tokenized=tokenized)
    inputs = _Inputs(
        find_files(source),
        find_files(target),
        [] if alignments is None else find_files(alignments),
        [] if lm_text is None else find_files(lm_text),
        [] if lm is None else [find_file(lm)],
    )
    _check(inputs, text, settings)
    if (dev_source is None) != (dev_reference is None) or (seed and dev_source is None):
        raise InputError("tuning takes both --dev-source and --dev-reference. Give both")
    require_range("the seed", seed, 0)
    dev = None if dev_source is None or dev_reference is None else (dev_source, dev_reference)
    dev_text = read_dev_set(*dev) if dev else None
    with stage("Training"), new_model(model) as draft, Run(model, spark, draft) as run:
        manifest = _build(run, inputs, text, settings, draft)
        write_weights(draft, default_weights(), "Moses's starting weights, not tuned")
        manifest.write(draft)
    log.info("Saved %s: %d phrase pairs, %d n-grams", model, *map(manifest.rows, ("phrases", "lm")))
    if dev_text:
        with stage("Tuning"):
            tune_on_text(ModelFolder(model), *dev_text, seed=seed)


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
    run.start_spark_while_reading(inputs.source + inputs.lm_text + inputs.lm)
    pairs = cut_pairs(run.work, inputs.source, inputs.target)
    extra = cut_text(run.work, inputs.lm_text, "extra", "target")
    links = cut_text(run.work, inputs.alignments, "pairs", "links")
    if inputs.alignments:
        require_same_length(links.total, pairs.total)
    if inputs.lm:
        tables["lm"] = write_table(draft, "lm", read_arpa(inputs.lm[0]))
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
        tables["phrases"] = write_phrases(jobs, corpus, settings.max_phrase_length, pruning, draft)
    if not inputs.lm:
        with stage("The language model"):
            tables["lm"] = write_language_model(jobs, corpus, settings.lm_order, draft)
    return Manifest(
        text=text,
        search=SearchSettings(),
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
