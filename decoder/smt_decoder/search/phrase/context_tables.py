"""The tables of a model's features of context, compiled once and mapped into memory."""

from functools import partial
from pathlib import Path
from typing import Any

from smt_decoder.base.jit import source_digest
from smt_decoder.components.compiled.cache import open_cached, short_lived_folder
from smt_decoder.components.compiled.tables import LAYOUT_VERSION
from smt_decoder.components.features.context.interface import ContextFeature
from smt_decoder.components.loading import trained_features
from smt_decoder.files.array_folder import map_nested, write_nested
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import identity_of


def context_tables(model: ModelFolder, cached: bool) -> dict[str, Any]:
    """Return what each feature's `load` gives, by its name.

    Unless `cached`, nothing stays in the cache folder.
    """
    if not (features := trained_features(model.features)):
        return {}
    # Named by the features' code, so that other code finds nothing and compiles them again.
    name = identity_of(*(source_digest(type(feature).__module__) for feature in features))
    build, read = partial(_compile, model, features, name), partial(map_nested, name=name)
    if cached:
        return open_cached(model, f"layout{LAYOUT_VERSION}+context", build, read)
    with short_lived_folder() as folder:
        build(folder)
        return read(folder)


def _compile(model: ModelFolder, features: list[ContextFeature], name: str, folder: Path) -> None:
    write_nested(folder, name, {feature.name: feature.load(model) for feature in features})
