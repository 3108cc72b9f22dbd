"""The stage that splits the corpus's rare words.

With "auto" it may find nothing to do. Its record says what it chose, and later stages then read
the corpus where it was.
"""

from functools import partial
from typing import Any

import pyarrow as pa

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.model.folder import ModelFolder, read_part
from smt_decoder.model.writer import write_table
from spark_smt.alignment.parameters import SIDES
from spark_smt.checkpoints.store import Record
from spark_smt.cluster.workspace import Workspace
from spark_smt.components.interface import Rate, Trainer
from spark_smt.components.planning import Planning, files_of
from spark_smt.config.components import AUTO, NONE
from spark_smt.rewriting.splitting import choose_splitter, split_corpus
from spark_smt.stages.corpus_stages import table_record
from spark_smt.stages.records import opened_corpus


class Splitting(Trainer):
    def before_links(self, model: Planning) -> None:
        sides = {side: method for side in SIDES if (method := _method(model, side)) != NONE}
        if not sides:
            return
        build = partial(_split, model, sides)
        stage = model.plan.add(
            "splitting", build, [model.corpus.stage], sides=sides, **model.like_key
        )
        model.corpus.splitting = stage
        model.choices += [f"split_{side}" for side in sides]
        tables = ["source_morphs", "target_morphs"]
        if "target" in sides:
            tables.append("target_vocabulary")
        model.contribute(stage, tables, "splitting")

    def describe(self, model: Planning, notes: dict[str, Any]) -> dict[str, Any]:
        return {f"split_{side}": notes.get("splitting", {}).get(side) for side in SIDES}

    def inherited(self, general: ModelFolder) -> dict[str, Any]:
        return {f"split_{side}": _method_of(general, side) for side in SIDES}


TRAINER = Splitting({"splitting": Rate(0.01, kept=0.9, fixed_seconds=3)})


def _method_of(model: ModelFolder, side: str) -> str:
    return getattr(model.features.rewriting, f"split_{side}") or NONE


def _method(model: Planning, side: str) -> str:
    """Return the setting for one side. "auto" stays only where the corpus is to decide."""
    method = getattr(model.settings, f"split_{side}")
    if method == AUTO and (reason := model.obstacle_to(f"split_{side}", f"split_{side}")):
        log.info("Chose --split-%s none: %s", side, reason)
        return NONE
    if like := model.inputs.rewritten_like:
        theirs = _method_of(like, side)
        if method == AUTO:
            return theirs
        if NONE not in (method, theirs) and method != theirs:
            raise InputError(f"{like.path} has --split-{side} {theirs}. Give the same, or auto")
    return method


def _split(model: Planning, sides: dict[str, str], work: Workspace) -> Record:
    corpus = opened_corpus(model.corpus.stage, work)
    notes = {}
    methods = {}
    for side, setting in sides.items():
        method: str | None = setting
        if setting == AUTO:
            method, reason = choose_splitter(model.jobs(), corpus, side)
            log.info("Chose --split-%s %s: %s", side, method or NONE, reason)
            notes[f"{side}_reason"] = reason
        if method:
            methods[side] = method
    given = {}
    if like := model.inputs.rewritten_like:
        alike = [side for side in methods if _method_of(like, side) == methods[side]]
        given = {side: like.read_table(f"{side}_morphs") for side in alike}
    splits = split_corpus(model.jobs(), corpus, methods, given) if methods else {}
    tokens = {side: split.tokens for side, split in splits.items()}
    for side, count in tokens.items():
        log.info("The %s text has %d tokens once it is split", side, count)
    tables = {name: parts for split in splits.values() for name, parts in split.tables.items()}
    if "target" in sides.keys() - methods:  # the model takes it from here either way
        name = "target_vocabulary"
        whole = [read_part(file, name) for file in files_of(model.corpus.stage, name)]
        tables[name] = write_table(work.folder, name, pa.concat_tables(whole))
    return table_record(tables, tokens=tokens, splitting=methods | notes)
