"""Declare a setting once. Its check, flag, job key, help and documentation follow from that."""

import textwrap
from collections.abc import Collection
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, TypeVar

from smt_decoder.base.errors import require_choice, require_range

Settings = TypeVar("Settings", bound=type)


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """What is known of a setting besides its name, type and default.

    Attributes:
        help: One or more sentences for `--help`, the flag reference and the class's docstring.
        within: Its lowest value, and its highest or None. None itself is always allowed.
        choices: The values that it may have.
        flag: Its flag, if that is not its name with hyphens.
        metavar: What `--help` calls its value, if not N, X or NAME.
    """

    help: str
    within: tuple[float, float | None] | None = None
    choices: Collection[str] | None = None
    flag: str | None = None
    metavar: str | None = None


def setting(default: Any, help: str, **details: Any) -> Any:
    """Declare a field of a dataclass of settings. `details` are those of `Declaration`."""
    metadata = {Declaration: Declaration(help=help, **details)}
    if isinstance(default, dict):
        return field(default_factory=default.copy, hash=False, metadata=metadata)
    return field(default=default, metadata=metadata)


def declarations(settings: Any) -> dict[str, Declaration]:
    """Return the declaration of each field of a class of settings, or of an instance."""
    return {one.name: one.metadata[Declaration] for one in fields(settings)}


def default_of(settings: Any, name: str) -> Any:
    """Return a setting's default, or None if it is a mapping."""
    (default,) = (one.default for one in fields(settings) if one.name == name)
    return None if default is MISSING else default


def flag_of(settings: Any, name: str) -> str:
    return declarations(settings)[name].flag or "--" + name.replace("_", "-")


def check_declared(settings: Any) -> None:
    """Refuse a value that is outside its declared range or choices."""
    for name, declared in declarations(settings).items():
        value = getattr(settings, name)
        if value is None and default_of(settings, name) is None:
            continue
        flag = flag_of(settings, name)
        if declared.within:
            require_range(flag, value, *declared.within)
        if declared.choices:
            require_choice(f"value of {flag}", value, declared.choices)


def documented(settings: Settings) -> Settings:
    """Add each setting's help to the docstring of its class."""
    lines = []
    for name, declared in declarations(settings).items():
        choices = f" One of {', '.join(declared.choices)}." if declared.choices else ""
        text = f"{name}: {declared.help}{choices}"
        lines += textwrap.wrap(text, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
    settings.__doc__ = "\n".join([settings.__doc__ or "", "", "Attributes:", *lines])
    return settings
