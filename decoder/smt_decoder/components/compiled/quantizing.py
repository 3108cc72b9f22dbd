"""Rewrite compiled language models in their quantised form, a piece at a time."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import kernel
from smt_decoder.components.compiled.quantized import CODE_BITS, LEVEL, codes_of
from smt_decoder.files.array_folder import ArrayWriter, map_array

# A multiple of 64, so that each piece but the last ends on a whole number of bytes.
_ROWS_AT_ONCE = 1 << 20


def quantize_language_models(folder: Path) -> None:
    """Replace the states and transitions that `compile_language_models` has written."""
    bounds = np.array(map_array(folder, "level_bounds"))
    levels = np.zeros(len(bounds), LEVEL)
    written = 0
    with ArrayWriter(folder) as writer:

        def write(columns: list[Array], *widths: int) -> None:
            nonlocal written
            data = _packed(np.column_stack(columns).astype(np.int64), np.array(widths))
            writer.append(quantized_data=data.view(np.uint8))
            written += 8 * data.nbytes

        for number, (level, bound) in enumerate(zip(levels, bounds, strict=True)):
            first, end, first_word, end_word = bound.tolist()
            first_slot, end_slot = map_array(folder, "states")["first"][[first, end]].tolist()
            is_longest = number + 1 == len(bounds) or bounds[number + 1]["first_word"] != first_word
            level["first_state"] = first
            level["first_word"] = first_word
            level["shorter_bits"] = (first - 1).bit_length()
            level["first_bits"] = (end_slot - first_slot).bit_length()
            level["key_bits"] = (end_word - first_word).bit_length()
            level["next_bits"] = 0 if is_longest else int(bounds[number + 1]["end"]).bit_length()
            level["states_at"] = written
            # One state more, whose first slot is the end of the last one's.
            for states in _pieces(folder, "states", first, end + 1):
                columns = [codes_of(states["backoff"]), states["shorter"], states["first"]]
                columns[-1] = columns[-1] - first_slot
                write(columns, CODE_BITS, level["shorter_bits"], level["first_bits"])
            level["slots_at"] = written
            for slots in _pieces(folder, "transitions", first_slot, end_slot):
                keys = np.maximum(slots["key"] - first_word, 0)
                columns = [keys, codes_of(slots["score"]), slots["state"]]
                write(columns, level["key_bits"], CODE_BITS, level["next_bits"])
        writer.append(quantized_levels=levels, quantized_data=np.zeros(8, np.uint8))
    for name in ("states", "transitions"):
        (folder / f"{name}.npy").unlink()


def _pieces(folder: Path, name: str, start: int, end: int) -> Iterator[Array]:
    """Yield the rows of an array. Each piece has a map of its own, whose pages go with it."""
    for first in range(start, end, _ROWS_AT_ONCE):
        yield map_array(folder, name)[first : min(first + _ROWS_AT_ONCE, end)]


@kernel
def _packed(rows: Array, widths: Array) -> Array:
    """Join the lowest bits of all numbers, so many for each column."""
    data = np.zeros((len(rows) * widths.sum() + 63) // 64, np.uint64)
    position = 0
    for row in range(len(rows)):
        for column in range(len(widths)):
            value = np.uint64(rows[row, column] & ((1 << widths[column]) - 1))
            if value != 0:
                data[position >> 6] |= value << np.uint64(position & 63)
                if (position & 63) + widths[column] > 64:
                    data[(position >> 6) + 1] = value >> np.uint64(64 - (position & 63))
            position += widths[column]
    return data
