"""Load the decoder that the registry names for a search."""

from collections.abc import Iterable
from importlib import import_module

from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.common.interface import Decoder
from smt_decoder.searches import SEARCHES, Ability, require_abilities
from smt_decoder.settings import SearchSettings


def load_decoder(
    model: ModelFolder,
    settings: SearchSettings,
    needs: Iterable[Ability],
    threads: int,
    only_for: Source | None = None,
) -> Decoder:
    """Refuse a search that lacks one of the abilities in `needs`, before anything is loaded."""
    if "filtered_for" in model.manifest.provenance:
        needs = [*needs, Ability.FILTERED_MODELS]
    require_abilities(settings.method, needs)
    module, name = SEARCHES[settings.method].decoder.split(":")
    decoder: type[Decoder] = getattr(import_module(f"{__package__}.{module}"), name)
    return decoder(model, settings, threads, only_for)
