"""Raw parallel text in, a model out."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.bitext.columns import Choice
from smt_decoder.bitext.parallel import require_use_of_columns
from smt_decoder.checks.findings import warn_of
from smt_decoder.checks.held_out import HeldOut
from smt_decoder.files.fencing import confirm_leases
from smt_decoder.files.locking import locked
from smt_decoder.files.reading import Paths, find_files
from smt_decoder.files.storage import Location, PathLike, locate
from smt_decoder.files.writing import remove
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.publishing import new_model, require_replaceable
from smt_decoder.settings import SearchSettings, TextSettings, TuningSettings
from smt_decoder.tuning.dev_set import read_dev_set
from spark_smt.checkpoints.stages import Plan, pending
from spark_smt.checkpoints.store import Store
from spark_smt.cluster.session import report_to_yarn
from spark_smt.corpus.text_rules import search_defaults, with_rules
from spark_smt.pipeline.corpus_stages import Inputs, find_corpus, with_frame
from spark_smt.pipeline.forecast import Forecast
from spark_smt.pipeline.model_stages import Assembly, ModelStages
from spark_smt.pipeline.run import LazyRun, has_executors, stage
from spark_smt.pipeline.tuning import tune_new_model
from spark_smt.precompiling.helpers import compiling_ahead
from spark_smt.settings import SparkSettings, TrainingSettings

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def train(
    source: Paths | None = None,
    target: Paths | None = None,
    model: PathLike | None = None,
    *,
    corpus: "Paths | DataFrame | None" = None,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    source_lang: str | None = None,
    target_lang: str | None = None,
    tokenized: bool = False,
    text_rules: int | None = None,
    spoken: bool = False,
    dev_source: PathLike | None = None,
    dev_reference: Paths | None = None,
    dev_corpus: Paths | None = None,
    seed: int = 0,
    metric: str = TuningSettings.metric,
    runs: int = TuningSettings.runs,
    alignments: Paths | None = None,
    dictionary: Paths | None = None,
    learn_from: Paths | None = None,
    target_trees: Paths | None = None,
    lm_text: Paths | None = None,
    lm: Paths | None = None,
    extra_lm: Paths | None = None,
    settings: TrainingSettings | None = None,
    spark: SparkSettings | None = None,
    dry_run: bool = False,
) -> dict[str, Any] | None:
    """Train a model, and tune it if there is a dev set.

    A file or folder is a path or a URI: file://, s3://, gs://, abfss:// or hdfs://.
    A call that was stopped goes on from its last stage when it is repeated, and the tables of a
    model that is there are kept where they would come out the same.

    Args:
        source: Paths or globs of plain or compressed text, one sentence on each line.
        target: The translations, line for line.
        model: The folder to write. A model that is there is replaced once the new one is whole.
        corpus: Files that hold both sides: TSV, CSV, `|||`, TMX, JSON Lines or Parquet. Or a
            Spark DataFrame, whose rows stay on the executors.
        columns: Their source and target columns, by name or from 1, if the languages do not tell.
        encoding: Of those files that are not Unicode, such as "windows-1252".
        source_lang: A code such as "fr". Raw text needs both languages.
        target_lang: A code such as "en".
        tokenized: Split on spaces and change nothing, now and whenever the model translates.
        text_rules: The version of the rules that tokenise raw text; by default the newest. Give 1
            for links or language models that were made under version 1.
        spoken: For speech. The source side loses its case and punctuation, now and whenever the
            model translates; the target keeps both, so the output has them.
        dev_source: Text to tune on.
        dev_reference: Its translations, one file for each reference.
        dev_corpus: Instead of both, files like those of `corpus`.
        seed: For tuning. Anymalign has a seed of its own, in `settings`.
        metric: What to tune for, as in `tune`.
        runs: Of tuning, whose weights are averaged.
        alignments: Links made elsewhere, to use instead of aligning.
        dictionary: Known translations of words, in files like those of `corpus`: a prior.
        learn_from: Three files: a source, a target, and gold links of their pairs. The aligner
            learns from them, and `symmetrize` then has no say.
        target_trees: A parse of each target sentence, in CoNLL-U or in brackets. It labels the
            rules of a hierarchical model.
        lm_text: More text in the target language, for the language model.
        lm: ARPA files to use instead of estimating a language model, each with its own weight.
        extra_lm: ARPA files to use as well.
        settings: Cleaning, alignment, phrase length, pruning and features.
        spark: Where the work runs.
        dry_run: Train nothing. Return the `stages` that would run, and an `estimate` of their
            time, disk and memory.
    """
    if model is None:
        raise TypeError("train() needs `model`, the folder to write")
    report_to_yarn(spark)
    text = TextSettings(
        source_lang=source_lang, target_lang=target_lang, tokenized=tokenized, spoken=spoken
    )
    text = with_rules(text, text_rules)
    choice = Choice(source_lang, target_lang, columns)
    require_use_of_columns(choice, corpus, dev_corpus)
    bitexts, frame = find_corpus(source, target, corpus, choice)
    inputs = Inputs(
        bitexts,
        encoding,
        alignments=optional_files(alignments),
        lm_text=optional_files(lm_text),
        lm=optional_files(lm),
        extra_lm=optional_files(extra_lm),
        dictionary=optional_files(dictionary),
        learn_from=optional_files(learn_from),
        target_trees=optional_files(target_trees),
    )
    tuning = TuningSettings(seed, metric=metric, runs=runs)
    dev = None
    if any(paths is not None for paths in (dev_source, dev_reference, dev_corpus)):
        dev = read_dev_set(dev_source, dev_reference, dev_corpus, choice, encoding)
        held_out = HeldOut.of(dev, dev_source, dev_reference, dev_corpus)
        warn_of(held_out.findings(text))
        inputs = replace(inputs, held_out=[held_out])
    elif tuning != TuningSettings():
        raise InputError("tuning takes both --dev-source and --dev-reference. Give both")
    require_replaceable(locate(model))
    settings = settings or TrainingSettings()
    spark = spark or SparkSettings()
    if dry_run:
        if frame is not None:
            raise InputError("a dry run cannot tell the size of a DataFrame. Save it as Parquet")
        return _rehearse(model, inputs, text, settings, spark)
    with locked(model), compiling_ahead(is_local=not has_executors(spark), decodes=bool(dev)):
        is_checked = write_untuned(model, inputs, frame, text, settings, spark)
        folder = ModelFolder(model)
        log.info("Saved %s: %d phrase pairs, %d n-grams", model, *folder.manifest.pairs_and_ngrams)
        if dev:
            if not is_checked:
                warn_of(held_out.known_to(folder))
            with stage("Tuning"):
                tune_new_model(folder, dev, tuning, spark)
    return None


def write_untuned(
    model: PathLike,
    inputs: Inputs,
    frame: "DataFrame | None",
    text: TextSettings,
    settings: TrainingSettings,
    spark: SparkSettings,
) -> bool:
    """Train on the inputs and on a DataFrame's pairs. Return the result of `_build`."""
    store = Store.of(model, spark.work_dir)
    for_frame = store.folder.parent / f"{store.folder.name}-frame"
    with stage("Training"), with_frame(inputs, frame, for_frame) as all_inputs:
        return _build(model, store, all_inputs, text, settings, spark)


