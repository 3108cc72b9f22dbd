"""Raw parallel text in, a model out."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.checks.findings import refuse_or_warn
from smt_decoder.config.settings import TextSettings, TuningSettings
from smt_decoder.files.locking import locked
from smt_decoder.files.reading import Paths
from smt_decoder.files.storage import PathLike, locate
from smt_decoder.files.writing import scratch_folder
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.parallel import require_use_of_columns
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.replacing import require_replaceable
from spark_smt.cluster.session import report_to_yarn
from spark_smt.config.settings import SparkSettings, TrainingSettings
from spark_smt.corpus.text_rules import with_rules
from spark_smt.pipeline.building import Building
from spark_smt.pipeline.tuning import checked_dev_set, tune_new_model, tune_on_withheld
from spark_smt.precompiling.helpers import compiling_ahead
from spark_smt.stages.inputs import Inputs, find_corpus, optional_files
from spark_smt.stages.run import has_executors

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
    tune: bool = True,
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
    checks: bool = True,
    settings: TrainingSettings | None = None,
    spark: SparkSettings | None = None,
    dry_run: bool = False,
    overwrite: bool = False,
) -> dict[str, Any] | None:
    """Train a model, and tune it: on a dev set, or else on pairs that it holds out.

    A file or folder is a path or a URI: file://, s3://, gs://, abfss:// or hdfs://.
    A call that was stopped goes on from its last stage when it is repeated, and the tables of a
    model that is there are kept where they would come out the same.

    Args:
        source: Paths or globs of plain or compressed text, one sentence on each line.
        target: The translations, line for line.
        model: The folder to write. A trained model of the same languages is replaced, once the
            new one is whole.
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
        tune: False leaves the starting weights, and holds no pairs out.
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
        checks: False takes the text as it is: its faults are reported, but not mended or refused.
        settings: Cleaning, alignment, phrase length, pruning and features.
        spark: Where the work runs.
        dry_run: Train nothing. Return the `stages` that would run, and an `estimate` of their
            time, disk and memory.
        overwrite: Replace even an unrelated model.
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
        checks=checks,
    )
    tuning = TuningSettings(seed, metric=metric, runs=runs)
    if not tune and tuning != TuningSettings():
        raise InputError(
            "--seed, --metric and --runs have no effect with --no-tune. Leave them out"
        )
    dev = checked_dev_set(
        dev_source, dev_reference, dev_corpus, choice, encoding, text, tune, checks
    )
    require_replaceable(model, "train", text, overwrite, bitexts, encoding)
    spark = spark or SparkSettings()
    building = Building(
        model, inputs, text, settings or TrainingSettings(), spark, dev, holds_out=tune and not dev
    )
    if dry_run:
        if frame is not None:
            raise InputError("a dry run cannot tell the size of a DataFrame. Save it as Parquet")
        return building.rehearse()
    with (
        locked(model),
        compiling_ahead(is_local=not has_executors(spark), decodes=tune),
        scratch_folder(locate(model).resolve(), "work") as scratch,
    ):
        withheld = building.write(frame, trial=scratch / "trial")
        folder = ModelFolder(model)
        log.info("Saved %s: %d phrase pairs, %d n-grams", model, *folder.manifest.pairs_and_ngrams)
        has_other_text = bool(inputs.lm or inputs.extra_lm)  # of which no line was left out
        if dev:
            refuse_or_warn(dev.known_to(folder) if has_other_text else [], checks)
            tune_new_model(folder, dev.text, tuning, spark, checks)
        elif tune:
            other = ModelFolder(withheld.model) if withheld and has_other_text else None
            tune_on_withheld(folder, withheld, other, tuning, spark, checks)
    return None
