"""Word alignment alone."""

from collections.abc import Sequence

from smt_decoder.bitext.columns import Choice
from smt_decoder.bitext.parallel import find_bitexts, require_use_of_columns
from smt_decoder.files.reading import Paths
from smt_decoder.files.storage import PathLike
from smt_decoder.files.writing import output_stream, require_not_an_input
from smt_decoder.settings import TextSettings
from spark_smt.alignment.link_files import write_links
from spark_smt.checkpoints.stages import Plan
from spark_smt.checkpoints.store import Store
from spark_smt.pipeline.corpus_stages import CorpusStages, Inputs
from spark_smt.pipeline.run import Run, stage
from spark_smt.settings import ALIGN_DEFAULTS, TABLE_SETTINGS, SparkSettings, TrainingSettings


def align(
    source: Paths | None = None,
    target: Paths | None = None,
    output: PathLike | None = None,
    *,
    corpus: Paths | None = None,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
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
    require_use_of_columns(choice := Choice(source_lang, target_lang, columns), corpus)
    inputs = Inputs(find_bitexts(source, target, corpus, choice), encoding)
    require_not_an_input(output, [path for paths in inputs.files.values() for path in paths])
    with stage("Aligning"), output_stream(output) as stream, Run(output, spark) as run:
        stages = CorpusStages(Plan(Store(run.work.folder)), lambda: run, inputs, text, settings)
        aligned = stages.corpus(run.work, aligned=True)
        write_links(run.start_spark(), aligned, stream)
