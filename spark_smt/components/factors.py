"""The stages of a factored model (Koehn and Hoang 2007).

Its table `phrases` translates words into tokens with all their factors. Where that has nothing, a
second path translates each shared factor on its own, and generates the rest from those.
"""

from dataclasses import replace
from functools import partial
from typing import Any

from smt_decoder.base.errors import InputError
from smt_decoder.files.conllu import CONLLU_FACTORS
from smt_decoder.files.reading import is_conllu
from smt_decoder.model.factors import DecodingPath, Factoring, Mapping
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.schema import GENERATION_SCORES
from spark_smt.alignment.parameters import SIDES
from spark_smt.checkpoints.store import Record
from spark_smt.cluster.workspace import Workspace
from spark_smt.components.interface import Rate, Trainer, recorded
from spark_smt.components.planning import Planning
from spark_smt.config.components import (
    DEFAULT_MAX_TRANSLATIONS,
    LEARNED,
    LONGEST_FACTORED_PHRASE,
    factor_names,
    given_factors,
)
from spark_smt.config.settings import TrainingSettings, only
from spark_smt.factors.projections import WHOLE, require_factors, save_projections
from spark_smt.phrases.columns import score_columns
from spark_smt.phrases.lexicon_job import count_all_links
from spark_smt.phrases.pruning import Pruning
from spark_smt.phrases.tables import write_phrases
from spark_smt.stages.corpus_stages import table_record

_NEVER = 10**9  # as the least count of a pair


class Factors(Trainer):
    def before_links(self, model: Planning) -> None:
        _check(model)
        settings = model.settings
        if not (factoring := factoring_of(settings)):
            return
        model.corpus.factors = model.plan.add(
            "factors",
            partial(_project, model, factoring),
            model.corpus.needs,
            source_factors=settings.source_factors,
            target_factors=settings.target_factors,
            generates=bool(factoring.composed_paths),
            word_classes=settings.word_classes * factoring.learns_target,
        )
        vocabularies = [f"{side}_vocabulary" for side in SIDES if given_factors(settings, side)]
        tables = ["target_tokens", "source_stems", "generation0", *vocabularies]
        model.contribute(model.corpus.factors, tables)

    def after_links(self, model: Planning) -> None:
        """Add a phrase table for each factor that is translated on its own."""
        factoring = factoring_of(model.settings)
        chosen = only(model.settings, "factor_back_off", "smoothing", "count_features")
        for mapping in factoring.mappings[1:]:
            if not mapping.generates:
                factor = factoring.source[mapping.inputs[0]]
                build = partial(_phrases, model, factor)
                stage = model.plan.add(f"phrases-{factor}", build, model.linked_needs, **chosen)
                model.contribute(stage, {mapping.table: "phrases"})

    def describe(self, model: Planning, notes: dict[str, Any]) -> dict[str, Any]:
        return {"factors": factoring_of(model.settings)}

    def inherited(self, general: ModelFolder) -> dict[str, Any]:
        """The in-domain text must bring the same factors. The merge gives it any learned ones."""
        factoring = general.features.factors
        settings: dict[str, Any] = {f"{side}_factors": factoring.given(side) for side in SIDES}
        if set(factoring.given("source")[1:]) & set(factoring.given("target")):
            settings |= recorded(general, "factor_back_off")
        return settings


TRAINER = Factors({"factors": Rate(0.01, fixed_seconds=3)})


def _project(model: Planning, factoring: Factoring, work: Workspace) -> Record:
    jobs = model.jobs()
    corpus = model.corpus.opened_whole(work)
    for side in SIDES:
        if names := factoring.given(side):
            require_factors(jobs, corpus, side, names, model.corpus.texts.places)
    tables = save_projections(jobs, corpus, factoring, model.settings.word_classes)
    saved = {side: [*factor_names(model.settings, side), WHOLE] for side in SIDES}
    return table_record(tables, projections=saved)


def _phrases(model: Planning, factor: str, work: Workspace) -> Record:
    jobs = model.jobs()
    corpus = model.linked(work, source=factor, target=factor)
    settings = replace(
        model.settings, max_phrase_length=LONGEST_FACTORED_PHRASE, min_count=None, reordering=()
    )
    # A longer source phrase would never be asked for.
    min_count = (*[1] * settings.factor_back_off, _NEVER)[:LONGEST_FACTORED_PHRASE]
    pruning = Pruning(min_count, DEFAULT_MAX_TRANSLATIONS, None)
    lexicon = count_all_links(jobs, corpus)
    parts = write_phrases(jobs, corpus, lexicon, settings, pruning, work.folder)
    work.remove("word-pairs")
    return table_record({"phrases": parts})


def factoring_of(settings: TrainingSettings) -> Factoring:
    """Return the factors, tables and paths that the settings ask for."""
    source, target = (factor_names(settings, side) for side in SIDES)
    if len(source) == len(target) == 1:
        return Factoring()
    scores = score_columns(settings)
    mappings = [Mapping("phrases", (0,), tuple(range(len(target))), scores)]
    paths = [DecodingPath((0,))]
    shared = [name for name in source[1:] if name in target]
    if shared and settings.factor_back_off:
        translated = tuple(map(target.index, shared))
        for number, (name, output) in enumerate(zip(shared, translated, strict=True), 1):
            mappings.append(Mapping(f"phrases{number}", (source.index(name),), (output,), scores))
        generated = tuple(n for n in range(len(target)) if n not in translated)
        mappings.append(Mapping("generation0", translated, generated, tuple(GENERATION_SCORES)))
        paths.append(DecodingPath(tuple(range(1, len(mappings))), settings.factor_back_off))
    return Factoring(
        source=source,
        target=target,
        learns_source=settings.source_factors == (LEARNED,),
        learns_target=settings.target_factors == (LEARNED,),
        mappings=tuple(mappings),
        paths=tuple(paths),
    )


def _check(model: Planning) -> None:
    """Refuse factors in raw text, and CoNLL-U whose factors would be taken for part of a word."""
    for side in SIDES:
        names = given_factors(model.settings, side)
        if names and (model.text.spoken or not model.text.tokenized):
            raise InputError(f"--{side}-factors are of tokens. Give --tokenized, and no --spoken")
        files = model.inputs.files.get(side, []) + model.inputs.lm_text * (side == "target")
        for file in filter(is_conllu, files):
            if len(names) != len(CONLLU_FACTORS):
                raise InputError(
                    f"{file} is read as {'|'.join(CONLLU_FACTORS)}. "
                    f"Give --tokenized --{side}-factors {' '.join(CONLLU_FACTORS)}"
                )