def optional_files(paths: Paths | None) -> list[Location]:
    return [] if paths is None else find_files(paths)


def _earlier_model(model: PathLike) -> ModelFolder | None:
    with suppress(InputError):
        return ModelFolder(model)
    return None


def _rehearse(
    model: PathLike,
    inputs: Inputs,
    text: TextSettings,
    settings: TrainingSettings,
    spark: SparkSettings,
) -> dict[str, Any]:
    """Return the stages that `_build` would run, and what they would take."""
    store = Store.of(model, spark.work_dir)
    run = LazyRun(model, spark, store.folder)
    stages = ModelStages(Plan(store), run, inputs, text, settings, _earlier_model(model))
    to_run = pending(stages.table_stages)
    return {
        "stages": [{"name": s.name, "status": "would run", "reason": s.reason()} for s in to_run],
        "estimate": Forecast(to_run, inputs, settings, spark, store.folder).estimate(),
    }


def _build(
    model: PathLike,
    store: Store,
    inputs: Inputs,
    text: TextSettings,
    settings: TrainingSettings,
    spark: SparkSettings,
) -> bool:
    """Run the stages of training, and write the untuned model.

    The checkpoints stay until the model has taken its place. Return whether the dev set was
    looked for in the corpus, which is not read if the tables are there already.
    """
    plan = Plan(store)
    is_checked = False
    earlier = _earlier_model(model)
    try:
        with LazyRun(model, spark, plan.store.folder) as run:
            stages = ModelStages(plan, run, inputs, text, settings, earlier)
            plan.keep(2)  # one run with a mistake in it costs no progress
            store.jobs = run.jobs
            to_run = pending(stages.table_stages)
            Forecast(to_run, inputs, settings, spark, store.folder).follow(plan)

            def look_for_dev_set() -> None:
                nonlocal is_checked
                if is_checked := bool(inputs.held_out):
                    warn_of(stages.corpus.overlap())

            search = SearchSettings(**search_defaults(text, settings))
            assembly = stages.assemble(search, look_for_dev_set)
            stages.corpus.warn_if_reused(assembly.manifest.provenance["warnings"])
            _publish(assembly, model, earlier, run)
    except BaseException:
        with suppress(OSError):  # the error that matters is the run's own
            if plan.store.keys():
                folder = plan.store.folder
                log.info("The finished stages are in %s. The same command resumes", folder)
            else:
                remove(plan.store.folder)
        raise
    remove(store.folder)
    return is_checked


def _publish(
    assembly: Assembly, model: PathLike, earlier: ModelFolder | None, run: LazyRun
) -> None:
    earlier_origins = earlier and {name: earlier.path / name for name in earlier.manifest.tables}
    if earlier and assembly.origins == earlier_origins:
        # Its files keep their times, so what was compiled or half tuned for them still holds.
        log.info("The tables of %s are up to date", model)
        confirm_leases()
        assembly.write_description(earlier.path)
    else:
        with new_model(model) as draft:
            assembly.write(draft, run.copier(draft))
