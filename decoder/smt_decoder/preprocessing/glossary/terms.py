"""The spans of a batch of lines whose translations are given, ready for the search."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Sentences, Strings, as_strings
from smt_decoder.preprocessing.glossary.markup import Rendering, Spelling
from smt_decoder.text.casing import AS_GIVEN, GLUE, KEEP_CASE


class Terms(NamedTuple):
    """The terms in a batch of lines, and the words of their renderings."""

    tokens: Ragged  # of each term, among all of the batch. In text, the terms are in order
    is_hard: Array  # [term]: whether its translation is required, and not only offered
    is_counted: Array  # [term]: whether a soft glossary's feature counts it. A number is not
    choices: Ragged  # for each term, its renderings
    log_probabilities: Array  # [rendering]
    # Three spellings for each token of each rendering: the glossary's, the tables', and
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
    is_counted: Array,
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
    untokenized = [rendering for rendering in numbers if not rendering.tokens]
    spelled = dict(zip(untokenized, _spellings(untokenized, tokenize, show), strict=True))
    tokens = [rendering.tokens or spelled[rendering] for rendering in numbers]
    typed, cased, shown = map(as_strings, zip(*chain.from_iterable(tokens), strict=True))
    return Terms(
        term_tokens,
        is_hard,
        is_counted,
        Ragged(np.concatenate(lists), offsets_of(list(map(len, lists)))),
        np.array([rendering.log_probability for rendering in numbers], np.float32),
        offsets_of(list(map(len, tokens))),
        typed,
        cased,
        shown,
    )


def as_given(text: str, keeps_case: bool, moses_escapes: bool = False) -> str:
    """Spell text as one token that the detokeniser leaves as it is."""
    text = text.replace("&", "&amp;") if moses_escapes else text
    return AS_GIVEN + KEEP_CASE * keeps_case + text.replace(" ", GLUE)


def _spellings(
    renderings: list[Rendering],
    tokenize: Callable[[list[str]], tuple[Sentences, Sentences]],
    show: Callable[[str], str] | None,
) -> Iterator[tuple[Spelling, ...]]:
    """Yield the tokens of each rendering."""
    if not renderings:
        return
    typed, cased = (text.lines().to_pylist() for text in tokenize([r.text for r in renderings]))
    for rendering, line, cased_line in zip(renderings, typed, cased, strict=True):
        if not line:
            raise InputError(f"{rendering.text!r} has no words. Mend the term")
        words = line.split(" ")
        shown = words
        is_plain = line == rendering.text and "".join(words).isalnum()
        if show and (rendering.keeps_case or not is_plain):
            shown = [as_given(show(rendering.text), rendering.keeps_case), *[""] * (len(words) - 1)]
        yield tuple(map(Spelling, words, cased_line.split(" "), shown))
