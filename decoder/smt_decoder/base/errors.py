"""Errors that a user can act on."""

import errno
from collections.abc import Collection
from difflib import get_close_matches

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class InputError(ValueError):
    """Bad input or usage. The message is one line: the place, the cause and the remedy."""


class ArgumentError(InputError, TypeError):
    """A function was given an unknown keyword, or a value of the wrong type."""


class SetupError(RuntimeError):
    """The machine could not do the work. The message is one line and says where to look."""


class BusyError(SetupError):
    """Another run holds the output. The message says which."""


class UnreadableError(InputError):
    """A file is there, but this user may not read it. That says nothing about its content."""


class StorageError(OSError):
    """A remote store has failed. That says nothing about whether a file is there, or is whole."""

    errno = errno.EIO


class StoreUnavailableError(StorageError):
    """The store is throttling requests or out of reach. The same request may work later."""


class StoreRefusedError(StorageError):
    """The store denies the request, or the credentials for it are missing."""


def is_failed_io(error: BaseException) -> bool:
    """Tell a failed read from damaged content, for which gzip and pyarrow raise OSError too."""
    return isinstance(error, OSError) and error.errno is not None


def require_range(name: str, value: float, lowest: float, highest: float | None = None) -> None:
    """Refuse a setting outside `lowest..highest`, ends included."""
    if not (value >= lowest and (highest is None or value <= highest)):
        allowed = f"at least {lowest}" if highest is None else f"between {lowest} and {highest}"
        raise InputError(f"{name} is {value}: it must be {allowed}")


def require_choice(kind: str, value: str, choices: Collection[str]) -> None:
    """Refuse a value that is not among `choices`. `kind` names the setting in the message."""
    if value not in choices:
        raise InputError(
            f"{value!r} is no {kind}. Use {', '.join(choices)}. "
            f"The nearest is {nearest(value, choices)!r}"
        )


def nearest(name: str, valid: Collection[str]) -> str | None:
    """Return the valid name that is spelled most like `name`, whatever their case."""
    by_spelling = {one.lower(): one for one in valid}
    closest = get_close_matches(str(name).lower(), by_spelling, n=1, cutoff=0)
    return by_spelling[closest[0]] if closest else None
