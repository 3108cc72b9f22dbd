"""The vocabularies, and what else the corpus's own stage has learned of its text."""

from typing import Any

from smt_decoder.base.errors import InputError
from smt_decoder.config.settings import TextSettings
from smt_decoder.text.style import Style
from spark_smt.components.interface import Trainer
from spark_smt.components.planning import Planning


class Words(Trainer):
    def before_corpus(self, model: Planning) -> None:
        text = model.text
        if not (text.tokenized or (text.source_lang and text.target_lang)):
            raise InputError(
                "raw text needs --source-lang and --target-lang. Give both, or --tokenized"
            )

    def before_links(self, model: Planning) -> None:
        notes = "pairs", "tokens", "text", "style", "warnings", "cleaning"
        model.contribute(model.corpus.stage, ["source_vocabulary", "target_vocabulary"], *notes)

    def describe(self, model: Planning, notes: dict[str, Any]) -> dict[str, Any]:
        return {"text": TextSettings(**notes.pop("text")), "style": Style(**notes.pop("style"))}


TRAINER = Words({})
