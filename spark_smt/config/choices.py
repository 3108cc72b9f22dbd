"""Which of the choices in `smt_decoder.config.combinations` some training settings make."""

from collections.abc import Mapping
from typing import Any

from smt_decoder.config.components import CONTEXTS

# The choice that each value of a setting makes. "auto" makes none, as it takes only what combines.
_BY_VALUE = {
    "grammar": {"hiero": "rules"},
    "aligner": {"anymalign": "anymalign"},
    "split_source": dict.fromkeys(["compounds", "morphs"], "split_source"),
    "split_target": dict.fromkeys(["compounds", "morphs"], "split_target"),
    "source_order": {"rules": "order_rules", "preorder": "preorder"},
    "source_factors": {"word": "source_factors", "learned": "learned_factors"},
    "target_factors": {"word": "target_factors", "learned": "learned_factors"},
    "context": {name: name for name in CONTEXTS},
}
# These settings make the choice of their own name, whatever their value is.
_BY_NAME = ("reordering", "significance", "back_off")


def choices_of(settings: Mapping[str, Any]) -> list[str]:
    """List the choices that some settings make. They are given by name, and may be just a few."""
    chosen = []
    for name, setting in settings.items():
        values = setting if isinstance(setting, list | tuple) else [setting]
        for value in values:
            if value in _BY_VALUE.get(name, {}):
                chosen.append(_BY_VALUE[name][value])
            elif name in _BY_NAME and value not in (None, "none"):
                chosen.append(name)
    return list(dict.fromkeys(chosen))
