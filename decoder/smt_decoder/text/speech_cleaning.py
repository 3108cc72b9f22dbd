"""Clean up a transcript for translation (Déchelotte et al., 3.1).

Patterns run once for each distinct word, and array operations spread their verdicts.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, rolled
from smt_decoder.base.concatenating import concatenated
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import Sentences, Strings, as_strings, hash_texts, to_numpy
from smt_decoder.text.casing import GLUE
from smt_decoder.text.disfluencies import disfluencies_of
from smt_decoder.text.token_arrays import of_next, of_previous
from smt_decoder.text.tokenize import split_tokenized

_MARKS = r"[,.;:?!…]*"
_NOISE = r"\[[^\]]*\]|\{[^}]*\}|<[^>]*>|\+\+.+\+\+|%\pL+|\(\(?\)\)?"
_NOISE_IN_WORDS = r"(^| )(\[\pL[\pL ]{0,38}\]|\{\pL[\pL ]{0,38}\})"
_LONGEST_STUTTER = 3


def without_noise(lines: Strings, lang: str | None) -> Strings:
    """Drop noise marks, fillers and broken-off words, and join spelled acronyms."""
    disfluencies = disfluencies_of(lang)
    if pc.any(pc.match_substring_regex(lines, r"[\[{]")).as_py():  # the pattern is slow to compile
        lines = pc.replace_substring_regex(lines, _NOISE_IN_WORDS, r"\1[]")
    lines = pc.replace_substring_regex(lines, r"(^| )(\p{Lu}) \.", r"\1\2.")
    lines = pc.replace_substring_regex(lines, r"(\pL['’])(\pL\. \pL\.)", r"\1 \2")
    text = split_tokenized(lines)
    bounds = text.ids.offsets
    # "ER" and "UM" are acronyms, unless the recogniser writes nothing but capitals.
    has_case = to_numpy(pc.match_substring_regex(lines, r"\p{Ll}"))[text.ids.row_of_each_value()]
    is_filler = _matches(text, f"(?i:{disfluencies.fillers}){_MARKS}")
    is_filler &= ~(has_case & _matches(text, rf"\p{{Lu}}+{_MARKS}"))
    follows_number = of_previous(_matches(text, r"[\d.,]*\d"), bounds)
    is_filler &= ~(_matches(text, f"mm{_MARKS}") & follows_number)
    is_broken = _matches(text, rf"\pL[^ ]*[-~]{_MARKS}") & ~_matches(text, r".*--.*")
    conjunctions = "|".join(disfluencies.conjunctions.split()) or " "
    is_broken &= ~of_next(_matches(text, conjunctions), bounds)
    kept = ~(is_filler | is_broken | _matches(text, f"(?:{_NOISE}){_MARKS}"))
    return _with_acronyms(Sentences(text.ids.filter(kept), text.words), has_case[kept])


def without_stutters(tokens: Sentences, lang: str | None) -> Sentences:
    """Remove stutters: of up to three words that are repeated at once, keep the first saying."""
    folded = pc.utf8_lower(tokens.words)
    keys = index_keys(hash_texts(folded))[1]
    may_repeat = pc.or_(
        pc.is_in(folded, as_strings(disfluencies_of(lang).repeatable.split())),
        pc.match_substring_regex(folded, r"^\PL*$"),
    )
    is_stop = pc.match_substring_regex(folded, "^[.?!]$")
    is_comma = pc.equal(folded, ",")
    kept = _fluent(tokens.ids, keys, to_numpy(may_repeat), to_numpy(is_comma), to_numpy(is_stop))
    return Sentences(tokens.ids.filter(kept), tokens.words)


def _with_acronyms(text: Sentences, has_case: Array) -> Strings:
    """Return the lines with spelled acronyms joined, so that "u. s. a." becomes "USA"."""
    ids, bounds = text.ids
    dotted = _matches(text, r"\pL\.")
    joins = dotted & of_next(_matches(text, rf"\pL\.{_MARKS}"), bounds)
    # With no stops it takes three capitals, or "vitamin A I think" would be joined.
    capital = _matches(text, r"\p{Lu}") & has_case
    precedes_capital = of_next(_matches(text, rf"\p{{Lu}}{_MARKS}"), bounds)
    inner = of_previous(capital, bounds) & capital & precedes_capital
    inner &= (ids != rolled(ids, 1)) | (ids != rolled(ids, -1))  # "I I I" is a stutter
    joins |= inner | of_next(inner, bounds)
    is_last = of_previous(joins, bounds) & ~joins | _matches(text, r"(\pL\._)+\pL\.?")
    letters = pc.utf8_upper(pc.replace_substring_regex(text.words, r"(\pL)\._?", r"\1"))
    forms = (is_last + 2 * joins) * len(text.words) + ids
    words = pa.concat_arrays([text.words, letters, concatenated(letters, GLUE)])
    lines = Sentences(text.ids.with_values(forms.astype(np.int32)), words).lines()
    return pc.replace_substring(lines, f"{GLUE} ", "")


def _matches(text: Sentences, pattern: str) -> Array:
    """Return, for each token, whether all of it matches the pattern."""
    return to_numpy(pc.match_substring_regex(text.words, f"^(?:{pattern})$"))[text.ids.values]


@kernel
def _fluent(ids: Ragged, keys: Array, may_repeat: Array, is_comma: Array, is_stop: Array) -> Array:
    """Return whether each token stays. Commas do not interrupt a stutter, and go with it."""
    kept = np.ones(len(ids.values), np.bool_)
    said = np.empty(len(ids.values), np.int64)
    for line in range(len(ids.offsets) - 1):
        count = 0
        for position in range(ids.offsets[line], ids.offsets[line + 1]):
            if is_comma[ids.values[position]]:
                continue
            said[count] = position
            count = 0 if is_stop[ids.values[position]] else count + 1
            for size in range(1, min(_LONGEST_STUTTER, count // 2) + 1):
                if _is_stutter(ids.values, said[count - 2 * size : count], keys, may_repeat):
                    count -= size
                    kept[said[count - 1] + 1 : position + 1] = False
                    break
    return kept


@inline
def _is_stutter(words: Array, places: Array, keys: Array, may_repeat: Array) -> bool:
    """Whether the second half of `places` repeats the first, and not all its words may repeat."""
    size = len(places) // 2
    is_meant = True
    for index in range(size):
        word = words[places[index]]
        if keys[word] != keys[words[places[index + size]]]:
            return False
        is_meant &= may_repeat[word]
    return not is_meant
