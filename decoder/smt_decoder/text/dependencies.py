"""Turn dependency trees into constituents.

A word is a constituent under its tag, such as NOUN. So is the word with all that depends on it, as
NOUNP, if those words stand together.
"""

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.concatenating import concatenated
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import Strings, as_strings, join_words
from smt_decoder.files.conllu import Words
from smt_decoder.text.trees import escaped


def as_brackets(words: Words) -> Strings:
    """Return a tree for each sentence. A token of several words, such as `zum`, stays one."""
    heads = words.heads()
    firsts, ends, sizes = _subtrees(heads)
    count = len(heads.values)
    tokens = words.tokens_of_words
    is_first = np.diff(tokens, prepend=-1, append=-1) != 0  # and one more, after the last word
    is_whole = (sizes > 1) & (sizes == ends - firsts) & is_first[firsts] & is_first[ends]
    phrases = np.flatnonzero(is_whole & (tokens[firsts] != tokens[ends - 1]))
    leaves = np.flatnonzero(is_first[:count])
    filled = np.flatnonzero(heads.lengths)
    tags = escaped(words.tags)
    openings = concatenated("(", tags.take(phrases), "P")
    whole_leaves = concatenated("(", tags.take(leaves), " ", escaped(words.forms), ")")
    texts = pa.concat_arrays([openings, whole_leaves, as_strings(["(ROOT", ")"])])
    root, close = len(texts) - 2, len(texts) - 1
    # Each piece: the word that it stands at, its order there, and its text.
    pieces = np.hstack(
        [
            np.stack(np.broadcast_arrays(*columns))
            for columns in (
                (heads.offsets[filled], -count - 1, root),
                (firsts[phrases], -sizes[phrases], np.arange(len(phrases))),
                (leaves, 0, len(phrases) + np.arange(len(leaves))),
                (ends[phrases] - 1, 1, close),
                (heads.offsets[filled + 1] - 1, 1, close),
            )
        ]
    )
    ids = pieces[2, np.lexsort(pieces[1::-1])].astype(np.int32)
    offsets = offsets_of(np.bincount(pieces[0], minlength=count))[heads.offsets]
    return join_words(Ragged(ids, offsets), texts)


@kernel
def _subtrees(heads: Ragged) -> tuple[Array, Array, Array]:
    """Return each word's first descendant, the end of its last, and their number, itself included.

    Heads count from 1 in their sentence, and have no cycle.
    """
    firsts = np.arange(len(heads.values))
    ends = firsts + 1
    sizes = np.ones(len(firsts), np.int64)
    for sentence in range(len(heads.offsets) - 1):
        for word in range(heads.offsets[sentence], heads.offsets[sentence + 1]):
            above = word
            while heads.values[above] != 0:
                above = heads.offsets[sentence] + heads.values[above] - 1
                firsts[above] = min(firsts[above], word)
                ends[above] = max(ends[above], word + 1)
                sizes[above] += 1
    return firsts, ends, sizes
