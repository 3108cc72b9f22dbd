"""Words that are spelled alike in two languages, also across alphabets."""

import unicodedata
from functools import cache

import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.strings import Strings, as_strings
from smt_decoder.formats.bitext.columns import Pairs
from smt_decoder.text.accents import normalized

LONGEST_SPELLING = 12
_ALIKE = str.maketrans("cqywz", "kkivs")


def cognates(sources: Strings, targets: Strings) -> Pairs:
    """Pair the words that are spelled alike. Short words are mostly so by chance, but marks not."""
    source, target = (
        pa.table({side: words, "plain": as_strings(list(map(plain_spelling, words.to_pylist())))})
        for side, words in (("source", sources), ("target", targets))
    )
    source = source.filter(pc.match_substring_regex(source["source"], r"^([^<].{3,}|\PL+)$"))
    pairs = source.join(target, "plain", join_type="inner")
    pairs = pairs.sort_by([("source", "ascending"), ("target", "ascending")])
    return pairs["source"].to_pylist(), pairs["target"].to_pylist()


def plain_spelling(word: str) -> str:
    """Spell a word in small Latin letters, with one for those that sound alike."""
    letters = normalized("NFD", word.lower())
    return "".join(map(_in_latin, letters)).translate(_ALIKE)[:LONGEST_SPELLING]


@cache
def _in_latin(letter: str) -> str:
    """Drop an accent, and spell a letter of another alphabet by its name: DE is d, and EL is l."""
    if unicodedata.combining(letter):
        return ""
    script, has_name, name = unicodedata.name(letter, "").partition(" LETTER ")
    if not has_name or script.startswith("LATIN"):
        return letter
    name = name.rpartition(" ")[2].lower()
    return name[-1] if len(name) == 2 and name[0] in "eiy" else name[0]
