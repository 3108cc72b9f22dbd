"""Lattices as they were read, whatever their format."""

from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.strings import Strings, as_strings, digest_of, join_words, to_numpy
from smt_decoder.files.fields import Places
from smt_decoder.formats.interface import Chunks
from smt_decoder.formats.recognized import NO_WORD, Recognized
from smt_decoder.text.graphs.simplifying import stretches_of
from smt_decoder.text.graphs.word_graphs import (
    EPSILON,
    CycleError,
    Edges,
    Graphs,
    arrange,
    join_graphs,
)

# A probability of 0 makes a path hopeless, but leaves it a path.
_LOWEST_PROBABILITY = 1e-40
_LARGEST_SCORE = 1e9


class Parsed(NamedTuple):
    """The lattices of one file, and the words that their edges number."""

    graphs: Graphs
    words: Strings


class RecognizedLattices(Recognized):
    """A recogniser's lattice for each utterance, and the beam to prune them with."""

    largest_batch = 1000

    def __init__(self, graphs: Graphs, words: Strings, beam: float) -> None:
        self.graphs = graphs
        self.words = words
        self.beam = beam

    def __len__(self) -> int:
        return self.graphs.size

    def __repr__(self) -> str:
        content = digest_of(self.words, *self.graphs.edges, self.graphs.bounds)
        return f"<{len(self)} lattices {content}, beam {self.beam}>"

    def best_guesses(self) -> list[str]:
        path = self.graphs.best_paths()
        ids = Ragged(path.words.astype(np.int32), np.searchsorted(path.starts, self.graphs.bounds))
        return join_words(ids.filter(path.words != EPSILON), self.words).to_pylist()

    def chunks(self, max_words: int | None) -> Chunks:
        """Make a chunk of each stretch with no branch, so that one path gives what text would."""
        stretches, words = stretches_of(self.graphs, self.beam)
        texts = join_words(words, self.words)
        return Chunks(texts, np.arange(words.size + 1), is_written=False, stretches=stretches)

    def _part(self, start: int, end: int) -> Self:
        return type(self)(self.graphs.part(start, end), self.words, self.beam)


def concatenated(files: list[Parsed], beam: float) -> RecognizedLattices:
    """Join the lattices of several files, each of which numbers its words from 0."""
    parts = []
    for (graphs, _), base in zip(files, offsets_of([len(f.words) for f in files]), strict=False):
        file_numbers = graphs.edges.words
        numbers = np.where(file_numbers == EPSILON, EPSILON, file_numbers + base)
        parts.append(graphs._replace(edges=graphs.edges._replace(words=numbers)))
    return RecognizedLattices(
        join_graphs(parts), pa.concat_arrays([file.words for file in files]), beam
    )


def numbered_words(spellings: Strings, no_word: str = NO_WORD) -> tuple[Array, Strings]:
    """Number the distinct spellings. One that matches `no_word` becomes EPSILON."""
    distinct = pc.dictionary_encode(as_strings(spellings))
    numbers = to_numpy(distinct.indices).astype(np.int64)
    numbers[to_numpy(pc.match_substring_regex(distinct.dictionary, no_word))[numbers]] = EPSILON
    return numbers, distinct.dictionary


def logarithms(probabilities: Array) -> Array:
    return np.log(np.maximum(probabilities, _LOWEST_PROBABILITY))


def checked_graphs(
    edges: Edges, firsts: Array, lasts: Array, owners: Array, lines: Places
) -> Graphs:
    """Arrange edges into graphs, and refuse a cycle, a huge score or a graph with no path.

    `owners` and `lines` have the graph and the line of each edge.
    """
    problem = f"a score is beyond {_LARGEST_SCORE:g}. Mend it"
    lines.require(np.abs(edges.scores) <= _LARGEST_SCORE, problem)
    try:
        graphs = arrange(edges, firsts, lasts)
    except CycleError as error:
        problem = "this edge closes a cycle, and a lattice may have none. Remove it"
        raise lines.error(error.edge, problem) from None
    has_path = (np.diff(graphs.bounds) > 1) | (firsts == lasts)
    lines.require(
        has_path[owners], "no path of this lattice goes from its start to its end. Mend it"
    )
    return graphs
