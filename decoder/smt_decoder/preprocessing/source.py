"""A batch of input on its way to the search."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged, offsets_of, ranges
from smt_decoder.base.strings import Sentences, as_strings
from smt_decoder.formats.interface import Chunks
from smt_decoder.preprocessing.facts.faults import Demands
from smt_decoder.preprocessing.glossary.markup import Rendering
from smt_decoder.preprocessing.glossary.terms import Terms
from smt_decoder.text.graphs.word_graphs import Graphs
from smt_decoder.text.scanning import Insert

if TYPE_CHECKING:
    from smt_decoder.preprocessing.learned_pairs import LearnedPairs

_NO_TOKENS = Sentences(Ragged(np.zeros(0, np.int32), np.zeros(1, np.int64)), as_strings([]))
# Stands for white space inside a token, such as that of 12 500.
INNER_SPACE = "␣"


class Marked(NamedTuple):
    """A span whose translations `--markup` gives."""

    text: str
    renderings: list[Rendering]


class Literal(NamedTuple):
    """A number, or text that is no words. It has tokens and renderings of its own."""

    tokens: tuple[str, ...]
    looked_up: tuple[str, ...]  # what the phrase table is asked for instead
    renderings: list[Rendering]
    is_quantity: bool = False


Note = Marked | Literal | Insert
Kind = TypeVar("Kind", Marked, Literal, Insert)


class Ban(NamedTuple):
    """Target words or phrases, in lower case, that no translation of some tokens may hold.

    That applies to each source phrase that has at least `size` of the tokens.
    """

    tokens: Array
    words: tuple[str, ...]
    size: int = 1


class Rewrites(NamedTuple):
    """What is known of each token of a rewritten source."""

    origins: Array  # the user's token that it stands for
    values: dict[str, Array]  # by a feature's name: [token, score]
    is_word: Array  # rather than a fragment, which should not be copied
    places: Array  # in a lattice: the token of its `context` that it is, or stands in for
    is_usual: Array | None = None  # in a lattice: whether it is a token of its `context`


class Unexpanded(NamedTuple):
    """The tokens of some lines before their contractions were written out."""

    typed: Sentences
    places: Array  # for the gap before each of them, and after the last: where that is now


class Names(NamedTuple):
    """The names of a batch, which come through as they were typed."""

    spans: Array  # [name, 2]
    is_person: Array
    respellings: dict[int, str]  # by token, where the target language spells it in another way


def _no_rows() -> Array:
    return np.zeros(1, np.int64)


def _no_terms() -> None:
    return None


@dataclass(frozen=True)
class Source:
    """A batch of input. Each step of preprocessing fills in or rewrites some fields.

    Positions count the tokens of the whole batch.

    Attributes:
        chunks: The raw text.
        lines: Each item as a line of text.
        demands: For the lines that are searched again, what will keep their facts.
        without_demands: If there are any, gives the same lines as they were first searched.
        learned: What the model has been given since its training, if anything.
        notes: For each chunk that is not ordinary words, what it is. In order.
        typed: The tokens as they were typed, to copy where the table has nothing. There is a row
            for each chunk until the chunks are joined, and then for each line. For lattices a row
            is in the end one of `graphs`, with a token for each edge.
        unexpanded: What they were, if any contraction was written out.
        truecased: The tokens of `typed` as the phrase table is asked for them.
        factored: The same with their factors, for a model that has any.
        chunk_starts: Each chunk's first token, once the chunks are joined.
        segments: The bounds of the lines, and of the stretches between their breaks.
        quote_roles: For each token of written text, whether it opens or closes a quotation.
        zones: [zone, 2]: spans that are translated as a block, first token first and last last.
        walls: The tokens that nothing is reordered across.
        sentences: The bounds of the segments, and of the sentences inside them.
        cases: For each token of written text, its `Case`.
        names: Those of written text, if the target has its script.
        graphs: For lattices, a graph for each piece.
        constituents: [constituent, start or end], if the input has trees.
        terms: The spans whose translations are given.
        bans: What the demands and the model forbid.
        reserves: Gives all terms that demands could add, whose words a filter must keep too.
        has_soft_glossary: Whether a glossary's terms are offered, even if none occurs here.
        kept_columns: For each column of a signature, 1 if translations must keep it.
        marks: Those that are letters, as `WordMarks` takes them. Such a digit need not be kept.
        pieces: Line i is made of the pieces from pieces[i] up to pieces[i + 1]. Each is searched
            alone.
        bounds: Each piece's first token.
        rewritten: For a model that rewrites its source, the lines as training has seen such lines:
            split, or in another order.
        lattice: The same with all that is on offer, if the model offers anything.
        context: In such a lattice, `rewritten`.
        rewrites: Only in those two, which have just the fields that a search reads.
        runs: If demands may have changed the order, a number for each token. A phrase must lie
            within one run, since a filtered model has only the phrases of the first order.
    """

    chunks: Chunks
    lines: Sequence[str] = ()
    demands: Demands = field(default_factory=dict)
    without_demands: Callable[[], "Source"] | None = None
    learned: "LearnedPairs | None" = None
    notes: Mapping[int, Note] = field(default_factory=dict)
    typed: Sentences = _NO_TOKENS
    unexpanded: Unexpanded | None = None
    truecased: Sentences = _NO_TOKENS
    factored: Sentences | None = None
    chunk_starts: Array = field(default_factory=_no_rows)
    segments: Array = field(default_factory=_no_rows)
    quote_roles: Array | None = None
    zones: Array = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    walls: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    sentences: Array = field(default_factory=_no_rows)
    cases: Array | None = None
    names: Names | None = None
    graphs: Graphs | None = None
    constituents: Array | None = None
    terms: Terms | None = None
    bans: Sequence[Ban] = ()
    reserves: Callable[[], Terms | None] = _no_terms
    has_soft_glossary: bool = False
    kept_columns: Array | None = None
    marks: str | None = None
    pieces: Array = field(default_factory=_no_rows)
    bounds: Array = field(default_factory=_no_rows)
    rewritten: "Source | None" = None
    lattice: "Source | None" = None
    context: "Source | None" = None
    rewrites: Rewrites | None = None
    runs: Array | None = None

    @property
    def searched(self) -> "Source":
        """The form that holds all that a search may ask the tables for."""
        return self.lattice or self.line

    @property
    def line(self) -> "Source":
        """The form for what cannot take the choices of `lattice`."""
        return self.rewritten or self.lattice or self

    def noted(self, kind: type[Kind]) -> tuple[Array, list[Kind]]:
        """Return the chunks that have one kind of note, and those notes."""
        found = {chunk: note for chunk, note in self.notes.items() if isinstance(note, kind)}
        return np.array(list(found), np.int64), list(found.values())

    def tokens_of(self, chunks: Array) -> Ragged:
        """Return the positions of each chunk's tokens."""
        return ranges(self.chunk_starts[chunks], self.chunk_starts[chunks + 1])

    def flagged(self, tokens: Array) -> Array:
        """Return a flag for each token, which is set for these."""
        flags = np.zeros(len(self.typed.ids.values), np.bool_)
        flags[tokens] = True
        return flags

    @property
    def bound_tokens(self) -> Array:
        """The tokens of the required terms and of the bans."""
        terms = self.terms
        required = [terms.tokens.take(np.flatnonzero(terms.is_hard)).values] if terms else []
        return np.concatenate([self.walls[:0], *required, *(ban.tokens for ban in self.bans)])

    @property
    def is_literal(self) -> Array:
        chunks = self.noted(Literal)[0]
        return self.flagged(self.tokens_of(chunks).values if len(chunks) else chunks)


