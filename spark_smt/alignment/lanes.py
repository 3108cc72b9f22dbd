"""Sixteen float32 values as one numba value.

A sentence is too short for the loops that LLVM vectorises by itself: they would run their scalar
remainder alone. LLVM maps these lanes to whatever the processor has, with the same results.
Arrays must be contiguous, and padded so that every lane is inside them.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from smt_decoder.base.intrinsics import element_pointer

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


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
    pointer = element_pointer(context, builder, signature.args[0], *arguments[:2])
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _shuffle(builder: Any, vector: Any, positions: list[int]) -> Any:
    """Emit a vector of the lanes at `positions`."""
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(positions)), positions)
    return builder.shuffle_vector(vector, vector, mask)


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
        return _shuffle(builder, first, [0] * LANES)

    return _LANES(types.float32), generate


def _total(_: Any, lanes: Any) -> Any:
    """Define the sum of all lanes, by halving, so that the order of additions is fixed."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        half = LANES // 2
        while half:
            low = list(range(half))
            high = list(range(half, 2 * half))
            vector = builder.fadd(_shuffle(builder, vector, low), _shuffle(builder, vector, high))
            half //= 2
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float32(_LANES), generate


def _above(_: Any, lanes: Any, limits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_LANES, _LANES), generate


def _define_operator(python_operator: Any, instruction: str) -> None:
    """Make a Python operator on two values of lanes compile to one LLVM instruction."""

    def typed(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments)

        return _LANES(_LANES, _LANES), generate

    apply = intrinsic(typed)

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the annotations
        return (lambda left, right: apply(left, right)) if left == right == _LANES else None

    overload(python_operator, jit_options={"forceinline": True, "no_cpython_wrapper": True})(choose)


_define_operator(operator.add, "fadd")
_define_operator(operator.mul, "fmul")

load: Callable[[Any, int], Any] = intrinsic(_load)
store: Callable[[Any, int, Any], None] = intrinsic(_store)
# spread(value) has the value in every lane; total(lanes) is their sum.
spread: Callable[[Any], Any] = intrinsic(_spread)
total: Callable[[Any], Any] = intrinsic(_total)
# above(lanes, limits) has bit k set where lane k is above its limit.
above: Callable[[Any, Any], int] = intrinsic(_above)
