"""The text settings of a model that is made of several, which may have learned other marks."""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow.compute as pc

from smt_decoder.base.errors import InputError
from smt_decoder.config.settings import TextSettings
from smt_decoder.model.folder import ModelFolder
from smt_decoder.text.word_marks import word_marks

# Of a corpus's tokens. A mark that is cut off its words more often has spoilt the tables.
_MOST_STRAY_MARKS = 0.005


def shared_text(models: Sequence[ModelFolder]) -> TextSettings:
    """Return the first model's settings, with every mark that any of the models has as a letter.

    Refuse a model whose corpus is full of such a mark as punctuation.
    """
    text = models[0].manifest.text
    if not text.learns_spelling:
        return text
    source, target = (_shared_marks(models, side) for side in ("source", "target"))
    return replace(text, source_marks=source, target_marks=target)


def _shared_marks(models: Sequence[ModelFolder], side: str) -> str:
    learned = [model.manifest.text.marks_of(side) or "" for model in models]
    shared = " ".join(dict.fromkeys(" ".join(learned).split()))
    for model, own in zip(models, learned, strict=True):
        for mark in sorted(set(word_marks(shared).characters) - set(word_marks(own).characters)):
            vocabulary = model.read_table(f"{side}_vocabulary")
            stray = pc.sum(vocabulary.filter(pc.field("word") == mark)["count"]).as_py() or 0
            if stray > _MOST_STRAY_MARKS * pc.sum(vocabulary["count"]).as_py():
                raise InputError(
                    f"{mark} is punctuation in the {side} text of {model.path}, and a letter in "
                    "that of another model. Train one model on both corpora"
                )
    return shared
