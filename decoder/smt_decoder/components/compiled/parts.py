"""Read the files of a table a few at a time, and number their words."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.hashing import KeyIndex
from smt_decoder.base.progress import progress

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_turns(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int, label: str
) -> Iterator[Result]:
    """Map `function` over `items` in threads, and yield the results in order.

    It runs only one turn of `threads` items ahead of its reader, which bounds its memory.
    """
    with ThreadPoolExecutor(threads) as pool, progress(label, len(items), "files") as report:
        running = [pool.submit(function, item) for item in items[:threads]]
        for done in range(len(items)):
            if done + threads < len(items):
                running.append(pool.submit(function, items[done + threads]))
            yield running.pop(0).result()
            report(done + 1)


def listed_numbers(vocabulary: KeyIndex, hashes: Array) -> Array:
    """Return the number of each hashed word. Refuse a word that the vocabulary lacks."""
    if (numbers := vocabulary.find(hashes)).min(initial=0) < 0:
        raise InputError("a table of the model has a word that is not listed. Copy the model again")
    return numbers
