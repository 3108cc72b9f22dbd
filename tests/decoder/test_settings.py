from argparse import ArgumentParser
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module

import pytest

from smt_decoder import InputError, SearchSettings
from smt_decoder.cli.setting_flags import add_setting_flags, given_settings
from smt_decoder.config.declaring import check_declared, declarations, documented, setting
from smt_decoder.config.searches import COMMON_SETTINGS, SEARCHES
from smt_decoder.config.settings import TUNING_METRICS
from smt_decoder.config.validation import typed
from smt_decoder.search.common.interface import Decoder
from smt_decoder.tuning.metrics import registry


@documented
@dataclass(frozen=True)
class Example:
    """Some settings."""

    depth: int = setting(3, "How deep.", within=(1, 9))
    colour: str = setting("red", "Its look.", choices=("red", "Blue"), flag="--paint")
    sizes: Sequence[float] | None = setting(None, "Of each part.")
    is_loud: bool | None = setting(None, "Whether it sounds.")

    def __post_init__(self):
        check_declared(self)


def test_flags_help_and_checks_follow_from_a_declaration():
    add_setting_flags(parser := ArgumentParser(), Example)
    arguments = parser.parse_args(["--paint", "blue", "--sizes", "1", "2.5", "--no-is-loud"])
    given = {"colour": "Blue", "sizes": [1, 2.5], "is_loud": False}
    assert given_settings(arguments, Example) == given
    assert "How deep. (default: 3)" in parser.format_help()
    assert "colour: Its look. One of red, Blue." in Example.__doc__
    with pytest.raises(InputError, match="--depth is 0: it must be between 1 and 9"):
        Example(depth=0)
    with pytest.raises(InputError, match="'green' is no value of --paint"):
        Example(colour="green")


def test_the_registries_agree_with_the_settings():
    read = {name for search in SEARCHES.values() for name in search.settings}
    assert read | set(COMMON_SETTINGS) == set(declarations(SearchSettings))
    for search in SEARCHES.values():
        module, name = search.decoder.split(":")
        assert issubclass(getattr(import_module(f"smt_decoder.search.{module}"), name), Decoder)
    assert tuple(registry.NUMBERS) == TUNING_METRICS


@dataclass(frozen=True)
class Stored:
    search: SearchSettings
    names: tuple[str, ...] = ()


def test_stored_values_become_a_dataclass_with_the_same_numbers():
    assert typed(Stored, {"search": {}, "names": ["a"]}) == Stored(SearchSettings(), ("a",))
    assert repr(typed(SearchSettings, {"beam_threshold": 0}).stored()["beam_threshold"]) == "0"


@pytest.mark.parametrize(
    "search", [{"pop_limit": 2.0}, {"pop_limit": True}, {"pop_limit": 0}, {"pop": 1}, [], None]
)
def test_damaged_stored_values_are_refused(search):
    with pytest.raises(ValueError, match=r"^bad search"):
        typed(Stored, {"search": search})
