"""The one merge: each component adds its part, and the result is written as an ordinary model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.components.interface import Component
from smt_decoder.components.loading import features_of, load_components
from smt_decoder.components.merging import Merge
from smt_decoder.components.weights import stored_weights
from smt_decoder.config.combinations import require_usable
from smt_decoder.config.components import COMPONENTS
from smt_decoder.model.features import WORDS
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.publishing import copy_tables
from smt_decoder.model.weights import write_weights
from smt_decoder.tools.merging.shared_text import shared_text


def require_mergeable(models: Sequence[ModelFolder], command: str) -> None:
    """Refuse models that `command`, which is "mix" or "adapt", cannot make into one."""
    first = models[0]
    text = first.manifest.text
    for model in models:
        if model.is_filtered:
            raise InputError(
                f"{model.path} is filtered. Give the full model, and filter the result"
            )
        require_usable(command, model.choices, model.path)
        if WORDS not in model.features.language_models:
            raise InputError(f"{model.path} has no language model of words. Give one that has")
        if text.unlearned != replace(model.manifest.text.unlearned, rules=text.rules):
            raise InputError(
                f"{model.path} has other languages or another tokenising than {first.path}. "
                "Train it with the same flags"
            )
        if text.rules != model.manifest.text.rules:
            raise InputError(
                f"{model.path} has other text rules than {first.path}, so their tokens differ. "
                f"Train it with --text-rules {text.rules}"
            )
    for component in components_of(models):
        component.require_mergeable(models)
    shared_text(models)


def components_of(models: Sequence[ModelFolder]) -> list[Component]:
    """Return the components that any of the models has."""
    names = {name for model in models for name in model.manifest.components}
    return load_components(name for name in COMPONENTS if name in names)


def write_merged(merge: Merge, domains: list[dict[str, Any]], note: str) -> None:
    """Write the result, once the components have added their parts.

    `domains` says in the provenance what it was made of, and `note` heads its weights.
    """
    copied = {name: table.parts for name, table in merge.copied.items()}
    origins = {name: table.folder for name, table in merge.copied.items()}
    copy_tables(copied, origins, merge.folder, may_link=False)
    records = [model.manifest.provenance for model in merge.models]
    warnings = [finding for record in records for finding in record.get("warnings", [])]
    manifest = replace(
        merge.manifest,
        text=shared_text(merge.models),
        features=merge.features,
        tables=copied | merge.written,
        provenance=records[0] | {"domains": domains, "warnings": warnings},
    )
    manifest.write(merge.folder)
    names = features_of(merge.features).sizes
    for name in names.keys() - merge.weights:
        merge.take_weights(name, next(one for one in merge.others if name in stored_weights(one)))
    write_weights(merge.folder, {name: merge.weights[name] for name in names} | merge.weights, note)
    for model, parts in merge.left_out.items():
        if parts:
            listed = ", ".join(parts)
            log.warning("The new model goes without these parts of %s: %s", model.path, listed)
