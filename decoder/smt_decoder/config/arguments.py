"""Hold the arguments of public functions and classes against their annotations.

Python would take "no" as true, and a DataFrame as the list of its column names.
"""

import inspect
import reprlib
from collections.abc import Callable, Iterable, Mapping, MappingView, Sequence, Set
from contextlib import suppress
from dataclasses import InitVar
from functools import cache, wraps
from numbers import Integral, Real
from os import PathLike
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

from smt_decoder.base.errors import ArgumentError, nearest

Checked = TypeVar("Checked", bound=Callable[..., Any])

_LISTS: tuple[object, ...] = (Sequence, Iterable, list, tuple)
_KINDS = {
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "a string",
    NoneType: "None",
    PathLike: "a path",
}


class _SparkFrame:
    """Stands for a DataFrame in annotations, which name it without importing Spark."""


class _MismatchError(Exception):
    """A value, or the item of it that `place` leads to, does not have the type `hint`."""

    def __init__(self, value: object, hint: Any, place: str = "") -> None:
        self.value, self.hint, self.place = value, hint, place


def checked(target: Checked) -> Checked:
    """Make a function refuse unknown keywords and values of the wrong type.

    For a class, that goes for its constructor and its own public methods.
    """
    if not isinstance(target, type):
        return _checking(target, target.__qualname__)
    # A setting that takes a list of strings also takes one string, as in a job file.
    fields = getattr(target, "__dataclass_fields__", {})
    settings = {name for name, field in fields.items() if field.metadata}
    for name, member in list(vars(target).items()):
        if name == "__init__":
            setattr(target, name, _checking(member, target.__name__, settings))
        elif inspect.isfunction(member) and not name.startswith("_"):
            setattr(target, name, checked(member))
    return target


def _checking(function: Checked, title: str, settings: Set[str] = frozenset()) -> Checked:
    parameters = inspect.signature(function).parameters
    positional = [name for name, one in parameters.items() if one.kind < one.VAR_POSITIONAL]
    takes_any_keyword = any(one.kind is one.VAR_KEYWORD for one in parameters.values())

    def admit(name: str, value: object) -> object:
        hint = _hints(function).get(name, Any)
        if name in settings and hint == Sequence[str] and isinstance(value, str):
            return value
        try:
            return _admitted(value, hint)
        except _MismatchError as mismatch:
            raise ArgumentError(f"{title}: {name}{_explained(mismatch)}") from None

    @wraps(function)
    def call(*values: Any, **named: Any) -> Any:
        for name in named:
            if name not in parameters and not takes_any_keyword:
                valid = [one for one in parameters if one != "self" and not one.startswith("_")]
                raise ArgumentError(
                    f"{title} takes no {name!r}. The nearest valid name is {nearest(name, valid)!r}"
                )
        admitted = [*map(admit, positional, values), *values[len(positional) :]]
        return function(*admitted, **{name: admit(name, named[name]) for name in named})

    return call  # type: ignore[return-value]


@cache
def _hints(function: Callable[..., Any]) -> dict[str, Any]:
    return get_type_hints(function, localns={"DataFrame": _SparkFrame})


def _admitted(value: Any, hint: Any) -> Any:
    """Return a value of the type `hint`, or raise `_MismatchError`.

    numpy's scalars become Python's. Arrays, columns and generators become lists.
    """
    kind = get_origin(hint) or hint
    if type(value) is hint or hint in (Any, object) or isinstance(hint, InitVar):
        return value
    if kind in (Union, UnionType):
        return _admitted_by_any(value, hint)
    if kind in _LISTS and _is_list(value):
        return _admitted_items(value, get_args(hint)[0])
    if kind in (Mapping, dict) and isinstance(value, Mapping):
        key_hint, value_hint = get_args(hint)
        return {
            _part(key, key_hint, "'s key"): _part(item, value_hint, f"[{key!r}]")
            for key, item in value.items()
        }
    if kind in (bool, int, float):
        number = value.item() if getattr(value, "shape", None) == () else value
        is_number = isinstance(number, Real if kind is float else Integral)
        if is_number and isinstance(number, bool) == (kind is bool):
            return number
    elif kind not in _LISTS and _is_instance(value, kind):
        return value
    raise _MismatchError(value, hint)


def _admitted_by_any(value: object, union: Any) -> Any:
    """Try each choice of a union. If one failed only for an item, that failure says the most."""
    telling = _MismatchError(value, union)
    # A named tuple is a list too, and a generator can be read only once. So lists come last.
    for choice in sorted(get_args(union), key=lambda choice: get_origin(choice) in _LISTS):
        try:
            return _admitted(value, choice)
        except _MismatchError as mismatch:
            if mismatch.place:
                telling = mismatch
    raise telling


def _is_list(value: object) -> bool:
    """Whether going through a value gives its content, and in a meaningful order."""
    is_table = hasattr(type(value), "columns")
    is_unordered = isinstance(value, Set | Mapping) and not isinstance(value, MappingView)
    if is_table or is_unordered or isinstance(value, str | bytes | bytearray):
        return False
    with suppress(TypeError):
        return iter(value) is not None  # type: ignore[call-overload]
    return False


def _admitted_items(value: Any, hint: Any) -> Sequence[Any]:
    items = value
    if not isinstance(value, list | tuple):
        items = value.to_pylist() if hasattr(value, "to_pylist") else list(value)
    if set(map(type, items)) <= {hint}:
        return items
    admitted = [_part(item, hint, f"[{index}]") for index, item in enumerate(items)]
    return tuple(admitted) if isinstance(items, tuple) else admitted


def _part(value: object, hint: Any, place: str) -> Any:
    try:
        return _admitted(value, hint)
    except _MismatchError as mismatch:
        mismatch.place = place + mismatch.place
        raise


def _is_instance(value: object, kind: Any) -> bool:
    if kind is _SparkFrame:
        classes = type(value).__mro__
        return any(c.__name__ == "DataFrame" and "pyspark.sql" in c.__module__ for c in classes)
    if getattr(kind, "_is_protocol", False):
        return all(hasattr(value, name) for name in vars(kind) if not name.startswith("_"))
    return isinstance(value, kind)


def _explained(mismatch: _MismatchError) -> str:
    """Word the rest of the error, from just after the argument's name."""
    value = mismatch.value
    is_plain = isinstance(value, str | bytes | Real | None)
    found = reprlib.repr(value) if is_plain else f"of the type {type(value).__name__}"
    wanted = _described(mismatch.hint)
    if hasattr(type(value), "columns") and "a list" in wanted:
        wanted += ", such as one of its columns"
    return f"{mismatch.place} is {found}. Give {wanted}"


def _described(hint: Any) -> str:
    kind = get_origin(hint) or hint
    if kind in (Union, UnionType):
        # The other classes are what the package makes of these choices, for its own use.
        choices = list(filter(_is_for_users, get_args(hint)))
        return ", or ".join(dict.fromkeys(map(_described, choices)))
    if kind in _LISTS:
        return "a list of strings" if get_args(hint)[0] is str else "a list"
    if kind in (Mapping, dict):
        return "a dict"
    return "a Spark DataFrame" if kind is _SparkFrame else _KINDS.get(kind, f"a {kind.__name__}")


def _is_for_users(hint: Any) -> bool:
    return hint.__name__ not in ("Entries", "Input", "Memory", "RemotePath")
