"""Tune a model that has just been made: on the executors, if Spark has any."""

from smt_decoder.bitext.parallel import ReferencedText
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.settings import TuningSettings
from smt_decoder.tuning.tune import Tuning
from spark_smt.pipeline.filtering import write_filtered
from spark_smt.pipeline.run import Run, has_executors
from spark_smt.settings import SparkSettings
from spark_smt.translation.tuning import DevDecoderOnSpark


def tune_new_model(
    model: ModelFolder, dev: ReferencedText, settings: TuningSettings, spark: SparkSettings | None
) -> None:
    """Executors decode with a copy that is filtered for the dev set, to the same weights."""
    if not has_executors(spark or SparkSettings()):
        Tuning(model, dev, settings).finish()
        return
    with Run(model.path, spark) as run:
        if not run.can_reach(model.path.resolve()):
            Tuning(model, dev, settings).finish()
            return
        filtered = run.work.folder / "filtered"
        origin = [{"name": "the dev set", "lines": len(dev[0])}]
        write_filtered(run, run.work, model, Preprocessor(model).source(dev[0]), filtered, origin)
        decoder = DevDecoderOnSpark(run.start_spark(), ModelFolder(filtered), dev, settings.metric)
        Tuning(model, dev, settings, decoder=decoder).finish()
