"""The moses.ini of an exported model."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from smt_decoder.compiled.phrase_table import LOWEST_SCORE
from smt_decoder.model.features import CLASSES
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.reordering import reordering_columns
from smt_decoder.model.weights import format_weights


def reordering_file(name: str) -> str:
    return f"reordering-table.{name}-fe"


def format_ini(model: ModelFolder, place: Path, orders: list[int], lists_copies: bool) -> str:
    """With `lists_copies`, a last phrase score is -1 for an entry that copies an unknown word."""
    features = model.features
    weights = model.weights
    search = model.manifest.search
    if lists_copies:
        features = replace(features, phrase_scores=(*features.phrase_scores, "copy"))
        weights = np.insert(weights, -1, -LOWEST_SCORE * weights[-1])
    factors = "input-factor=0 output-factor=0"
    class_factor = ",1" * (CLASSES in features.language_models)
    lines = ["UnknownWordPenalty", "WordPenalty", "PhrasePenalty"]
    lines.append(
        f"PhraseDictionaryMemory name=TranslationModel0 num-features={len(features.phrase_scores)} "
        f"path={place}/phrase-table {factors}{class_factor} table-limit={search.table_limit}"
    )
    lines += [
        f"LexicalReordering name=LexicalReordering{index} type={name}-fe-allff {factors} "
        f"num-features={len(reordering_columns(name))} path={place}/{reordering_file(name)}"
        for index, name in enumerate(features.reordering)
    ]
    lines.append("Distortion")
    lines += [
        f"KENLM name=LM{index} factor={int(unit == CLASSES)} path={place}/{table}.arpa order={n}"
        for index, ((table, unit), n) in enumerate(
            zip(features.lm_tables.items(), orders, strict=True)
        )
    ]
    sections = {
        "input-factors": 0,
        "output-factors": 0,
        "mapping": "0 T 0",
        "distortion-limit": search.distortion_limit,
        "search-algorithm": 1,
        "cube-pruning-pop-limit": search.pop_limit,
        "stack": search.stack_size,
        "beam-threshold": search.beam_threshold,
        "feature": "\n".join(lines),
        "weight": format_weights(features.named(weights)).rstrip(),
    }
    return "".join(f"\n[{name}]\n{text}\n" for name, text in sections.items())
