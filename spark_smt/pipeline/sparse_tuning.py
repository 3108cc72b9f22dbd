"""Give a tuned model sparse features."""

from collections.abc import Sequence

from smt_decoder.base.errors import InputError, require_range
from smt_decoder.checks.findings import refuse_or_warn
from smt_decoder.checks.source_text import SourceChecks
from smt_decoder.files.locking import locked
from smt_decoder.files.reading import Paths
from smt_decoder.files.storage import PathLike, is_inside, locate
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.publishing import new_model
from smt_decoder.model.replacing import require_replaceable
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.tuning.dev_set import read_dev_set
from spark_smt.cluster.session import report_to_yarn
from spark_smt.config.settings import SPARSE_ITERATIONS, SparkSettings
from spark_smt.corpus.given import GivenCorpus
from spark_smt.stages.run import Run, stage
from spark_smt.translation.sparse import learn_sparse_weights, write_sparse_model
from spark_smt.translation.workers import SharedModel


def tune_sparse(
    model: PathLike,
    output: PathLike,
    source: PathLike | None = None,
    reference: Paths | None = None,
    *,
    corpus: Paths | None = None,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    iterations: int = SPARSE_ITERATIONS,
    seed: int = 0,
    checks: bool = True,
    overwrite: bool = False,
    spark: SparkSettings | None = None,
) -> None:
    """Write a copy of a tuned model with sparse features. Arguments are as for `tune`.

    The pairs should be thousands, and none of them from the model's corpus. Tune the result on a
    dev set, which decides how far to trust the new weights. `overwrite` is as for `train`.
    """
    report_to_yarn(spark)
    require_range("--iterations", iterations, 1, 100)
    folder = ModelFolder(model)
    if folder.manifest.limits:
        raise InputError(f"{folder.path} was filtered within limits. Give the full model")
    if is_inside(locate(output), folder.path):
        raise InputError(f"{output} is the model, or inside it. Name another folder")
    require_replaceable(output, "tune-sparse", folder.manifest.text, overwrite)
    given = GivenCorpus(source, reference, corpus, folder.manifest.text, columns, encoding)
    held_out = given.read(read_dev_set)
    text = held_out.text
    refuse_or_warn(held_out.findings(folder.manifest.text), checks)
    refuse_or_warn(held_out.known_to(folder), checks)
    if checks:
        SourceChecks(folder, Preprocessor(folder)).require_filtered_for(text[0])
    with stage("Tuning"), locked(locate(output)), Run(output, spark, folder.path.resolve()) as run:
        rows = learn_sparse_weights(
            run.start_spark(), SharedModel.of(model), text, iterations, seed
        )
        with new_model(output) as draft:
            write_sparse_model(folder, rows, folder, draft)
