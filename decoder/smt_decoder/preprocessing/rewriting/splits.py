"""Offer the splits of each word beside the word itself."""

import numpy as np

from smt_decoder.base.arrays import Array, rolled
from smt_decoder.preprocessing.learned.letters import CAPITALIZED
from smt_decoder.preprocessing.learned.paths import Paths
from smt_decoder.preprocessing.learned.scores import SPLITTING
from smt_decoder.preprocessing.learned.segmenting import STEM
from smt_decoder.preprocessing.learned.splitting import Splitter
from smt_decoder.preprocessing.rewriting.context import SourceWords, Tokens
from smt_decoder.text.casing import opens_sentence
from smt_decoder.text.patterns import matching

# As a natural logarithm. A split that is further below the best is not offered.
_GREATEST_LOSS = 4.0


class SplitOffering:
    """Adds a chain of edges for each good split, at hyphens and then into morphs."""

    def __init__(self, splitter: Splitter, vocabulary: SourceWords) -> None:
        self._splitter = splitter
        self._vocabulary = vocabulary

    def __call__(self, paths: Paths, tokens: Tokens) -> Paths:
        paths = self._with_hyphen_parts(paths, tokens)
        is_name = self._is_name(tokens)[paths.edges["origin"]]
        is_name &= ~self._vocabulary.is_seen(paths.words)[paths.edges["looked_up"]]
        is_free = ~tokens.is_untouched[paths.edges["origin"]]
        paths, is_explained = self._with_morphs(paths, np.flatnonzero(is_free), is_name)
        return self._with_open_stems(paths, np.flatnonzero(is_free & ~is_explained))

    def _with_hyphen_parts(self, paths: Paths, tokens: Tokens) -> Paths:
        parts = self._splitter.hyphen_parts(paths.words)
        words = paths.edges["looked_up"]
        is_split = (parts.ids.lengths[words] > 1) & ~tokens.is_untouched[paths.edges["origin"]]
        edges = np.flatnonzero(is_split)
        rows = parts.ids.take(words[edges])
        paths, numbers = paths.numbering(parts.words)
        chains = paths.beside(edges, rows.lengths, SPLITTING, hyphenated=1)
        added = chains.edges.values
        added["looked_up"] = added["typed"] = numbers[rows.values]
        added["is_usual"] = np.repeat(paths.edges["is_usual"][edges], rows.lengths)
        paths = paths.with_chains(chains)
        paths.edges["is_usual"][edges] = False
        return paths

    def _with_morphs(self, paths: Paths, edges: Array, is_name: Array) -> tuple[Paths, Array]:
        """Also flag the edges whose word is known, whole or in pieces."""
        splitter = self._splitter
        splits = splitter.splits(paths.words)
        used, pieces = np.unique(splits.morphs.values, return_inverse=True)
        spellings = splitter.spellings.take(used)
        is_known = splits.morphs.filter(~self._vocabulary.is_known(spellings)[pieces]).lengths == 0
        is_compound = splits.morphs.filter(splitter.kinds[splits.morphs.values] == STEM).lengths > 1
        is_good = (splits.losses == 0) | (is_known & (splits.losses >= -_GREATEST_LOSS))

        originals, rows = paths.offers(edges, splits.owners)
        is_offered = is_good[rows] & ~(is_compound[rows] & is_name[originals])
        originals, rows = originals[is_offered], rows[is_offered]
        is_explained = self._vocabulary.is_known(paths.words)[paths.edges["looked_up"]]
        is_explained[originals[is_known[rows]]] = True
        is_usual = (splits.losses[rows] == 0) & paths.edges["is_usual"][originals]
        chosen = splits.morphs.with_values(pieces).take(rows)
        paths, numbers = paths.numbering(spellings)
        chains = paths.beside(
            originals,
            chosen.lengths,
            SPLITTING,
            split=1,
            further_pieces=chosen.lengths - 2,
            loss=splits.losses[rows],
            capitalized=self._vocabulary.name_chances(paths.words)[splits.owners[rows]],
        )
        added = chains.edges.values
        added["looked_up"] = added["typed"] = numbers[chosen.values]
        added["is_usual"] = np.repeat(is_usual, chosen.lengths)
        added["is_word"] = False
        paths = paths.with_chains(chains)
        paths.edges["is_usual"][originals[is_usual]] = False
        return paths, is_explained

    def _with_open_stems(self, paths: Paths, edges: Array) -> Paths:
        """Take a common suffix off unknown words, so that a name's stem can be copied."""
        owners, stems, suffixes, shares = self._splitter.endings(paths.words)
        endings = self._splitter.spellings.take(suffixes)
        originals, rows = paths.offers(edges, owners)
        is_offered = self._vocabulary.is_known(endings)[rows]
        originals, rows = originals[is_offered], rows[is_offered]
        paths, stem_numbers = paths.numbering(stems.take(rows))
        paths, ending_numbers = paths.numbering(endings.take(rows))
        chains = paths.beside(originals, 2, SPLITTING, open_stem=1, loss=shares[rows])
        added = chains.edges.values
        added["looked_up"] = np.column_stack([stem_numbers, ending_numbers]).ravel()
        added["typed"] = added["looked_up"]
        added["is_word"][1::2] = False
        return paths.with_chains(chains)

    def _is_name(self, tokens: Tokens) -> Array:
        """Flag the tokens that look like names: by the name before them, or by a capital alone."""
        ids, words = typed = tokens.source.typed
        has_capital = matching(words, CAPITALIZED)[ids.values]
        if tokens.source.graphs:  # whose tokens are not in a row
            return has_capital & (not self._vocabulary.capitalizes_nouns)
        is_known_name = self._splitter.is_name(words) & ~self._vocabulary.is_common_word(words)
        is_name = rolled(is_known_name[ids.values], 1)
        is_name[ids.offsets[:-1][ids.lengths > 0]] = False
        if not self._vocabulary.capitalizes_nouns:
            is_name |= ~opens_sentence(typed)
        return is_name & has_capital
