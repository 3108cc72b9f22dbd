"""The moses.ini of an exported model."""

from pathlib import Path

from smt_decoder.components.compiled.phrase_table import LOWEST_SCORE
from smt_decoder.components.features.glue import GLUE_FILE
from smt_decoder.components.features.interface import MosesFiles
from smt_decoder.components.features.penalties import UnknownWordPenalty
from smt_decoder.components.features.translation_model import FIRST_TABLE
from smt_decoder.components.loading import features_of
from smt_decoder.components.weights import model_weights
from smt_decoder.model.features import CLASSES
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.weights import format_weights
from smt_decoder.moses.main_tables import main_table_of

# The kinds that Moses's training lists first, in its order.
_FIRST_KINDS = ("UnknownWordPenalty", "WordPenalty", "PhrasePenalty", "PhraseDictionaryMemory")


def format_ini(
    model: ModelFolder, place: Path, lm_orders: dict[str, int], lists_copies: bool
) -> tuple[str, list[str]]:
    """Return the text of the moses.ini, and the names of the features that Moses lacks.

    With `lists_copies`, a last phrase score is -1 for an entry that copies an unknown word.
    """
    stored = model.features
    table = main_table_of(stored)
    weights = table.weights(model_weights(model).named())
    search = model.manifest.search
    if lists_copies:
        stored = stored.with_scores((*stored.phrase_scores, "copy"))
        weights[FIRST_TABLE] += (-LOWEST_SCORE * weights[UnknownWordPenalty.name][0],)
    has_classes = CLASSES in stored.language_models
    files = MosesFiles(place, lm_orders, search.table_limit, has_classes, stored.factors)
    lines = []
    lacking = []
    for feature in features_of(stored):
        if line := feature.moses_line(files):
            lines.append(line)
        else:
            lacking.append(feature.name)
            del weights[feature.name]
    lines.sort(key=lambda line: (_rank(line), GLUE_FILE in line))
    sections = {
        "input-factors": "\n".join(map(str, files.source_numbers)),
        "output-factors": 0,
        **table.ini_sections(stored, search),
        "cube-pruning-pop-limit": search.pop_limit,
        "stack": search.stack_size,
        "beam-threshold": search.beam_threshold,
        "feature": "\n".join(lines),
        "weight": format_weights(weights).rstrip(),
    }
    return "".join(f"\n[{name}]\n{text}\n" for name, text in sections.items()), lacking


def _rank(line: str) -> int:
    kind = line.split()[0]
    return _FIRST_KINDS.index(kind) if kind in _FIRST_KINDS else len(_FIRST_KINDS)
