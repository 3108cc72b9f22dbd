"""The stages that split the corpus, reorder its source, and prepare for unknown words."""

from dataclasses import replace
from typing import Any

import pyarrow as pa

from smt_decoder.base.progress import log
from smt_decoder.files.storage import Location
from smt_decoder.model.factors import WORD
from smt_decoder.model.folder import ModelFolder, read_part
from smt_decoder.model.rewriting import SPELLING, Rewriting
from smt_decoder.model.writer import write_table
from spark_smt.checkpoints.stages import Stage
from spark_smt.checkpoints.store import Record
from spark_smt.cluster.workspace import Workspace
from spark_smt.config.settings import AUTO, NONE, factor_names, given_factors, only
from spark_smt.corpus.prepare import Corpus
from spark_smt.rewriting.known_words import write_known_words, write_spellings
from spark_smt.rewriting.reordering import choose_order, reorder_corpus
from spark_smt.rewriting.splitting import choose_splitter, split_corpus
from spark_smt.rewriting.word_order import WholeWords
from spark_smt.stages.corpus_stages import CorpusStage, table_record
from spark_smt.stages.records import opened_corpus


class RewritingStages:
    """Adds the stages that the settings ask for to the corpus's plan.

    With the setting "auto", a stage may find that it has nothing to do. Its record says what it
    chose, and later stages then read the corpus where it was.
    """

    def __init__(self, corpus: CorpusStage) -> None:
        self._corpus = corpus
        self._settings = corpus.settings
        self._like: ModelFolder | None = corpus.inputs.rewritten_like
        self._given: dict[str, Any] = {"like": self._like.manifest.identity} if self._like else {}
        self.splitting: Stage | None = None
        self.ordering: Stage | None = None
        self.splitters = _splitters(corpus)
        if self.splitters:
            self.splitting = corpus.plan.add(
                "splitting", self._split, [corpus.stage], sides=self.splitters, **self._given
            )
            corpus.splitting = self.splitting

    def add_ordering(self, links: Stage) -> list[Stage]:
        """Add the stage of the source's order, if any. Return the stages that `linked` needs."""
        self._links = links
        needs = [*self._corpus.needs, links]
        if self._settings.source_order != NONE:
            method = only(self._settings, "source_order")
            self.ordering = self._corpus.plan.add(
                "ordering", self._reorder, needs, **method, **self._given
            )
            needs = [*needs, self.ordering]
        return needs

    def add_back_off(self, phrases: Stage, table: str) -> Stage | None:
        if not (self.splitting or self._settings.back_off):
            return None

        def build(work: Workspace) -> Record:
            jobs = self._corpus.jobs()
            tables = {"known_words": write_known_words(jobs, _files(phrases, table), work.folder)}
            if SPELLING in self._settings.back_off:
                factors = len(factor_names(self._settings, "target"))
                tables["spellings"] = [
                    write_spellings(jobs, _files(phrases, "lexicon"), factors, work.folder)
                ]
            return table_record(tables)

        return self._corpus.plan.add(
            "back-off", build, [phrases], **only(self._settings, "back_off")
        )

    def linked(self, work: Workspace) -> Corpus:
        """Return the corpus and its links as phrases are extracted from them."""
        corpus = self._corpus.opened(work, self._links)
        if not (self.ordering and self.ordering.record["ordering"]["method"]):
            return corpus
        ordered = self.ordering.work
        return replace(corpus, links=ordered, rewritten={**corpus.rewritten, "source": ordered})

    def methods(self, notes: dict[str, Any]) -> Rewriting:
        """Return what the stages chose, given the notes from their records."""
        split = notes.get("splitting", {})
        return Rewriting(
            split_source=split.get("source"),
            split_target=split.get("target"),
            back_off=tuple(self._settings.back_off),
            source_order=notes.get("ordering", {}).get("method"),
        )

    def _split(self, work: Workspace) -> Record:
        corpus = opened_corpus(self._corpus.stage, work)
        notes = {}
        methods = {}
        for side, setting in self.splitters.items():
            method: str | None = setting
            if setting == AUTO:
                method, notes["reason"] = choose_splitter(corpus, side)
                log.info("Chose --split-%s %s: %s", side, method or NONE, notes["reason"])
            if method:
                methods[side] = method
        given = {side: self._like.read_table(f"{side}_morphs") for side in methods if self._like}
        splits = split_corpus(self._corpus.jobs(), corpus, methods, given) if methods else {}
        tokens = {side: split.tokens for side, split in splits.items()}
        for side, count in tokens.items():
            log.info("The %s text has %d tokens once it is split", side, count)
        tables = {name: parts for split in splits.values() for name, parts in split.tables.items()}
        if "target" in self.splitters.keys() - methods:  # the model takes it from here either way
            name = "target_vocabulary"
            whole = [read_part(file, name) for file in _files(self._corpus.stage, name)]
            tables[name] = write_table(work.folder, name, pa.concat_tables(whole))
        return table_record(tables, tokens=tokens, splitting=methods | notes)

    def _reorder(self, work: Workspace) -> Record:
        jobs = self._corpus.jobs()
        whole = opened_corpus(self._corpus.stage, work)
        text = WholeWords(whole, self._corpus.opened_whole(work, self._links))
        notes: dict[str, Any] = {"method": self._settings.source_order}
        if notes["method"] == AUTO:
            notes["method"], notes["reason"] = choose_order(jobs, text)
            log.info("Chose --source-order %s: %s", notes["method"] or NONE, notes["reason"])
        if not notes["method"]:
            return table_record({}, ordering=notes)
        names = Rewriting(source_order=notes["method"]).tables
        given = {name: self._like.read_table(name) for name in names if self._like}
        factors = given_factors(self._settings, "source") or (WORD,)
        tables, notes["kendall_tau"] = reorder_corpus(jobs, text, notes["method"], given, factors)
        log.info("Kendall's tau of the links went from %.3f to %.3f", *notes["kendall_tau"])
        parts = {name: write_table(work.folder, name, rows) for name, rows in tables.items()}
        return table_record(parts, ordering=notes)


def _splitters(corpus: CorpusStage) -> dict[str, str]:
    """Return the setting of each side that may be split.

    Given links, factors, trees and ARPA files are of whole words, so "auto" has no choice then.
    """
    settings, inputs = corpus.settings, corpus.inputs
    of_both = {
        "--alignments": inputs.alignments,
        "--source-factors": given_factors(settings, "source"),
    }
    of_target = {
        "--lm": inputs.lm,
        "--extra-lm": inputs.extra_lm,
        "--target-trees": inputs.target_trees,
        "--target-factors": given_factors(settings, "target"),
    }
    methods = {}
    for side, method, whole_words in (
        ("source", settings.split_source, of_both),
        ("target", settings.split_target, of_both | of_target),
    ):
        if method == NONE:
            continue
        if flags := [flag for flag, is_given in whole_words.items() if is_given]:
            log.info("Chose --split-%s none: %s needs whole words", side, flags[0])
        else:
            methods[side] = method
    return methods


def _files(stage: Stage, table: str) -> list[Location]:
    return [stage.work.folder / table / part["file"] for part in stage.record["tables"][table]]
