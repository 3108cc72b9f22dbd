"""A general model and in-domain text in, an adapted model out."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.checks.findings import refuse_or_warn
from smt_decoder.config.settings import SearchSettings, TuningSettings
from smt_decoder.files.locking import locked
from smt_decoder.files.reading import Paths
from smt_decoder.files.storage import Location, PathLike, is_inside, locate
from smt_decoder.files.writing import new_file, scratch_folder
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.publishing import new_model
from smt_decoder.model.replacing import require_replaceable
from smt_decoder.model.writer import write_table
from smt_decoder.moses.arpa import read_arpa
from spark_smt.cluster.session import report_to_yarn
from spark_smt.config.settings import (
    HIERO,
    NONE,
    PHRASE,
    RULE_SETTINGS,
    SparkSettings,
    TrainingSettings,
)
from spark_smt.corpus.given import GivenCorpus
from spark_smt.corpus.text_rules import search_defaults
from spark_smt.job.building import Building
from spark_smt.job.tuning import checked_dev_set, tune_saved_model
from spark_smt.pipeline.adapted_model import language_models, require_adaptable, write_adapted
from spark_smt.pipeline.language_model import write_arpa
from spark_smt.plan import Config
from spark_smt.stages.inputs import Inputs

# The general lexicon's pairs that are this likely both ways guide the in-domain alignment.
_TRUSTED_PROBABILITY = 0.1


def adapt(
    model: PathLike,
    output: PathLike,
    *,
    source: Paths | None = None,
    target: Paths | None = None,
    corpus: Paths | None = None,
    lm_text: Paths | None = None,
    domain_model: PathLike | None = None,
    dev_source: PathLike | None = None,
    dev_reference: Paths | None = None,
    dev_corpus: Paths | None = None,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    tune: bool = True,
    seed: int = 0,
    checks: bool = True,
    spark: SparkSettings | None = None,
    overwrite: bool = False,
) -> None:
    """Add an in-domain phrase table and language model to a model, which is not retrained.

    Each gets weights of its own, which are tuned on the dev set, or else on in-domain pairs that
    are held out. The arguments that are not listed are those of `train`.

    Args:
        model: The general model.
        output: The folder to write.
        lm_text: In-domain text in the target language. Alone, it adds just a language model.
        domain_model: Instead of any text, a model that was trained on it.
    """
    report_to_yarn(spark)
    general = ModelFolder(model)
    text = general.manifest.text
    given = GivenCorpus(source, target, corpus, text, columns, encoding)
    given, given_dev = given.with_dev_set(dev_source, dev_reference, dev_corpus)
    has_pairs = given.is_given
    if (domain_model is None) != (has_pairs or lm_text is not None):
        raise InputError("give either in-domain text, as for train, or --domain-model")
    if domain_model is not None and spark not in (None, SparkSettings()):
        raise InputError("Spark's flags have no effect with --domain-model. Leave them out")
    models = [path for path in (general.path, domain_model) if path]
    if any(is_inside(locate(output), locate(path)) for path in models):
        raise InputError(f"{output} is one of the two models, or inside it. Name another folder")
    dev = checked_dev_set(given_dev, tune, checks)
    if seed and not (dev or (tune and has_pairs)):
        raise InputError("--seed has no effect where nothing is tuned. Leave it out")
    domain = None if domain_model is None else ModelFolder(domain_model)
    for folder in (general, domain or general):
        if folder.features.factors:
            raise InputError(
                f"{folder.path} has factors, so it cannot be adapted. Train on both corpora"
            )
    require_adaptable(general, domain or general)
    if general.features.rewriting.split_target and not (has_pairs or domain):
        raise InputError(f"{model} splits its target words, so it needs sentence pairs. Give some")
    if text.moses_escapes and not domain:
        raise InputError(
            f"{model} was imported. Import the in-domain system too, as --domain-model"
        )
    require_replaceable(output, "adapt", text, overwrite)
    if dev:
        for folder in filter(None, (general, domain)):
            refuse_or_warn(dev.to_check.known_to(folder), checks)
    settings = _domain_settings(general)
    config = Config(
        inputs=Inputs([], encoding, checks=checks),
        text=text,
        settings=settings,
        search=SearchSettings(**search_defaults(text, settings)),
        tuning=TuningSettings(seed) if tune else None,
        spark=spark or SparkSettings(),
        dev=dev,
    )
    with locked(output), scratch_folder(locate(output).resolve(), "work") as scratch:
        if has_pairs:
            dictionary = _trusted_pairs(general, scratch)
            inputs = Inputs.of(given, checks, lm_text=lm_text, dictionary=dictionary)
            inputs = replace(inputs, rewritten_like=general if general.features.rewriting else None)
            merge = partial(_add_domain, general)
            Building(replace(config, inputs=inputs), output, general, merge).run()
            return
        with new_model(output) as draft:
            if domain:
                _add_domain(general, domain, draft)
            elif lm_text is not None:
                plain = TrainingSettings(lm_order=settings.lm_order)
                write_arpa(lm_text, scratch / "arpa", text, plain, encoding, spark)
                parts = write_table(scratch, "lm", read_arpa(scratch / "arpa"))
                write_adapted(general, None, [(parts, scratch / "lm")], draft)
        log.info("Saved %s", output)
        adapted = ModelFolder(output)
        if dev:
            # Nothing was left out of an --lm-text that came with no pairs.
            refuse_or_warn([] if domain else dev.to_check.known_to(adapted), checks)
            tune_saved_model(adapted, dev, config)
        elif tune:
            log.warning("Its new weights are guesses. Tune it on in-domain text")


def _add_domain(general: ModelFolder, domain: ModelFolder, draft: Location) -> None:
    write_adapted(general, domain, language_models(domain), draft)


def _domain_settings(general: ModelFolder) -> TrainingSettings:
    """Return settings for the in-domain model that give it the general model's features.

    The general weights then suit them.
    """
    recorded = general.manifest.provenance.get("settings", {})
    inherited = {
        name: recorded[name]
        for name in ("smoothing", "max_phrase_length", "lm_order", *RULE_SETTINGS)
        if name in recorded
    }
    inherited["grammar"] = HIERO if general.features.is_hierarchical else PHRASE
    for name in ("split_source", "split_target", "source_order"):
        inherited[name] = vars(general.features.rewriting)[name] or NONE
    return TrainingSettings(reordering=general.features.reordering, word_classes=0, **inherited)


def _trusted_pairs(general: ModelFolder, folder: Location) -> Location | None:
    """Write the general lexicon's likely pairs as a dictionary. Return its path, or None if empty.

    It is a prior for the in-domain aligner, as a small corpus alone aligns badly.
    """
    rows = general.read_table("lexicon").drop_null()
    is_source_likely = pc.field("p_source_given_target") >= _TRUSTED_PROBABILITY
    is_target_likely = pc.field("p_target_given_source") >= _TRUSTED_PROBABILITY
    rows = rows.filter(is_source_likely & is_target_likely)
    if not len(rows):
        return None
    sink = pa.BufferOutputStream()
    pq.write_table(rows.select(["source", "target"]), sink)
    with new_file(folder / "lexicon.parquet") as stream:
        stream.write(sink.getvalue())
    return folder / "lexicon.parquet"