def split_chunks(
    source: Source, candidates: Array, split: Callable[[int, str], Iterable[str | Note]]
) -> Source:
    """Split the flagged chunks of ordinary words. `split` gets a chunk's number and its text."""
    old = source.chunks
    is_split = candidates.copy()
    is_split[list(source.notes)] = False
    if not len(numbers := is_split.nonzero()[0]):
        return source
    old_texts = old.texts.take(numbers).to_pylist()
    rows = [list(parts) or [""] for parts in map(split, numbers.tolist(), old_texts)]
    if rows == [[text] for text in old_texts]:
        return source
    counts = np.ones(len(old.texts), np.int64)
    counts[numbers] = list(map(len, rows))
    firsts = offsets_of(counts)
    places = ranges(firsts[numbers], firsts[numbers + 1]).values
    notes = {int(firsts[chunk]): note for chunk, note in source.notes.items()}
    texts = []
    for place, part in zip(places.tolist(), (part for row in rows for part in row), strict=True):
        if isinstance(part, str):
            texts.append(part)
        else:
            texts.append(part.text if isinstance(part, Marked) else "")
            notes[place] = part
    order = np.repeat(np.arange(len(counts)), counts)
    order[places] = len(counts) + np.arange(len(places))
    chunks = old._replace(
        texts=pa.concat_arrays([old.texts, as_strings(texts)]).take(order),
        offsets=firsts[old.offsets],
        cuts=None if old.cuts is None else firsts[old.cuts],
    )
    return replace(source, chunks=chunks, notes=dict(sorted(notes.items())))
