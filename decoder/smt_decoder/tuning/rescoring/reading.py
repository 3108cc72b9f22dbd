"""Read a first pass back: search graphs in OpenFst's text form, or n-best lists in Moses's."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Sentences, split_words, to_numpy
from smt_decoder.files.fields import Lines, Places, nonblank_lines
from smt_decoder.files.storage import Location, PathLike, entries, locate
from smt_decoder.formats.lattices.lattices import Parsed, checked_graphs, numbered_words
from smt_decoder.model.schema import SENTENCE_END
from smt_decoder.search.common.graph_files import GRAPH_FILE, NO_LABEL, SPECIAL
from smt_decoder.search.phrase.graph import SENTENCE_BREAK
from smt_decoder.text.graphs.word_graphs import Edges, epsilons, join_edges

_FST_FORM = "expected FROM TO WORD WORD COST, or a final STATE and maybe its COST. Mend the line"
_ENTRY = (
    r"^(?P<line>\d{1,15}) *\|\|\|(?P<words>.*)\|\|\|[^|]*[=:][^|]*\|\|\|\s*(?P<score>\S+)"
    r"\s*(?:\|\|\|[^=]*)?$"
)
_NBEST_FORM = "expected NUMBER ||| WORDS ||| FEATURES ||| SCORE, as --nbest-output has it. Mend it"


class Candidates(NamedTuple):
    """The translations that a first pass proposes, which may hold SENTENCE_BREAK.

    Those of line `i` go from `offsets[i]` up to `offsets[i + 1]`.
    """

    translations: Sentences
    scores: Array  # of the first pass
    offsets: Array


def graph_files(folder: PathLike) -> list[Location]:
    """List a folder's graphs in order of their lines. Refuse a folder that lacks one."""
    place = locate(folder)
    files = {
        int(match[1]): file
        for file in entries(place)
        if (match := re.fullmatch(GRAPH_FILE, file.name))
    }
    if (missing := min(set(range(len(files) + 1)) - set(files))) < max(len(files), 1):
        raise InputError(f"{place} has no {missing}.fst.txt. Name a whole folder of --graph-output")
    return [files[number] for number in range(len(files))]


def read_graph(file: Location, encoding: str | None) -> Parsed:
    """Read one search graph in OpenFst's text form.

    It may also be as fstprint writes it: in any order, with several final states, or an acceptor.
    """
    lines = _all_lines(file, encoding)
    fields = pc.ascii_split_whitespace(lines.texts)
    flat = fields.flatten()
    offsets = to_numpy(fields.offsets)
    firsts = offsets[:-1]
    widths = np.diff(offsets)
    lines.require(widths <= 5, _FST_FORM)
    is_arc = widths > 2
    fours = firsts[widths == 4]
    is_transducer = (widths == 5).any() or (
        not (widths == 3).any() and flat.take(fours + 2).equals(flat.take(fours + 3))
    )
    plain_width = np.where(is_arc, 3 + is_transducer, 1)
    lines.require((widths == plain_width) | (widths == plain_width + 1), _FST_FORM)
    scores = np.zeros(len(widths))
    has_cost = widths > plain_width
    costs = flat.take((firsts + plain_width)[has_cost])
    scores[has_cost] = -lines.at(has_cost).finite_numbers(costs, _FST_FORM)
    places = lines.at(np.append(np.arange(len(widths)), np.flatnonzero(is_arc)))
    states = places.finite_numbers(flat.take(np.append(firsts, firsts[is_arc] + 1)), _FST_FORM)
    places.require((states >= 0) & (states % 1 == 0), _FST_FORM)
    starts, ends = np.split(np.unique(states, return_inverse=True)[1], [len(widths)])
    numbers, words = numbered_words(flat.take(firsts[is_arc] + 2 + is_transducer), f"^{NO_LABEL}$")
    numbers[to_numpy(pc.equal(words, SENTENCE_END))[numbers] & (numbers >= 0)] = SENTENCE_BREAK
    finals = starts[~is_arc]
    last = np.array([len(states)])
    edges = join_edges(
        Edges(starts[is_arc], ends, numbers, scores[is_arc]),
        epsilons(finals, last.repeat(len(finals)), scores[~is_arc]),
    )
    edge_lines = Places(file, np.append(lines.numbers[is_arc], lines.numbers[~is_arc]))
    graph = checked_graphs(edges, starts[:1], last, np.zeros(len(widths), np.int64), edge_lines)
    return Parsed(graph, pc.replace_substring_regex(words, rf"^\\({SPECIAL})$", r"\1"))


def read_nbest(file: Location, encoding: str | None) -> Candidates:
    """Read a file of Moses's n-best lists, whose line numbers must be consecutive."""
    lines = _all_lines(file, encoding)
    numbers, texts, scores = lines.extract(_ENTRY, _NBEST_FORM)
    line_numbers = to_numpy(numbers.cast(pa.int64()))
    steps = np.diff(line_numbers, prepend=line_numbers[0] - 1)
    lines.require((steps == 0) | (steps == 1), "a list is missing or out of order. Sort the file")
    offsets = np.append(np.flatnonzero(steps), len(steps))
    return Candidates(split_words(texts), lines.finite_numbers(scores, _NBEST_FORM), offsets)


def _all_lines(file: Location, encoding: str | None) -> Lines:
    if not (blocks := list(nonblank_lines(file, encoding))):
        raise InputError(f"{file} has only blank lines. Check how it was made")
    numbers = np.concatenate([block.numbers for block in blocks])
    return Lines(file, numbers, pa.concat_arrays([block.texts for block in blocks]))
