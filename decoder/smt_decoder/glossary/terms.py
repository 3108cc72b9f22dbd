"""The spans of a batch of lines whose translations are given, ready for the search."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Sentences, Strings, as_strings
from smt_decoder.glossary.markup import Rendering
from smt_decoder.text.casing import GLUE, KEEP_CASE


class Terms(NamedTuple):
    """The terms in a batch of lines, and the words of their renderings."""

    spans: Array  # [term, 2]: start and end among all tokens of the batch, ascending
    is_hard: Array
    choices: Ragged  # for each term, its renderings
    log_probabilities: Array  # [rendering]
    # Three spellings for each token of each rendering: the glossary's, the language model's, and
    # what the detokeniser gets. There the first token is all of the text, and the others are empty.
    offsets: Array
    typed: Strings
    cased: Strings
    shown: Strings


def make_terms(
    spans: Array,
    is_hard: Array,
    choices: Sequence[Sequence[Rendering]],
    tokenize: Callable[[list[str]], tuple[Sentences, Sentences]],
    show: Callable[[str], str] | None,
) -> Terms:
    """`tokenize` gives the typed and the cased form. With no `show`, output is not detokenised."""
    numbers: dict[Rendering, int] = {}
    lists = [
        [numbers.setdefault(one, len(numbers)) for one in dict.fromkeys(some)] for some in choices
    ]
    typed, cased = tokenize([rendering.text for rendering in numbers])
    if not typed.ids.lengths.all():
        raise InputError(
            f"{list(numbers)[typed.ids.lengths.argmin()].text!r} has no words. Mend the term"
        )
    tokens = typed.words.take(typed.ids.values)
    shown = []
    for rendering, line in zip(numbers, typed.lines().to_pylist(), strict=True):
        words = line.split(" ")
        if show and (
            rendering.keeps_case or line != rendering.text or not "".join(words).isalnum()
        ):
            text = show(rendering.text).replace(" ", GLUE)
            words = [
                text[0] + KEEP_CASE * rendering.keeps_case + text[1:],
                *[""] * (len(words) - 1),
            ]
        shown += words
    return Terms(
        spans,
        is_hard,
        Ragged(np.concatenate(lists), offsets_of(list(map(len, lists)))),
        np.array([rendering.log_probability for rendering in numbers], np.float32),
        typed.ids.offsets,
        tokens,
        cased.words.take(cased.ids.values),
        as_strings(shown),
    )
