"""A recogniser's n-best lists, as lattices with a path for each line."""

import numpy as np

from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import hash_texts
from smt_decoder.files.fields import Lines
from smt_decoder.formats.lattices.lattices import Parsed, checked_graphs, numbered_words
from smt_decoder.text.graphs.word_graphs import Edges

_LINE = r"^(?P<name>[^|]*?)\s*\|\|\|\s*(?P<words>.*?)\s*\|\|\|(?:.*\|\|\|)?\s*(?P<score>\S+)$"
_FORM = "expected UTTERANCE ||| WORDS ||| LOG SCORE. Mend the line"


def parse(lines: Lines) -> Parsed:
    """Parse n-best lists into a graph for each utterance, with an edge for each hypothesis.

    Like any other edge, it is cut into words later.
    """
    lines = lines.filter(~lines.matches("^$"))
    names, texts, scores = lines.extract(_LINE, _FORM)
    owners = index_keys(hash_texts(names))[1].astype(np.int64)
    lines.require(
        np.diff(owners, prepend=0) >= 0, "this utterance had ended. Keep its hypotheses together"
    )
    numbers, words = numbered_words(texts)
    edges = Edges(2 * owners, 2 * owners + 1, numbers, lines.finite_numbers(scores, _FORM))
    firsts = 2 * np.arange(owners.max(initial=-1) + 1)
    return Parsed(checked_graphs(edges, firsts, firsts + 1, owners, lines), words)
