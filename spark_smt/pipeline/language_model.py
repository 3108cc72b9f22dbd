"""A language model alone, as an ARPA file."""

from collections.abc import Callable, Sequence

from smt_decoder.checks.findings import Places
from smt_decoder.config.settings import TextSettings
from smt_decoder.files.outputs import require_safe_output
from smt_decoder.files.reading import Paths, find_corpus_files
from smt_decoder.files.storage import PathLike
from smt_decoder.files.writing import output_stream
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.session import report_to_yarn
from spark_smt.config.settings import SparkSettings, TrainingSettings
from spark_smt.corpus.prepare import Corpus, prepare_corpus
from spark_smt.corpus.reader import TextReader
from spark_smt.corpus.text_rules import with_rules
from spark_smt.lm.arpa_output import write_parts_as_arpa
from spark_smt.lm.estimate import write_language_model
from spark_smt.stages.run import Run, stage


def estimate_lm(
    text: Paths,
    arpa: PathLike,
    *,
    order: int = TrainingSettings.lm_order,
    prune: Sequence[int] = (0,),
    size: int | None = None,
    lang: str | None = None,
    tokenized: bool = False,
    text_rules: int | None = None,
    encoding: str | None = None,
    spark: SparkSettings | None = None,
) -> None:
    """Estimate an interpolated modified Kneser-Ney model.

    Args:
        text: Paths or globs of plain or compressed text, one sentence on each line.
        arpa: The file to write; compressed if its name ends in .gz, .bz2, .xz or .zst.
        order: The longest n-gram.
        prune: Drop an n-gram that occurs at most so often, as lmplz's `--prune` does. The numbers
            are for 1, 2, ... words, and the last holds for all longer ones.
        size: Prune the model to so many n-grams, by relative entropy.
        lang: A code such as "en". Raw text is tokenised and truecased as `train` does it.
        tokenized: Split on spaces and change nothing.
        text_rules: As for `train`.
        encoding: Of files with no byte order mark, such as "windows-1252". By default UTF-8.
        spark: Where the work runs.
    """
    report_to_yarn(spark)
    settings = TrainingSettings(lm_order=order, lm_prune=prune, lm_size=size)
    text_settings = with_rules(TextSettings(target_lang=lang, tokenized=tokenized), text_rules)
    write_arpa(text, arpa, text_settings, settings, encoding, spark)


def write_arpa(
    text: Paths,
    arpa: PathLike,
    text_settings: TextSettings,
    settings: TrainingSettings,
    encoding: str | None,
    spark: SparkSettings | None,
    rewrite: Callable[[Jobs, Corpus, Places], Corpus] | None = None,
) -> None:
    """Do as `estimate_lm` does, with text settings that may be a model's own.

    `rewrite` may change the text once its words are numbered.
    """
    order, prune, size = settings.lm_order, settings.lm_prune or (0,), settings.lm_size
    files = find_corpus_files(text)
    require_safe_output(arpa, files, "arpa")
    with (
        stage("The language model"),
        output_stream(arpa, takes_blocks=True) as stream,
        Run(arpa, spark) as run,
    ):
        run.start_spark_while_reading(files)
        cut = TextReader(run.work, run.start_spark, encoding).text(files, "extra", "target")
        jobs = run.start_spark()
        corpus = prepare_corpus(jobs, run.work, cut.shards, text_settings, settings).corpus
        if rewrite:
            corpus = rewrite(jobs, corpus, cut.places[0])
        parts = write_language_model(jobs, corpus, order, run.work.folder, "lm", prune, size)
        tables = [run.work.folder / "lm" / part.file for part in parts]
        write_parts_as_arpa(jobs, run.work, tables, order, arpa, stream)
