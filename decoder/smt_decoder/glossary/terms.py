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

    tokens: Ragged  # of each term, among all of the batch. In text, the terms are in order
    is_hard: Array
    choices: Ragged  # for each term, its renderings
    log_probabilities: Array  # [rendering]
    # Three spellings for each token of each rendering: the glossary's, the language model's, and
    # what the detokeniser gets. There the first token is all of the text, and the others are empty.
    offsets: Array
    typed: Strings
    cased: Strings
    shown: Strings

    @property
    def spans(self) -> Array:
        """Return [term, 2]: its first token, and one more than its last."""
        tokens, offsets = self.tokens
        return np.column_stack([tokens[offsets[:-1]], tokens[offsets[1:] - 1] + 1])

    @property
    def inner_tokens(self) -> Array:
        """Return the tokens that continue a term, before which a line must not be cut."""
        return np.delete(self.tokens.values, self.tokens.offsets[:-1])


def make_terms(
    term_tokens: Ragged,
    is_hard: Array,
    choices: Sequence[Sequence[Rendering]],
    tokenize: Callable[[list[str]], tuple[Sentences, Sentences]],
    show: Callable[[str], str] | None,
) -> Terms:
    """Tokenise the renderings of some terms.

    `tokenize` gives the typed and the truecased tokens. `show` spells a rendering for the
    detokeniser, and is None where the output is not detokenised.
    """
    numbers: dict[Rendering, int] = {}
    lists = [
        [numbers.setdefault(rendering, len(numbers)) for rendering in dict.fromkeys(renderings)]
        for renderings in choices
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
        term_tokens,
        is_hard,
        Ragged(np.concatenate(lists), offsets_of(list(map(len, lists)))),
        np.array([rendering.log_probability for rendering in numbers], np.float32),
        typed.ids.offsets,
        tokens,
        cased.words.take(cased.ids.values),
        as_strings(shown),
    )
