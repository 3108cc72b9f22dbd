"""Word alignment alone."""

from smt_decoder.files.reading import Paths, find_files
from smt_decoder.files.storage import PathLike
from smt_decoder.files.writing import output_stream, require_not_an_input
from smt_decoder.settings import TextSettings
from spark_smt.alignment.em import align_corpus
from spark_smt.alignment.link_files import write_links
from spark_smt.corpus.prepare import prepare_corpus
from spark_smt.corpus.sharding import cut_pairs
from spark_smt.pipeline.run import Run, stage
from spark_smt.settings import ALIGN_DEFAULTS, TABLE_SETTINGS, SparkSettings, TrainingSettings


def align(
    source: Paths,
    target: Paths,
    output: PathLike | None = None,
    *,
    source_lang: str | None = None,
    target_lang: str | None = None,
    tokenized: bool = False,
    settings: TrainingSettings | None = None,
    spark: SparkSettings | None = None,
) -> None:
    """Write the links of each pair on a line, as `3-4`: from 0, source first.

    A pair that cleaning leaves out gets an empty line. With no `output`, the lines go to
    standard output. The default `settings` have `symmetrize="posterior"` and
    `posterior_threshold=0.5`, for few errors. The other arguments are those of `train`.
    """
    settings = settings or TrainingSettings(**ALIGN_DEFAULTS)
    settings.require_defaults(TABLE_SETTINGS, "on alignment")
    text = TextSettings(source_lang=source_lang, target_lang=target_lang, tokenized=tokenized)
    sources, targets = find_files(source), find_files(target)
    require_not_an_input(output, sources + targets)
    with stage("Aligning"), output_stream(output) as stream, Run(output, spark) as run:
        run.start_spark_while_reading(sources)
        pairs = cut_pairs(run.work, sources, targets)
        jobs = run.start_spark()
        corpus = prepare_corpus(jobs, run.work, pairs.shards, text, settings).corpus
        align_corpus(jobs, corpus, settings)
        write_links(jobs, corpus, stream)
