"""Keep the capitals that a text gives to words that a glossary only copies."""

import regex

_WORD = regex.compile(r"[\p{L}\p{M}\p{N}]+")


def in_case_of(typed: str, term: str, rendering: str, is_raised: bool) -> str:
    """Return a term's rendering, with the case that its shared words have in the matched text.

    So `covid-19` gives `COVID-19` for `COVID-19`. Where a glossary changes a word's first letter,
    as from German `Hotel` to `hotel`, it is obeyed. With `is_raised`, a first capital may be that
    of a headline or of a sentence's start, and only counts if the term is wholly copied.
    """
    if typed == term:
        return rendering
    as_typed = {word.lower(): word for word in _WORD.findall(typed)}
    in_term = {word.lower(): word for word in _WORD.findall(term)}

    def cased(match: regex.Match) -> str:
        word: str = match[0]
        listed = in_term.get(word.lower())
        found = as_typed.get(word.lower(), listed)
        if not found or found == listed:
            return word
        if rendering == term:
            return found
        gains_capitals = sum(map(str.isupper, found)) > sum(map(str.isupper, word))
        is_only_first = found.istitle() and (is_raised or word != listed)
        return found if gains_capitals and not is_only_first else word

    return str(_WORD.sub(cased, rendering))
