"""The stages that make a model's tables, and the model that they add up to."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

from smt_decoder import __version__
from smt_decoder.base.errors import InputError
from smt_decoder.components.features.weights import starting_weights
from smt_decoder.config.settings import SearchSettings, TextSettings
from smt_decoder.files.storage import Location
from smt_decoder.model.factors import WORD
from smt_decoder.model.features import CLASSES, CONTEXT_TABLES, WORDS, Features, lm_table
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import AlignerNotes, Manifest, Part, fingerprints, identity_of
from smt_decoder.model.publishing import ForEach, copy_tables
from smt_decoder.model.schema import ALIGNER_TABLES
from smt_decoder.model.weights import format_weights, write_weights
from smt_decoder.model.writer import write_table
from smt_decoder.moses.arpa import read_arpa
from smt_decoder.text.negation import Polarity
from smt_decoder.text.style import Style
from spark_smt.anymalign.tables import write_entries_as_phrases
from spark_smt.checkpoints.stages import Stage, pending, run_stages
from spark_smt.checkpoints.store import Record
from spark_smt.classes.learning import learn_classes
from spark_smt.cluster.workspace import Workspace
from spark_smt.config.aligner import ALIGNER_SETTINGS
from spark_smt.config.settings import (
    AUTO,
    CLASS_LM_SETTINGS,
    DEFAULT_CLASS_LM_PRUNE,
    DEFAULT_LM_PRUNE,
    HIERO,
    LM_PRUNED_FROM_WORDS,
    LM_SETTINGS,
    NONE,
    PHRASE_SETTINGS,
    RULE_SETTINGS,
    TRAINING_SHARE,
    TrainingSettings,
    for_gold_links,
    for_rules,
    given_factors,
    only,
)
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.reader import is_for_tasks
from spark_smt.factors.projections import WHOLE
from spark_smt.grammar.tables import Extraction, write_rules
from spark_smt.lm.arpa_input import write_arpa_as_table
from spark_smt.lm.estimate import write_language_model
from spark_smt.phrases.columns import score_columns
from spark_smt.phrases.lexicon_job import count_all_links
from spark_smt.phrases.pruning import choose_pruning
from spark_smt.phrases.tables import write_phrases
from spark_smt.pipeline.context_stages import add_context_stages
from spark_smt.pipeline.factor_stages import FactorStages
from spark_smt.pipeline.grammar_stages import GrammarStages
from spark_smt.pipeline.negation_stage import add_negation_stage
from spark_smt.pipeline.rewriting_stages import RewritingStages
from spark_smt.stages.alignment_stages import AlignmentStages
from spark_smt.stages.corpus_stages import CorpusStage, table_record
from spark_smt.stages.held_out import LeftOut
from spark_smt.stages.inputs import Inputs
from spark_smt.stages.text_stages import TextStages

# Before the names of the stages of a model that lacks the held-out pairs, and is only tuned.
TRIAL = "trial-"


class _Piece(NamedTuple):
    """What one stage contributes to the model."""

    stage: Stage
    tables: dict[str, str]  # that it may have: the model's name for each, and the stage's own
    notes: tuple[str, ...] = ()  # what it adds to the provenance

    def stamp(self, parts: dict[str, list[Part]]) -> str:
        """Return a hash by which a manifest says that these very files came from this stage."""
        checksums = [[part.sha256 for part in parts.get(table, ())] for table in self.tables]
        return identity_of(self.stage.key, checksums)


class Assembly(NamedTuple):
    """A model whose tables are still in their stages' folders."""

    manifest: Manifest
    origins: dict[str, Location]  # the folder that each table is in now

    def write(self, folder: Location, for_each: ForEach) -> None:
        """Write the whole model into `folder`, linking its tables' files where that is possible."""
        copy_tables(self.manifest.tables, self.origins, folder, may_link=True, for_each=for_each)
        self.write_description(folder)

    def has_weights_of(self, model: ModelFolder) -> bool:
        """Tell whether a model's weights.txt is the one that `write_description` writes."""
        weights = format_weights(starting_weights(self.manifest.features).named())
        return [line for line in model.weight_lines if line[:1] != "#"] == weights.splitlines()

    def write_description(self, folder: Location) -> None:
        """Write the manifest and the starting weights, but no table."""
        weights = starting_weights(self.manifest.features).named()
        write_weights(folder, weights, "Moses's starting weights, not tuned")
        self.manifest.write(folder)


