"""The registry of searches: what each reads, what it can do, and where its decoder is.

Settings and flags are checked against it, so it imports no decoder. `search/loading.py` does that.
"""

from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple

from smt_decoder.base.errors import InputError


class Ability(Enum):
    """What not every search can do. The value completes "only the beam search can ..."."""

    LATTICES = "translate lattices"
    SOFT_TERMS = "take terms in soft mode"
    TREES = "use the source's trees"
    DOCUMENTS = "keep to a document's translations"
    FORCING = "be forced"
    GRAPHS = "write a search graph"
    FILTERED_MODELS = "use a filtered model"


class Search(NamedTuple):
    """One entry of the registry."""

    decoder: str  # its `Decoder`, as module:class inside `search/`
    settings: tuple[str, ...]  # that it reads, besides `COMMON_SETTINGS`
    abilities: frozenset[Ability]
    optimizer: str | None = None  # that tunes it by default, if not the model's own
    table: str = "phrases"  # the main table of the models that it searches


COMMON_SETTINGS = ("method", "table_limit", "mbr", "mbr_scale", "quantize")
_PRUNING = ("pop_limit", "beam_threshold", "distortion_limit")
_REORDERING = ("distortion_limit", "constraint", "constraint_size", "walls")
_PHRASE_DECODER = "phrase.decoder:PhraseDecoder"
_WORD_DECODER = "words.decoder:WordDecoder"
_OF_PHRASES = frozenset(Ability) - {Ability.LATTICES, Ability.GRAPHS}

CHART = "chart"

SEARCHES = {
    "beam": Search(_PHRASE_DECODER, (*_PRUNING, "stack_size", *_REORDERING), frozenset(Ability)),
    "monotone": Search(_PHRASE_DECODER, ("swaps",), _OF_PHRASES),
    "greedy": Search(_PHRASE_DECODER, (*_REORDERING, "polish"), _OF_PHRASES),
    CHART: Search(
        "chart.decoder:ChartDecoder",
        ("pop_limit", "beam_threshold", "stack_size", "span_limit", "walls"),
        _OF_PHRASES - {Ability.FORCING},
        table="rules",
    ),
    "ibm4": Search(_WORD_DECODER, (*_PRUNING, "queue_size"), frozenset(), "mert"),
    "ibm2": Search(_WORD_DECODER, (*_PRUNING, "queue_size"), frozenset(), "mert"),
}


def require_abilities(method: str, needs: Iterable[Ability]) -> None:
    """Refuse a search that lacks one of the abilities, and name the searches that have it."""
    for need in needs:
        if need not in SEARCHES[method].abilities:
            able = [name for name, search in SEARCHES.items() if need in search.abilities]
            names = " or ".join(filter(None, [", ".join(able[:-1]), able[-1]]))
            raise InputError(
                f"only the {names} search can {need.value}, not {method}. Choose another"
            )
