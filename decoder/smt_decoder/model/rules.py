"""How the table `rules` spells gaps, as in `ne [X,1] pas`.

A gap has a label, and the number that it has in the source. A real word that looks like a gap has a
backslash before it.
"""

import pyarrow.compute as pc

from smt_decoder.base.strings import Strings

# Of every span that no tree says more about, and of copied words and terms.
PLAIN_LABEL = "X"
GAP = r"^\[(?P<label>[^ ]+),(?P<number>[12])\]$"
_LIKE_A_GAP = r"\\*\[[^ ]+,[12]\]"


def as_terminals(words: Strings) -> Strings:
    """Spell words as a rule does."""
    return pc.replace_substring_regex(words, rf"^({_LIKE_A_GAP})$", r"\\\1")


def as_words(terminals: Strings) -> Strings:
    """Undo `as_terminals`."""
    return pc.replace_substring_regex(terminals, rf"^\\({_LIKE_A_GAP})$", r"\1")


def gaps_among(symbols: Strings) -> tuple[Strings, Strings]:
    """Return each symbol's label and number, which are null for a word."""
    labels, numbers = pc.extract_regex(symbols, GAP).flatten()
    return labels, numbers