class ModelStages:
    """Adds the stages of training to a plan, and assembles their results."""

    def __init__(
        self, texts: TextStages, left_out: LeftOut, earlier: ModelFolder | None = None
    ) -> None:
        """The tables of an `earlier` model serve as checkpoints too."""
        plan, inputs, text, settings = texts.plan, texts.inputs, texts.text, texts.settings
        _check(inputs, text, settings)
        if inputs.learn_from:
            settings = for_gold_links(settings)
        elif settings.grammar == HIERO and not inputs.alignments:
            settings = for_rules(settings)
        self._plan = plan
        self._run = texts.run
        self._left_out = left_out
        self._inputs = inputs
        self._settings = settings
        pieces: list[_Piece] = []
        self._pieces = pieces
        # ARPA files come first, so that a mistake in one shows without Spark.
        first_arpa = 0 if inputs.lm else 1  # an estimated language model is number 0
        for index, arpa in enumerate(inputs.lm + inputs.extra_lm, first_arpa):
            build = partial(self._read_arpa, arpa)
            files = {"arpa": [arpa]}
            stage = plan.add(f"arpa-{index}", build, files=files, encoding=inputs.encoding)
            pieces.append(_Piece(stage, {lm_table(index): "lm"}))
        self._units = [WORDS] * (first_arpa + len(pieces))
        self.corpus = CorpusStage(texts, settings, left_out, has_spacers=True)
        prepared = self.corpus.stage
        self._rewriting = rewriting = RewritingStages(self.corpus)
        self._factors = factors = FactorStages(self.corpus)
        language_models = self._add_language_models()
        self._aligning = aligning = AlignmentStages(self.corpus, default_share=TRAINING_SHARE)
        needs = rewriting.add_ordering(aligning.links)
        vocabularies = _same_names("source_vocabulary", "target_vocabulary")
        morphs = _same_names("source_morphs", "target_morphs")
        if "target" in rewriting.splitters:
            morphs["target_vocabulary"] = vocabularies.pop("target_vocabulary")
        factor_tables = _same_names("target_tokens", "source_stems", "generation0")
        for side in ("source", "target"):
            if given_factors(settings, side):
                factor_tables[f"{side}_vocabulary"] = vocabularies.pop(f"{side}_vocabulary")
        notes = "pairs", "tokens", "text", "style", "warnings", "cleaning"
        pieces.append(_Piece(prepared, vocabularies, notes))
        if rewriting.splitting:
            pieces.append(_Piece(rewriting.splitting, morphs, ("splitting",)))
        if self.corpus.factors:
            pieces.append(_Piece(self.corpus.factors, factor_tables))
        if rewriting.ordering:
            tables = _same_names("source_classes", "order_rules", "bracketing")
            pieces.append(_Piece(rewriting.ordering, tables, ("ordering",)))
        if settings.aligner == "anymalign" and aligning.samples:
            needs += [*aligning.needs, aligning.samples]
        self._grammar = None
        if settings.grammar == HIERO:
            self._grammar = GrammarStages(self.corpus)
            needs = [*needs, *self._grammar.needs]
        table = "rules" if self._grammar else "phrases"
        chosen = only(settings, *PHRASE_SETTINGS, *(RULE_SETTINGS if self._grammar else ()))
        if not text.tokenized:
            pieces.append(
                _Piece(add_negation_stage(self.corpus, aligning.links), {}, ("polarity",))
            )
        stage = plan.add(table, self._phrases, needs, **chosen)
        pieces.append(_Piece(stage, _same_names("lexicon", table), ("pruning", "alignment")))
        for name, of_factor in factors.add_phrase_tables(needs, rewriting.linked).items():
            pieces.append(_Piece(of_factor, {name: "phrases"}))
        for name, of_context in add_context_stages(self.corpus, needs, rewriting.linked).items():
            pieces.append(_Piece(of_context, _same_names(*CONTEXT_TABLES[name])))
        if back_off := rewriting.add_back_off(stage, table):
            pieces.append(_Piece(back_off, _same_names("known_words", "spellings")))
        if aligning.is_kept_in_model():
            pieces.append(_Piece(aligning.add_saving(), _same_names(*ALIGNER_TABLES), ("aligner",)))
        pieces += language_models
        self._earlier = earlier
        self._reused = self._reusable(earlier) if earlier else []

    def _add_language_models(self) -> list[_Piece]:
        """Add their stages. They need no links, so they run beside the aligner."""
        settings = self._settings
        needs = self.corpus.needs
        pieces = []
        if not self._inputs.lm:
            stage = self._plan.add("lm", self._lm, needs, **only(settings, *LM_SETTINGS))
            pieces.append(_Piece(stage, _same_names("lm"), ("lm_prune",)))
        for factor in self._factors.factoring.target[1:]:
            build = partial(self._factor_lm, factor)
            sizes = only(settings, "factor_lm_order")
            stage = self._plan.add(f"lm-{factor}", build, needs, **sizes)
            pieces.append(_Piece(stage, {lm_table(len(self._units)): "lm"}))
            self._units.append(factor)
        if settings.word_classes and not self._factors.factoring.learns_target:
            sizes = only(settings, *CLASS_LM_SETTINGS)
            stage = self._plan.add("class-lm", self._class_lm, needs, **sizes)
            tables = _same_names("word_classes") | {lm_table(len(self._units)): "lm1"}
            pieces.append(_Piece(stage, tables, ("class_lm_prune",)))
            self._units.append(CLASSES)
        for piece in pieces:
            piece.stage.in_background = True
        return pieces

    @property
    def table_stages(self) -> list[Stage]:
        """Return the stages whose tables make up the model, unless the earlier model has them."""
        return [piece.stage for piece in self._pieces if piece not in self._reused]

    def assemble(self, search: SearchSettings) -> Assembly:
        """Run the stages that are missing, and return the model that they add up to."""
        run_stages(pending(self.table_stages), self._run)
        tables: dict[str, list[Part]] = {}
        origins: dict[str, Location] = {}
        notes: dict[str, Any] = {}
        earlier = self._earlier
        for piece in self._pieces:
            if earlier and piece in self._reused:
                record = earlier.manifest.provenance | asdict(earlier.manifest)
                folder, names = earlier.path, _same_names(*piece.tables)
            else:
                folder, names, record = piece.stage.work.folder, piece.tables, piece.stage.record
            for name, stage_table in names.items():
                if stage_table in record["tables"]:
                    tables[name] = [Part(**part) for part in record["tables"][stage_table]]
                    origins[name] = folder / stage_table
            notes |= {name: record[name] for name in piece.notes}
        settings = self._settings
        digest = self._plan.store.digests
        features = Features(
            score_columns(settings),
            tuple(settings.reordering),
            tuple(self._units),
            self._rewriting.methods(notes),
            self._factors.factoring,
            is_hierarchical=bool(self._grammar),
            context=tuple(settings.context),
        )
        if "known_words" not in features.tables:  # which "auto" leaves over if it does not split
            tables.pop("known_words", None)
            origins.pop("known_words", None)
        manifest = Manifest(
            text=TextSettings(**notes.pop("text")),
            search=search,
            features=features,
            optimizer=settings.optimizer,
            longest_source_phrase=(
                settings.rule_symbols if self._grammar else settings.max_phrase_length
            ),
            tables=tables,
            aligner=AlignerNotes(**notes.pop("aligner")) if "aligner" in notes else None,
            style=Style(**notes.pop("style")),
            polarity=Polarity.parse(notes.pop("polarity")) if "polarity" in notes else None,
            provenance={
                "spark_smt_version": __version__,
                "settings": asdict(settings),
                "inputs": {k: fingerprints(v, digest) for k, v in self._inputs.files.items()},
                **notes,
                "held_out": self._left_out.digest,
                "stages": {piece.stage.name: piece.stamp(tables) for piece in self._pieces},
            },
        )
        return Assembly(manifest, origins)

    def _reusable(self, earlier: ModelFolder) -> list[_Piece]:
        """Return the pieces whose tables `earlier` has from the same stage, and undamaged."""
        stamps = earlier.manifest.provenance.get("stages", {})
        tables = earlier.manifest.tables
        unchanged = [p for p in self._pieces if stamps.get(p.stage.name) == p.stamp(tables)]
        damaged = earlier.damaged_files() if unchanged else []
        for file in damaged:
            self._plan.report_damage(file)
        return [p for p in unchanged if not any(file.parent.name in p.tables for file in damaged)]

    def _read_arpa(self, arpa: Location, work: Workspace) -> Record:
        self._run().start_spark_while_reading([arpa])
        if is_for_tasks([arpa]):
            jobs = self._run().start_spark()
            return table_record(
                {"lm": write_arpa_as_table(jobs, work, arpa, self._inputs.encoding)}
            )
        rows = read_arpa(arpa, self._inputs.encoding)
        return table_record({"lm": write_table(work.folder, "lm", rows)})

    def _phrases(self, work: Workspace) -> Record:
        """Write the lexicon, and the phrase table or the rules."""
        jobs = self._run().start_spark()
        corpus = self.corpus.projected(self._rewriting.linked(work), source=WORD, target=WHOLE)
        # A trial model is pruned as the model is whose weights it finds.
        held_out = self.corpus.stage.record["pairs"].get("held_out", 0)
        pruning = choose_pruning(self._settings, corpus.pairs + held_out)
        lexicon = count_all_links(jobs, corpus)
        tables = {"lexicon": lexicon.write(jobs, work.folder)}
        if self._grammar:
            extraction = Extraction(corpus, self._grammar.trees(), self._settings, pruning)
            tables["rules"] = write_rules(jobs, extraction, lexicon)
        elif self._settings.aligner == "anymalign":
            entries = self._aligning.entries()
            estimate = self._aligning.estimate()
            tables["phrases"] = write_entries_as_phrases(jobs, corpus, entries, estimate, pruning)
        else:
            tables["phrases"] = write_phrases(
                jobs, corpus, lexicon, self._settings, pruning, work.folder
            )
        work.remove("word-pairs")
        return table_record(tables, pruning=pruning._asdict(), **self._aligning.links.record)

    def _lm(self, work: Workspace) -> Record:
        jobs = self._run().start_spark()
        corpus = self.corpus.opened(work)
        order, given, size = only(self._settings, *LM_SETTINGS).values()
        prune = _thresholds(given, (0,) if size else DEFAULT_LM_PRUNE, corpus)
        parts = write_language_model(jobs, corpus, order, work.folder, "lm", prune, size)
        return table_record({"lm": parts}, lm_prune=prune)

    def _factor_lm(self, factor: str, work: Workspace) -> Record:
        corpus = self.corpus.projected(self.corpus.opened(work), target=factor)
        prune = _thresholds(None, DEFAULT_LM_PRUNE, corpus)
        order = self._settings.factor_lm_order
        jobs = self._run().start_spark()
        parts = write_language_model(jobs, corpus, order, work.folder, "lm", prune[:order])
        return table_record({"lm": parts})

    def _class_lm(self, work: Workspace) -> Record:
        """Learn the word classes, and estimate a language model of them."""
        jobs = self._run().start_spark()
        settings = self._settings
        folder = work.folder
        classes = learn_classes(jobs, self.corpus.opened(work), settings.word_classes)
        tables = {"word_classes": write_table(folder, "word_classes", classes.as_table())}
        prune = _thresholds(settings.class_lm_prune, DEFAULT_CLASS_LM_PRUNE, classes)
        order = settings.class_lm_order
        tables["lm1"] = write_language_model(jobs, classes, order, folder, "lm1", prune)
        return table_record(tables, class_lm_prune=prune)


