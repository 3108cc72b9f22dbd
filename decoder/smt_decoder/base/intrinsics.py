"""Processor instructions that numba does not offer. Only kernels and routines can call them.

With plain loops in their place, joining words takes 3.6 times as long, hashing them 2.7 times,
and finding their bounds or looking up keys 1.7 times.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

CHUNK_BYTES = 16


def instruction(emitter: Callable[..., Any], in_python: Callable[..., Any]) -> Any:
    """Return the intrinsic that `emitter` defines, or `in_python` if kernels are interpreted."""
    return in_python if config.DISABLE_JIT else intrinsic(emitter)


def element_pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    """Emit the LLVM address of `array[index]`, for a contiguous array."""
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = element_pointer(context, builder, signature.args[0], *arguments)
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        for_reading = word(0)
        keep_close = word(3)
        as_data = word(1)
        pointer = builder.bitcast(address, cgutils.voidptr_t)
        builder.call(function, [pointer, for_reading, keep_close, as_data])

    return types.void(array, types.intp), generate


def _trailing_zeros(_: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


def _count_bits(_: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


def _copy_chunk(_: Any, target: Any, to: Any, source: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        chunk = ir.VectorType(ir.IntType(8), CHUNK_BYTES).as_pointer()
        into = element_pointer(context, builder, signature.args[0], *arguments[:2])
        out_of = element_pointer(context, builder, signature.args[2], *arguments[2:])
        value = builder.load(builder.bitcast(out_of, chunk), align=1)
        builder.store(value, builder.bitcast(into, chunk), align=1)

    return types.void(target, types.intp, source, types.intp), generate


def _eight_bytes(_: Any, data: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = element_pointer(context, builder, signature.args[0], *arguments)
        return builder.load(builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)

    return types.int64(data, types.intp), generate


def _write_eight_bytes(_: Any, data: Any, start: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = element_pointer(context, builder, signature.args[0], *arguments[:2])
        builder.store(arguments[2], builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)

    return types.void(data, types.intp, types.int64), generate


def _bytes_equal(_: Any, data: Any, start: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), 64)
        address = element_pointer(context, builder, signature.args[0], *arguments[:2])
        loaded = builder.load(builder.bitcast(address, vector.as_pointer()), align=1)
        first = builder.insert_element(vector(None), arguments[2], ir.IntType(32)(0))
        repeated = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), 64)(None))
        return builder.bitcast(builder.icmp_unsigned("==", loaded, repeated), ir.IntType(64))

    return types.int64(data, types.intp, types.uint8), generate


def _bytes_equal_in_python(data: Any, start: int, value: int) -> Any:
    return np.packbits(data[start : start + 64] == value, bitorder="little").view(np.int64)[0]


def _copy_chunk_in_python(target: Any, to: int, source: Any, start: int) -> None:
    target[to : to + CHUNK_BYTES] = source[start : start + CHUNK_BYTES]


def _write_eight_bytes_in_python(data: Any, start: int, number: int) -> None:
    data[start : start + 8] = list((int(number) % 2**64).to_bytes(8, "little"))


def _count_bits_in_python(bits: int) -> int:
    return (int(bits) % 2**64).bit_count()


# bytes_equal(data, start, value) has bit k set where byte start + k has the value, for 64 bytes.
bytes_equal: Callable[[Any, int, int], int] = instruction(_bytes_equal, _bytes_equal_in_python)
# count_bits(bits) is how many are set.
count_bits: Callable[[int], int] = instruction(_count_bits, _count_bits_in_python)
# eight_bytes(data, start) reads them as one little-endian number.
eight_bytes: Callable[[Any, int], int] = instruction(
    _eight_bytes, lambda data, start: data[start:].view(np.uint8)[:8].view(np.int64)[0]
)
# write_eight_bytes(data, start, number) is its inverse.
write_eight_bytes: Callable[[Any, int, int], None] = instruction(
    _write_eight_bytes, _write_eight_bytes_in_python
)
# copy_chunk(target, to, source, start) copies CHUNK_BYTES bytes in one move.
copy_chunk: Callable[[Any, int, Any, int], None] = instruction(_copy_chunk, _copy_chunk_in_python)
# prefetch(array, index) starts to load an element that is needed soon. In a matrix, the index
# counts over all rows.
prefetch: Callable[[Any, int], None] = instruction(_prefetch, lambda array, index: None)
# trailing_zeros(bits) is the position of the lowest set bit, or 64.
trailing_zeros: Callable[[int], int] = instruction(
    _trailing_zeros, lambda bits: _count_bits_in_python(~int(bits) & (int(bits) - 1))
)
