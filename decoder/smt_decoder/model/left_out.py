"""Say what a model that is made of several others has not taken over from one of them."""

from smt_decoder.base.progress import log
from smt_decoder.model.features import CLASSES, CONTEXT_TABLES
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import Manifest
from smt_decoder.model.schema import ALIGNER_TABLES


def report_left_out(model: ModelFolder, result: Manifest) -> None:
    """Warn of each optional part of `model` that `result` lacks, or has from another model."""
    had, has = model.features, result.features
    tables = {f"the context feature {name}": CONTEXT_TABLES[name] for name in had.context}
    if model.manifest.aligner:
        tables["the IBM aligner's tables"] = ALIGNER_TABLES
    parts = [
        part
        for part, names in tables.items()
        if any(model.manifest.tables[name] != result.tables.get(name) for name in names)
    ]
    back_offs = set(had.rewriting.back_off) - set(has.rewriting.back_off)
    parts += [f"the back-off to {name}" for name in sorted(back_offs)]
    parts += [f"the reordering model {one}" for one in had.reordering if one not in has.reordering]
    if CLASSES in had.language_models and CLASSES not in has.language_models:
        parts.append("the language model of word classes")
    if parts:
        log.warning(
            "The new model goes without these parts of %s: %s", model.path, ", ".join(parts)
        )