def _thresholds(
    given: Sequence[int] | None, for_large_text: Sequence[int], corpus: Corpus
) -> Sequence[int]:
    """Return a language model's pruning thresholds: the given ones, or else the text's defaults."""
    return given or (for_large_text if corpus.tokens["target"] >= LM_PRUNED_FROM_WORDS else (0,))


def _same_names(*tables: str) -> dict[str, str]:
    """Return the `tables` of a piece whose stage names them as the model does."""
    return {table: table for table in tables}


def _check(inputs: Inputs, text: TextSettings, settings: TrainingSettings) -> None:
    """Refuse raw text without its languages, and options that would have no effect."""
    if not (text.tokenized or (text.source_lang and text.target_lang)):
        raise InputError(
            "raw text needs --source-lang and --target-lang. Give both, or --tokenized"
        )
    if inputs.lm:
        if inputs.lm_text:
            raise InputError("--lm-text has no effect with --lm. Give one or the other")
        settings.require_defaults(("lm_order", "lm_size"), "with --lm")
        if any(settings.lm_prune or ()):  # a recipe may ask for no pruning
            settings.require_defaults(("lm_prune",), "with --lm")
    if inputs.alignments:
        if inputs.dictionary or inputs.learn_from:
            flag = "--dictionary" if inputs.dictionary else "--learn-from"
            raise InputError(f"{flag} has no effect with --alignments. Leave it out")
        settings.require_defaults((*ALIGNER_SETTINGS, "align_factor"), "with --alignments")
        if {settings.split_source, settings.split_target} - {NONE, AUTO}:
            raise InputError("--alignments link whole words, so none can be split. Leave one out")
    if inputs.target_trees:
        if settings.grammar != HIERO:
            raise InputError("--target-trees has no effect without --grammar hiero. Give both")
        if settings.split_target not in (NONE, AUTO):
            raise InputError("--target-trees are of whole words. Leave --split-target out")
    if settings.split_target not in (NONE, AUTO) and (inputs.lm or inputs.extra_lm):
        raise InputError(
            "an ARPA file has whole words, and --split-target needs their pieces. Give --lm-text"
        )
