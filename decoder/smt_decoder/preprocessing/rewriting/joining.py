"""The step that joins the pieces of target words."""

from dataclasses import dataclass, replace

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Sentences
from smt_decoder.preprocessing.learned.splitting import Splitter
from smt_decoder.preprocessing.learned.target_pieces import joined, target_pieces
from smt_decoder.preprocessing.steps import Alignment, Output, Step
from smt_decoder.text.detokenize import SPACE, with_gaps
from smt_decoder.text.token_arrays import expanded


@dataclass(frozen=True)
class PieceJoining(Step):
    """Makes whole words of the output of a model whose target side was split."""

    splitter: Splitter

    def split(self, text: Sentences) -> Sentences:
        """Split whole words as training has split them."""
        return expanded(text.ids, target_pieces(self.splitter, text.words))

    def restore(self, output: Output) -> Output:
        starts, ends, phrases, links = output.alignment
        is_term = np.zeros(len(starts), np.bool_)
        if (terms := output.source.terms) and not output.source.graphs:
            targets, sources = links().T
            is_term[targets[output.source.flagged(terms.tokens.values)[sources]]] = True
        words, pieces = joined(self.splitter, output.tokens, is_term)
        firsts = pieces.offsets[:-1]
        word_of_piece = np.full(len(starts), -1)
        word_of_piece[pieces.values] = pieces.row_of_each_value()

        def word_links() -> Array:
            pairs = np.column_stack([word_of_piece[links()[:, 0]], links()[:, 1]])
            return pairs[pairs[:, 0] >= 0]

        alignment = Alignment(
            np.minimum.reduceat(starts[pieces.values], firsts),
            np.maximum.reduceat(ends[pieces.values], firsts),
            phrases[pieces.values[firsts]],
            word_links,
        )
        text = with_gaps(words, np.full(len(firsts), SPACE))
        return replace(output, text=text, alignment=alignment)
