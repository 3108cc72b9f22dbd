"""The phrase table: extracted from the word links, or sampled by Anymalign."""

from functools import partial
from typing import Any

from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import Part
from spark_smt.anymalign.tables import write_entries_as_phrases
from spark_smt.components.interface import Megabytes, Rate, Trainer, recorded
from spark_smt.components.pairs import add_pairs
from spark_smt.components.planning import Planning
from spark_smt.config.components import PHRASE
from spark_smt.config.settings import TrainingSettings
from spark_smt.corpus.prepare import Corpus
from spark_smt.phrases.columns import score_columns
from spark_smt.phrases.lexicon_job import StoredLexicon
from spark_smt.phrases.pruning import Pruning
from spark_smt.phrases.tables import write_phrases


class Phrases(Trainer):
    def after_links(self, model: Planning) -> None:
        aligning = model.aligning
        if "anymalign" in model.choices and aligning.samples:
            add_pairs(
                model, "phrases", partial(_sampled, model), [*aligning.needs, aligning.samples]
            )
        elif model.settings.grammar == PHRASE:
            add_pairs(model, "phrases", partial(_extracted, model))

    def describe(self, model: Planning, notes: dict[str, Any]) -> dict[str, Any]:
        settings = model.settings
        return {
            "phrase_scores": score_columns(settings),
            "reordering": tuple(settings.reordering),
            "longest_source_phrase": settings.max_phrase_length,
        }

    def inherited(self, general: ModelFolder) -> dict[str, Any]:
        """With the same scores, the general model's weights suit the new pairs too."""
        settings = recorded(general, "smoothing", "max_phrase_length")
        return settings | {"reordering": general.features.reordering}

    def workload(self, kind: str, text: Megabytes, settings: TrainingSettings) -> float:
        return text.pairs * settings.max_phrase_length / TrainingSettings.max_phrase_length


TRAINER = Phrases({"phrases": Rate(0.27, kept=0.7, temporary=5.5, shuffled=6.5)})


def _extracted(
    model: Planning, corpus: Corpus, lexicon: StoredLexicon, pruning: Pruning
) -> list[Part]:
    return write_phrases(model.jobs(), corpus, lexicon, model.settings, pruning, corpus.work.folder)


def _sampled(model: Planning, corpus: Corpus, _: StoredLexicon, pruning: Pruning) -> list[Part]:
    entries, estimate = model.aligning.entries(), model.aligning.estimate()
    return write_entries_as_phrases(model.jobs(), corpus, entries, estimate, pruning)
