"""Split target words so that their pieces can be joined again, and join them.

`Familienkontakte` becomes `Familien￭ Kontakte`, and `talossa` becomes `talo ￭ssa`. The last stem
is spelled as it is when it stands alone, so both uses share their translations.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, offsets_of, rolled
from smt_decoder.base.concatenating import concatenated
from smt_decoder.base.strings import Sentences, Strings, as_strings, to_numpy
from smt_decoder.preprocessing.learned.letters import LETTERS, letters_of, substrings
from smt_decoder.preprocessing.learned.segmenting import STEM, SUFFIX
from smt_decoder.preprocessing.learned.splitting import JOINER, Splitter
from smt_decoder.text.patterns import matching
from smt_decoder.text.token_arrays import expanded, with_rows

_CLOSING_MARKS = r"^[.!?:;]+$"


class Joined(NamedTuple):
    """Translations in whole words."""

    words: Sentences
    pieces: Ragged  # for each word, the positions of its pieces


def target_pieces(splitter: Splitter, words: Strings) -> Sentences:
    """Return a row of pieces for each word. A word that they would not give back stays whole."""
    parts = splitter.hyphen_parts(words)
    best = splitter.best_splits(parts.words)
    letters = letters_of(parts.words)
    owners = best.owners[best.morphs.row_of_each_value()]
    is_last = _is_last(best.morphs)
    ends = np.where(is_last, letters.lengths[owners], rolled(best.starts, -1))
    kinds = splitter.kinds[best.morphs.values]
    is_modifier = ~is_last & (rolled(kinds, -1) == STEM)
    is_as_listed = (kinds == SUFFIX) | ((best.starts > 0) & ~is_modifier)
    texts = pc.if_else(
        is_as_listed,
        splitter.spellings.take(best.morphs.values),
        substrings(letters, owners, best.starts, ends),
    )
    texts = pc.if_else(is_modifier, concatenated(texts, JOINER), texts)
    split_parts = Sentences(best.morphs.with_values(np.arange(len(texts))), texts)
    of_parts = with_rows(parts.words, best.owners, split_parts)

    rows, spellings = expanded(parts.ids, of_parts)
    ends_part = _is_last(of_parts.ids.take(parts.ids.values))
    texts = spellings.take(rows.values)
    texts = pc.if_else(ends_part & ~_is_last(rows), concatenated(texts, f"-{JOINER}"), texts)
    pieces = Sentences(rows.with_values(np.arange(len(texts), dtype=np.int32)), texts)
    is_same = to_numpy(pc.equal(joined(splitter, pieces).words.lines(), words))
    kept = np.flatnonzero(is_same & (rows.lengths > 1))
    return with_rows(words, kept, Sentences(pieces.ids.take(kept), texts))


def joined(splitter: Splitter, tokens: Sentences, is_fixed: Array | None = None) -> Joined:
    """Join pieces into words. Nothing is joined to a token that `is_fixed`.

    A first part with no stem after it is a word of its own, and a suffix with no word before it
    goes. So does a part's hyphen where the clause ends, but not in `HTML- und XML-Dateien`.
    """
    ids, pieces = tokens
    bare = pc.utf8_trim(pieces, JOINER)
    is_piece = matching(pieces, rf"^{JOINER}?{LETTERS}-?{JOINER}?$")
    bare = pc.if_else(is_piece, bare, pieces)
    is_suffix = (is_piece & matching(pieces, f"^{JOINER}"))[ids.values]
    is_modifier = (is_piece & matching(pieces, f"{JOINER}$"))[ids.values]
    has_hyphen = matching(bare, "-$")[ids.values]
    is_free = is_piece[ids.values] if is_fixed is None else is_piece[ids.values] & ~is_fixed
    may_join = is_free & rolled(is_free, 1) & ~rolled(_is_last(ids), 1)
    is_stem = splitter.is_stem(pc.utf8_rtrim(bare, "-"))[ids.values]
    is_head = may_join & ~is_suffix & rolled(is_modifier, 1)
    is_lowered = is_head & ~rolled(has_hyphen, 1)
    # A stem with its linking letters is not listed, so a further modifier is taken on trust.
    is_head &= ~is_lowered | is_stem | is_modifier
    continues = is_head | (may_join & is_suffix & ~rolled(has_hyphen, 1))
    groups = np.cumsum(~continues) - 1
    is_kept = ~is_suffix[~continues][groups]

    ends_clause = _is_last(ids) | rolled(matching(pieces, _CLOSING_MARKS)[ids.values], -1)
    is_dangling = is_free & is_modifier & ends_clause

    forms = [bare, pc.utf8_lower(bare)]
    spellings = pa.concat_arrays([*forms, *(pc.utf8_rtrim(form, "-") for form in forms)])
    numbers = (ids.values + len(bare) * ((is_lowered & is_head) + 2 * is_dangling))[is_kept]
    starts_word = ~continues[is_kept]
    offsets = np.append(np.flatnonzero(starts_word), len(numbers))
    lists = pa.LargeListArray.from_arrays(offsets, spellings.take(numbers))
    distinct = pc.dictionary_encode(pc.binary_join(lists, as_strings([""])[0]))
    rows = Ragged(to_numpy(distinct.indices), offsets_of(~continues & is_kept)[ids.offsets])
    return Joined(Sentences(rows, distinct.dictionary), Ragged(np.flatnonzero(is_kept), offsets))


def _is_last(rows: Ragged) -> Array:
    flags = np.zeros(len(rows.values), np.bool_)
    flags[rows.offsets[1:][rows.lengths > 0] - 1] = True
    return flags
