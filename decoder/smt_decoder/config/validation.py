"""Check values against their type hints with pydantic, and say what is wrong in a user's terms.

pydantic takes 0.1 s to load, so it is imported at the first check. `--help` makes none.
"""

import json
from collections.abc import Mapping
from dataclasses import is_dataclass, replace
from functools import cache, reduce
from operator import or_
from types import UnionType
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    NamedTuple,
    TypeVar,
    Union,
    cast,
    get_args,
    get_origin,
)

if TYPE_CHECKING:
    from pydantic import TypeAdapter
    from pydantic_core import ErrorDetails

Record = TypeVar("Record")

# Ends the place of a mismatch that is in a dict's key, and not in its value.
KEY = "[key]"
# What to give instead, by the type of pydantic's error, or by the class that it names.
_WANTED = {
    "bool_type": "True or False",
    "int_type": "a whole number",
    "float_type": "a number",
    "string_type": "a string",
    "dict_type": "a dict",
    "PathLike": "a path",
    "SparkFrame": "a Spark DataFrame",
    **dict.fromkeys(["Sequence", "sequence_str", "list_type"], "a list"),
    "tuple_type": "a tuple",
}
# The package makes these of what users give, so no error offers them.
_INTERNAL = ("Entries", "Input", "Memory", "RemotePath")


class Mismatch(NamedTuple):
    """A value of the wrong type.

    Attributes:
        place: The keys and indices that lead to it, if it is inside the value that was checked.
        wanted: What would do in its place, such as "a string" and "a list".
    """

    place: tuple[object, ...]
    value: object
    wanted: list[str]


def find_mismatch(value: object, hint: Any) -> Mismatch | None:
    """Return what keeps `value` from having the type `hint`, or None if it has that type."""
    from pydantic import ValidationError

    try:
        _validator(hint).validate_python(value, strict=True)
    except ValidationError as error:
        return _innermost(error.errors(), value)
    return None


def typed(kind: type[Record], values: object) -> Record:
    """Make a dataclass of stored JSON values. Raise `ValueError` for a wrong type or unknown key.

    2.0 does not pass for 2, as a kernel would be compiled anew for it. Fields may be tuples or
    dataclasses themselves. In those, a whole number becomes a float where the field is one.
    """
    from pydantic import ValidationError

    reader = _reader(cast(type, kind))
    try:
        record = reader.validate_json(json.dumps(values), strict=True, extra="forbid")
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or kind.__name__
        raise ValueError(f"bad {place}: {first['msg']}") from None
    # A model's identity hashes these values as JSON, in which 0 and 0.0 differ.
    assert isinstance(values, dict)
    whole = {name: value for name, value in values.items() if type(value) is int}
    return cast(Record, replace(record, **whole))


@cache
def _reader(kind: type) -> "TypeAdapter[Any]":
    from pydantic import TypeAdapter

    return TypeAdapter(kind)


@cache
def _validator(hint: Any) -> "TypeAdapter[Any]":
    from pydantic import TypeAdapter

    choices = get_args(hint) if get_origin(hint) in (Union, UnionType) else [hint]
    union = reduce(or_, map(_as_instance, choices))
    return TypeAdapter(union, config={"arbitrary_types_allowed": True})


def _as_instance(hint: Any) -> Any:
    """Make pydantic take any instance of a dataclass or named tuple, and not look inside it."""
    from pydantic import GetPydanticSchema
    from pydantic_core.core_schema import is_instance_schema

    if is_dataclass(hint) or hasattr(hint, "_fields"):
        return Annotated[Any, GetPydanticSchema(lambda *_: is_instance_schema(hint))]
    return hint


def _innermost(errors: "list[ErrorDetails]", value: object) -> Mismatch:
    """Sum up pydantic's errors. Of a union's choices, the one that got furthest says the most."""
    places = [_place_of(error, value) for error in errors]
    place = max(places, key=len)
    there = [error for error, other in zip(errors, places, strict=True) if other == place]
    kinds = [error.get("ctx", {}).get("class", error["type"]) for error in there]
    wanted = [_WANTED.get(kind, f"a {kind}") for kind in kinds if kind not in _INTERNAL]
    return Mismatch(place, there[0]["input"], list(dict.fromkeys(wanted)))


def _place_of(error: "ErrorDetails", value: Any) -> tuple[object, ...]:
    """Return the keys and indices of an error's location, which names a union's choices too."""
    place: list[object] = []
    for step in error["loc"]:
        if step == KEY:
            return (*place, KEY)
        leads_inside = step in value if isinstance(value, Mapping) else isinstance(step, int)
        if leads_inside:
            place.append(step)
            value = value[step]
    return tuple(place)
