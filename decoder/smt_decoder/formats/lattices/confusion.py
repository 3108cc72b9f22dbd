"""Confusion networks: a line of words and probabilities for each position.

In Moses's form a blank line ends a network. In SRILM's, a line that starts with "name" begins one,
and each position's line starts with "align" and its number.
"""

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.strings import to_numpy
from smt_decoder.files.fields import Lines
from smt_decoder.formats.lattices.lattices import Parsed, checked_graphs, logarithms, numbered_words
from smt_decoder.text.graphs.word_graphs import Edges

_FORM = "expected words, each with a probability from 0 to 1, such as: la 0.7 *EPS* 0.3. Mend it"
_ALIGN = r"^align\s+\d+\s+"


def parse(lines: Lines) -> Parsed:
    """Parse confusion networks, in either form, into graphs with an edge for each alternative."""
    is_mesh = lines.matches(r"^numaligns\s+\d+$").any() and lines.matches(r"^name\s").any()
    slots, networks, count = _srilm_slots(lines) if is_mesh else _moses_slots(lines)
    fields = pc.ascii_split_whitespace(slots.texts)
    widths = np.diff(to_numpy(fields.offsets))
    flat = fields.flatten()
    slots.require(widths % 2 == 0, _FORM)
    owners = np.repeat(np.arange(len(widths)), widths // 2)
    edge_lines = slots.at(owners)
    word_fields = np.arange(0, len(flat), 2)
    probabilities = edge_lines.finite_numbers(flat.take(word_fields + 1), _FORM)
    edge_lines.require((probabilities >= 0) & (probabilities <= 1.001), _FORM)
    numbers, words = numbered_words(flat.take(word_fields))
    bounds = offsets_of(np.bincount(networks, minlength=count) + 1)
    starts = owners + networks[owners]
    edges = Edges(starts, starts + 1, numbers, logarithms(probabilities))
    graphs = checked_graphs(edges, bounds[:-1], bounds[1:] - 1, networks[owners], edge_lines)
    return Parsed(graphs, words)


def _moses_slots(lines: Lines) -> tuple[Lines, Array, int]:
    """Return the positions' lines, the network of each, and the number of networks."""
    is_blank = lines.matches("^$")
    count = int(is_blank.sum() + (~is_blank[-1:]).sum())
    return lines.filter(~is_blank), np.cumsum(is_blank)[~is_blank], count


def _srilm_slots(lines: Lines) -> tuple[Lines, Array, int]:
    """Check SRILM's word meshes, and return what `_moses_slots` does for Moses's form."""
    known = r"^($|(name|numaligns|posterior|reference|hyps|info|time)\s)"
    is_slot = lines.matches(_ALIGN)
    is_name = lines.matches(r"^name\s")
    networks = np.cumsum(is_name) - 1
    problem = "expected a line of SRILM's word mesh, after its 'name' line. Mend it"
    lines.require(is_slot | lines.matches(known), problem)
    lines.require((networks >= 0) | lines.matches("^$"), problem)
    counts = np.bincount(networks[is_slot], minlength=int(is_name.sum()))
    sizes = lines.filter(is_size := lines.matches(r"^numaligns\s"))
    (stated,) = sizes.extract(r"(?P<size>\S+)$", problem)
    sizes.require(
        sizes.finite_numbers(stated, problem) == counts[networks[is_size]],
        "the network has another number of 'align' lines. Copy or make it again",
    )
    slots = lines.filter(is_slot)
    texts = pc.replace_substring_regex(slots.texts, _ALIGN, "", max_replacements=1)
    return Lines(slots.path, slots.numbers, texts), networks[is_slot], len(counts)
