"""Run kernels as plain Python, which `NUMBA_DISABLE_JIT=1` asks for, so that a debugger sees them.

Kernels are written for numba's arithmetic, which is not numpy's. numba widens a narrow integer
before it computes with it, lets a product overflow in silence, and reads a record's fields as
attributes. So an interpreted kernel works on arrays whose elements behave in that way.
"""

import sys
from collections.abc import Callable
from functools import wraps
from types import FunctionType
from typing import Any

import numpy as np


def as_kernel(function: Any) -> Any:
    """Wrap a function that Python calls. It takes and returns ordinary arrays."""
    routine = as_routine(function)

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        if isinstance(sys._getframe(1).f_globals, _Globals):  # another kernel calls it
            return routine(*arguments, **options)
        with np.errstate(all="ignore"):
            result = routine(*_converted(arguments, _for_kernel), **options)
        return _converted(result, _for_python)

    return call


def as_routine(function: Any) -> Any:
    """Wrap a function that kernels call. In it, `np` and the global arrays are a kernel's."""
    names = _Globals(function.__globals__)
    copy = FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
    return wraps(function)(_on_wide_integers(copy))


def _on_wide_integers(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments, **options: function(*map(_widened, arguments), **options)


def _widened(value: Any) -> Any:
    """Return a scalar as numba would compute with it, and anything else as it is."""
    if type(value) is int or (isinstance(value, np.integer) and value.itemsize < 8):
        return np.int64(value)
    if isinstance(value, np.void):
        return _Record(value)
    return value


class _KernelArray(np.ndarray[Any, Any]):
    """An array whose integers are read as 64 bits wide, and are cut to size when written."""

    def __getitem__(self, index: Any) -> Any:
        return _widened(super().__getitem__(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        if isinstance(value, _Record):
            value = value.fields
        super().__setitem__(index, np.asarray(value))

    def __iter__(self) -> Any:
        return map(self.__getitem__, range(len(self)))


class _Record:
    """An element of a structured array, with its fields as attributes."""

    def __init__(self, fields: np.void) -> None:
        self.__dict__["fields"] = fields

    def __getattr__(self, name: str) -> Any:
        return _for_kernel(self.fields[name])

    def __setattr__(self, name: str, value: Any) -> None:
        self.fields[name] = np.asarray(value)


class _Numpy:
    """The module `np`, as a kernel sees it."""

    def __getattr__(self, name: str) -> Any:
        member = getattr(np, name)
        if isinstance(member, type) or not callable(member):
            return member
        return lambda *arguments, **options: _for_kernel(member(*arguments, **options))


class _Globals(dict[str, Any]):
    """A module's global names, as a kernel sees them."""

    def __init__(self, module_names: dict[str, Any]) -> None:
        super().__init__(np=_Numpy(), min=_on_wide_integers(min), max=_on_wide_integers(max))
        self._module_names = module_names

    def __missing__(self, name: str) -> Any:
        return _converted(self._module_names[name], _for_kernel)


def _for_kernel(value: Any) -> Any:
    return value.view(_KernelArray) if isinstance(value, np.ndarray) else _widened(value)


def _for_python(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.view(np.ndarray)
    return value.item() if isinstance(value, np.number | np.bool_) else value


def _converted(value: Any, convert: Callable[[Any], Any]) -> Any:
    """Convert a value, or each value inside a tuple at any depth."""
    if not isinstance(value, tuple):
        return convert(value)
    parts = [_converted(part, convert) for part in value]
    return value._make(parts) if hasattr(value, "_make") else tuple(parts)
