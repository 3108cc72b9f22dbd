"""Tune a model that has just been made: on the executors, if Spark has any."""

from smt_decoder.bitext.parallel import ReferencedText
from smt_decoder.files.writing import make_folder
from smt_decoder.filtering.tables import Target, write_filtered
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.settings import TuningSettings
from smt_decoder.tuning.tune import Tuning
from spark_smt.pipeline.filtering import workers_for
from spark_smt.pipeline.run import Run, has_executors
from spark_smt.settings import SparkSettings
from spark_smt.translation.tuning import DevDecoderOnSpark
from spark_smt.translation.workers import fits_executors


def tune_new_model(
    model: ModelFolder, dev: ReferencedText, settings: TuningSettings, spark: SparkSettings | None
) -> None:
    """Executors decode with a copy that is filtered for the dev set, to the same weights."""
    if has_executors(spark := spark or SparkSettings()):
        with Run(model.path, spark) as run:
            if decoder := _decoder_on_spark(run, spark, model, dev, settings.metric):
                Tuning(model, dev, settings, decoder=decoder).finish()
                return
    Tuning(model, dev, settings).finish()


def _decoder_on_spark(
    run: Run, spark: SparkSettings, model: ModelFolder, dev: ReferencedText, metric: str
) -> DevDecoderOnSpark | None:
    """Return None if the executors cannot reach the model, or have no room for it."""
    if not run.can_reach(model.path.resolve()):
        return None
    folder = run.work.folder / "filtered"
    origin = [{"name": "the dev set", "lines": len(dev[0])}]
    make_folder(folder, folder)
    target = Target(Preprocessor(model).source(dev[0]), folder, origin)
    write_filtered(model, [target], workers_for(model, spark, run))
    jobs = run.start_spark()
    filtered = ModelFolder(folder)
    return (
        DevDecoderOnSpark(jobs, filtered, dev, metric) if fits_executors(jobs, filtered) else None
    )
