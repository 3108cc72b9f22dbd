"""Tune a model that has just been made: on the executors, if Spark has any."""

from collections.abc import Sequence

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.checks.findings import refuse_or_warn
from smt_decoder.checks.held_out import HeldOut
from smt_decoder.components.features.weights import starting_weights, stored_weights
from smt_decoder.config.settings import TextSettings, TuningSettings
from smt_decoder.files.fencing import confirm_leases
from smt_decoder.files.reading import Paths
from smt_decoder.files.storage import PathLike
from smt_decoder.files.writing import make_folder
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.parallel import ReferencedText
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.weights import write_weights
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.tools.filtering.tables import Target, write_filtered
from smt_decoder.tuning.dev_set import read_dev_set
from smt_decoder.tuning.tune import Tuning
from spark_smt.config.settings import SparkSettings
from spark_smt.corpus.holding_out import FEWEST_TO_TUNE_ON, Pair
from spark_smt.pipeline.building import Withheld
from spark_smt.pipeline.filtering import workers_for
from spark_smt.stages.held_out import as_held_out
from spark_smt.stages.run import Run, has_executors, stage
from spark_smt.translation.tuning import DevDecoderOnSpark
from spark_smt.translation.workers import fits_executors

TOO_FEW_PAIRS = (
    f"The model keeps its starting weights, since fewer than {FEWEST_TO_TUNE_ON} sentences that it "
    "has not seen could be held out. To tune it, give a dev set"
)


def checked_dev_set(
    source: PathLike | None,
    reference: Paths | None,
    corpus: Paths | None,
    choice: Choice,
    encoding: str | None,
    text: TextSettings,
    tune: bool,
    checks: bool,
) -> HeldOut | None:
    """Read the dev set of `train` or `adapt`, if one is given, and refuse one that is faulty."""
    if source is None and reference is None and corpus is None:
        return None
    if not tune:
        raise InputError("a dev set has no effect with --no-tune. Leave one out")
    lines = read_dev_set(source, reference, corpus, choice, encoding)
    dev = HeldOut.of(lines, source, reference, corpus)
    refuse_or_warn(dev.findings(text), checks)
    return dev


def tune_new_model(
    model: ModelFolder,
    dev: ReferencedText,
    settings: TuningSettings,
    spark: SparkSettings | None,
    checks: bool,
) -> None:
    """Executors decode with a copy that is filtered for the dev set, to the same weights."""
    settings = settings.for_text(model.manifest.text)
    with stage("Tuning"):
        if has_executors(spark := spark or SparkSettings()):
            with Run(model.path, spark) as run:
                if decoder := _decoder_on_spark(run, spark, model, dev, settings.metric):
                    Tuning(model, dev, settings, decoder=decoder, checks=checks).finish()
                    return
        Tuning(model, dev, settings, checks=checks).finish()


def tune_on_withheld(
    model: ModelFolder,
    withheld: Withheld | None,
    other: ModelFolder | None,
    settings: TuningSettings,
    spark: SparkSettings | None,
    checks: bool,
) -> None:
    """Tune the model that lacks the held-out pairs, and give `model` its weights.

    `other` has language models of further text, which may hold some of the pairs.
    """
    pairs = unseen_pairs(withheld.pairs, other) if withheld else []
    if not withheld or len(pairs) < FEWEST_TO_TUNE_ON:
        log.warning(TOO_FEW_PAIRS)
        return
    log.info("Tuning on %d pairs that were held out of the corpus", len(pairs))
    tune_new_model(ModelFolder(withheld.model), as_held_out(pairs).text, settings, spark, checks)
    if (tuned := ModelFolder(withheld.model)).path != model.path:
        carry_weights(tuned, model)


def unseen_pairs(pairs: Sequence[Pair], model: ModelFolder | None) -> list[Pair]:
    """Leave out the pairs that a model's language models have seen."""
    lines = as_held_out(pairs).unseen_lines(model) if model else range(len(pairs))
    return [pairs[line] for line in lines]


def carry_weights(tuned: ModelFolder, model: ModelFolder) -> None:
    """Give a model the weights of its trial model.

    A setting of "auto" may have decided otherwise for the two. A feature that only `model` has then
    keeps its starting weights, on the scale of the tuned ones.
    """
    start = starting_weights(tuned.features).named()
    weights = stored_weights(tuned)
    scale = sum(abs(weight) for name in start for weight in weights[name])
    scale /= sum(abs(weight) for row in start.values() for weight in row)
    own = starting_weights(model.features).named()
    weights = {name: row for name, row in weights.items() if name in own or name not in start}
    for name, row in own.items():
        if len(weights.get(name, ())) != len(row):
            weights[name] = [scale * weight for weight in row]
    notes = [line.removeprefix("# ") for line in tuned.weight_lines if line.startswith("#")]
    confirm_leases()
    write_weights(model.path, weights, "\n".join([*notes, "Found without the held-out pairs"]))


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
