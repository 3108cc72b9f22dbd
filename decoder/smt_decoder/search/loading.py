"""Load the decoder that the registry names for a search."""

from collections.abc import Iterable
from importlib import import_module
from math import inf

from smt_decoder.base.errors import InputError
from smt_decoder.components.weights import model_weights
from smt_decoder.config.searches import SEARCHES, Ability, require_abilities
from smt_decoder.config.settings import SearchSettings, search_for
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import Limits, identity_of
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.common.interface import Decoder


def load_decoder(
    model: ModelFolder,
    settings: SearchSettings,
    needs: Iterable[Ability],
    threads: int,
    only_for: Source | None = None,
) -> Decoder:
    """Refuse a search that lacks one of the abilities in `needs`, before anything is loaded."""
    settings = search_for(settings, model.features.main_table)
    if model.is_filtered:
        needs = [*needs, Ability.FILTERED_MODELS]
    require_abilities(settings.method, needs)
    if model.manifest.limits:
        _require_within(model, model.manifest.limits, settings)
    module, name = SEARCHES[settings.method].decoder.split(":")
    decoder: type[Decoder] = getattr(import_module(f"{__package__}.{module}"), name)
    return decoder(model, settings, threads, only_for)


def limits_of(model: ModelFolder, settings: SearchSettings) -> Limits:
    """Return the limits of a search with these settings and the model's present weights."""
    return Limits(
        distortion_limit=settings.distortion_limit,
        table_limit=settings.table_limit,
        quantize=settings.quantize,
        weights=identity_of(model_weights(model).values.tolist()),
    )


def _require_within(model: ModelFolder, assumed: Limits, settings: SearchSettings) -> None:
    """Refuse a search that could use what a filter has left out."""
    wanted = limits_of(model, settings)
    is_beyond = {
        f"a distortion limit over {assumed.distortion_limit}": (
            wanted.distortion_limit > assumed.distortion_limit
        ),
        f"a table limit over {assumed.table_limit}": (
            (wanted.table_limit or inf) > (assumed.table_limit or inf)
        ),
        "--swaps": settings.swaps,
        "other weights": wanted.weights != assumed.weights,
        "another choice of --quantize": wanted.quantize != assumed.quantize,
    }
    for use, is_refused in is_beyond.items():
        if is_refused:
            raise InputError(
                f"{model.path} was filtered with --within-limits, so it cannot take {use}. "
                "Filter the full model without that flag"
            )
