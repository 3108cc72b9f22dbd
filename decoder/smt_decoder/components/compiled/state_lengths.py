"""What tells how many words a language model's state has. The chart search needs that."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.files.array_folder import ArrayWriter, map_array


class StateLengths(NamedTuple):
    """Each model's states are numbered from the shortest on."""

    longest_states: Array  # [model]: in words
    first_states: Array  # [model, n]: the first one of over n words
    # [model]: whether each state less its first word is one too. Some pruned ARPA files lack some.
    has_all_suffixes: Array


def compile_state_lengths(folder: Path) -> None:
    """Add the arrays to those of the exact language models."""
    levels, states = map_array(folder, "level_bounds"), map_array(folder, "states")
    by_model = [levels[levels["first_word"] == word] for word in map_array(folder, "first_words")]
    longest = np.array(list(map(len, by_model)))
    firsts = np.full((len(by_model), longest.max() + 1), np.iinfo(np.int32).max, np.int32)
    has_all = np.ones(len(by_model), np.bool_)
    for model, bounds in enumerate(by_model):
        firsts[model, : len(bounds)] = bounds["first"]
        for level, below in zip(bounds[1:], bounds["first"], strict=False):
            has_all[model] &= states["shorter"][level["first"] : level["end"]].min() >= below
    with ArrayWriter(folder) as writer:
        writer.append(**StateLengths(longest, firsts, has_all)._asdict())


def map_state_lengths(folder: Path) -> StateLengths:
    return StateLengths(*(map_array(folder, name) for name in StateLengths._fields))
