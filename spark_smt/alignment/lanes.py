"""Sixteen float32 values as one numba value.

The E-step gives each lane a sentence pair, so its loops have no branch that depends on the data.
LLVM maps the lanes to whatever the processor has, with the same results.
An array of lanes is [row, lane], and is indexed by its rows. A flat one is indexed by its first
element, and must be padded so that every lane is inside it.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from smt_decoder.base.arrays import Array
from smt_decoder.base.intrinsics import element_pointer, instruction

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


def new_lanes(rows: int) -> Array:
    """Allocate zeroed lanes, each row of which is one line of the processor's cache."""
    values = np.zeros((rows + 1) * LANES, np.float32)
    start = -values.ctypes.data // values.itemsize % LANES
    return values[start : start + rows * LANES].reshape(rows, LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    """numba's type of such a value."""


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    """Tells numba to hold it as an LLVM vector."""

    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


register_model(_LanesType)(_LanesModel)
_LANES = _LanesType("Lanes")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit a vector pointer to `array[index]`, which are an intrinsic's first two arguments."""
    array, index = arguments[:2]
    if signature.args[0].ndim == 2:
        index = builder.mul(index, index.type(LANES))
    pointer = element_pointer(context, builder, signature.args[0], array, index)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _LANES(array, types.intp), generate


def _store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, types.intp, _LANES), generate


def _spread(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _LANES(types.float32), generate


def _where_above(_: Any, lanes: Any, limits: Any, chosen: Any, others: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return _LANES(_LANES, _LANES, _LANES, _LANES), generate


def _above(_: Any, lanes: Any, limits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_LANES, _LANES), generate


def _define_operator(python_operator: Any, operation: str) -> None:
    """Make a Python operator on two values of lanes compile to one LLVM instruction."""

    def typed(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, operation)(*arguments)

        return _LANES(_LANES, _LANES), generate

    apply = intrinsic(typed)

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the annotations
        return (lambda left, right: apply(left, right)) if left == right == _LANES else None

    overload(python_operator, jit_options={"forceinline": True, "no_cpython_wrapper": True})(choose)


def _view_in_python(array: Array, index: int) -> Array:
    """Return the lanes at an index. Where kernels are interpreted, lanes are a numpy array."""
    return array[index] if array.ndim == 2 else array[index : index + LANES]


_define_operator(operator.add, "fadd")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")

load: Callable[[Any, int], Any] = instruction(
    _load, lambda array, index: _view_in_python(array, index).copy()
)
store: Callable[[Any, int, Any], None] = instruction(
    _store, lambda array, index, lanes: np.copyto(_view_in_python(array, index), lanes)
)
# spread(value) has the value in every lane.
spread: Callable[[Any], Any] = instruction(_spread, lambda value: np.full(LANES, value, np.float32))
# where_above(lanes, limits, chosen, others) takes `chosen` in the lanes that are above their limit.
where_above: Callable[[Any, Any, Any, Any], Any] = instruction(
    _where_above, lambda lanes, limits, chosen, others: np.where(lanes > limits, chosen, others)
)
# above(lanes, limits) has bit k set where lane k is above its limit.
above: Callable[[Any, Any], int] = instruction(
    _above, lambda lanes, limits: int((1 << np.flatnonzero(lanes > limits)).sum())
)
