"""The stages of a factored model (Koehn and Hoang 2007).

Its table `phrases` translates words into tokens with all their factors. Where that has nothing, a
second path translates each shared factor on its own, and generates the rest from those.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from smt_decoder.base.errors import InputError
from smt_decoder.checks.findings import Places
from smt_decoder.files.conllu import CONLLU_FACTORS
from smt_decoder.files.reading import is_conllu
from smt_decoder.model.factors import DecodingPath, Factoring, Mapping
from smt_decoder.model.schema import GENERATION_SCORES
from spark_smt.checkpoints.stages import Stage
from spark_smt.checkpoints.store import Record
from spark_smt.cluster.workspace import Workspace
from spark_smt.config.settings import (
    DEFAULT_MAX_TRANSLATIONS,
    LEARNED,
    LONGEST_FACTORED_PHRASE,
    TrainingSettings,
    factor_names,
    given_factors,
    only,
)
from spark_smt.corpus.prepare import Corpus
from spark_smt.factors.projections import WHOLE, require_factors, save_projections
from spark_smt.phrases.columns import score_columns
from spark_smt.phrases.lexicon_job import count_all_links
from spark_smt.phrases.pruning import Pruning
from spark_smt.phrases.tables import write_phrases
from spark_smt.stages.corpus_stages import CorpusStage, table_record

_SIDES = ("source", "target")
_NEVER = 10**9  # as the least count of a pair


class FactorStages:
    """Adds the stages that the settings' factors need to the corpus's plan, after any splitting."""

    def __init__(self, corpus: CorpusStage) -> None:
        _check(corpus)
        self._corpus = corpus
        self._settings = settings = corpus.settings
        self.factoring = factoring_of(settings)
        if self.factoring:
            corpus.factors = corpus.plan.add(
                "factors",
                self._project,
                corpus.needs,
                **only(settings, "source_factors", "target_factors"),
                generates=bool(self.factoring.composed_paths),
                word_classes=settings.word_classes * self.factoring.learns_target,
            )

    def add_phrase_tables(
        self, needs: list[Stage], linked: Callable[[Workspace], Corpus]
    ) -> dict[str, Stage]:
        """Add a stage for each factor that is translated on its own. Return them by table."""
        chosen = only(self._settings, "factor_back_off", "smoothing", "count_features")
        stages = {}
        for mapping in self.factoring.mappings[1:]:
            if not mapping.generates:
                factor = self.factoring.source[mapping.inputs[0]]
                build = partial(self._phrases, linked, factor)
                stages[mapping.table] = self._corpus.plan.add(
                    f"phrases-{factor}", build, needs, **chosen
                )
        return stages

    def _project(self, work: Workspace) -> Record:
        jobs = self._corpus.jobs()
        corpus = self._corpus.opened_whole(work)
        places = {name: Places(*one) for name, one in self._corpus.stage.record["places"].items()}
        for side in _SIDES:
            if names := given_factors(self._settings, side):
                require_factors(jobs, corpus, side, names, places)
        tables = save_projections(jobs, corpus, self.factoring, self._settings.word_classes)
        saved = {side: [*factor_names(self._settings, side), WHOLE] for side in _SIDES}
        return table_record(tables, projections=saved)

    def _phrases(
        self, linked: Callable[[Workspace], Corpus], factor: str, work: Workspace
    ) -> Record:
        jobs = self._corpus.jobs()
        corpus = self._corpus.projected(linked(work), source=factor, target=factor)
        settings = replace(
            self._settings, max_phrase_length=LONGEST_FACTORED_PHRASE, min_count=None, reordering=()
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
    source, target = (factor_names(settings, side) for side in _SIDES)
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


def _check(corpus: CorpusStage) -> None:
    """Refuse factors in raw text, and CoNLL-U whose factors would be taken for part of a word."""
    for side in _SIDES:
        names = given_factors(corpus.settings, side)
        if names and (corpus.text.spoken or not corpus.text.tokenized):
            raise InputError(f"--{side}-factors are of tokens. Give --tokenized, and no --spoken")
        files = corpus.inputs.files.get(side, []) + corpus.inputs.lm_text * (side == "target")
        for file in filter(is_conllu, files):
            if len(names) != len(CONLLU_FACTORS):
                raise InputError(
                    f"{file} is read as {'|'.join(CONLLU_FACTORS)}. "
                    f"Give --tokenized --{side}-factors {' '.join(CONLLU_FACTORS)}"
                )
