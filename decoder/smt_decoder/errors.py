"""Errors that a user can act on."""

import errno
from collections.abc import Collection

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class InputError(ValueError):
    """Bad input or usage. The message is one line: the place, the cause and the remedy."""


class SetupError(RuntimeError):
    """The machine could not do the work. The message is one line and says where to look."""


class BusyError(SetupError):
    """Another run holds the output. The message says which."""


def require_range(name: str, value: float, lowest: float, highest: float | None = None) -> None:
    """Refuse a setting outside `lowest..highest`, ends included."""
    if not (value >= lowest and (highest is None or value <= highest)):
        allowed = f"at least {lowest}" if highest is None else f"between {lowest} and {highest}"
        raise InputError(f"{name} is {value}: it must be {allowed}")


def require_choice(kind: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{value!r} is no {kind}. Use {', '.join(choices)}")
