"""Flags that follow from the declarations of settings."""

from argparse import BooleanOptionalAction, Namespace, _ActionsContainer
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, get_type_hints

from smt_decoder.config.declaring import declarations, default_of, flag_of
from smt_decoder.files.storage import PathLike


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


_WHOLE = {"type": int, "metavar": "N"}
_NUMBER = {"type": float, "metavar": "X"}
_NAME = {"metavar": "NAME"}
# The arguments of `add_argument` for each type of setting. The settings check the values.
_PARSING: dict[object, dict[str, Any]] = {
    bool: {"action": "store_true", "default": None},
    bool | None: {"action": BooleanOptionalAction},
    **dict.fromkeys([int, int | None], _WHOLE),
    **dict.fromkeys([float, float | None], _NUMBER),
    **dict.fromkeys([str, str | None, PathLike | None, Mapping[str, str]], _NAME),
    float | str | None: _NUMBER | {"type": _number_or_name},
    Sequence[str]: _NAME | {"nargs": "+"},
    str | Sequence[str] | None: _NAME | {"nargs": "+", "action": "extend"},
    Sequence[int] | None: _WHOLE | {"nargs": "+"},
    Sequence[float] | None: _NUMBER | {"nargs": "+"},
}


def add_setting_flags(
    group: _ActionsContainer,
    settings: type,
    names: Iterable[str] | None = None,
    shown_defaults: dict[str, Any] | None = None,
    **options: dict[str, Any],
) -> None:
    """Add a flag for each named setting of a class, or for all. One that is left out is None.

    Args:
        group: The parser, or a group of it.
        settings: The class.
        names: The settings, in the order of `--help`.
        shown_defaults: For `--help`, where the command has other defaults.
        options: For a setting's name, further arguments of `add_argument`.
    """
    declared = declarations(settings)
    hints = get_type_hints(settings)
    for name in declared if names is None else names:
        default = (shown_defaults or {}).get(name, default_of(settings, name))
        arguments = _PARSING[hints[name]] | {"help": declared[name].help + _note(default)}
        if choices := declared[name].choices:
            arguments |= {"choices": list(choices), "type": partial(_spelled_as_in, choices)}
            del arguments["metavar"]
        if metavar := declared[name].metavar:
            arguments["metavar"] = metavar
        group.add_argument(flag_of(settings, name), dest=name, **arguments | options.get(name, {}))


def given_settings(arguments: Namespace, settings: type) -> dict[str, Any]:
    """Return the settings of a class whose flags were given."""
    values = {name: vars(arguments).get(name) for name in declarations(settings)}
    return {name: value for name, value in values.items() if value is not None}


def _note(default: object) -> str:
    if default is None or default is False:
        return ""
    if isinstance(default, tuple):
        default = " ".join(default) or "none"
    return f" (default: {default})"


def _spelled_as_in(choices: Iterable[str], text: str) -> str:
    """Accept a choice in any case."""
    return {choice.lower(): choice for choice in choices}.get(text.lower(), text)
