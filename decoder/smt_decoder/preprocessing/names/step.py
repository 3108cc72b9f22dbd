"""The step that finds names, so that they come through whole, in order and with their capitals."""

import re
from dataclasses import replace

import numpy as np

from smt_decoder.base.arrays import Array, is_in_spans, ranges
from smt_decoder.base.strings import Sentences, as_strings
from smt_decoder.model.lexicon import Lexicon
from smt_decoder.preprocessing.names.spellings import NameSpellings
from smt_decoder.preprocessing.names.token_kinds import TokenKinds
from smt_decoder.preprocessing.names.word_kinds import WordKinds, is_kind
from smt_decoder.preprocessing.source import Names, Source
from smt_decoder.preprocessing.steps import Step
from smt_decoder.text.case_styles import Case
from smt_decoder.text.token_arrays import replaced, words_at
from smt_decoder.text.word_counts import WordCounts

# The groups of the pattern, by their numbers. The first three are people.
_TITLED, _RANKED, _GIVEN, _OTHER, _TRANSLATED = range(1, 6)
# A word that is so many times as frequent in lower case is looked up so, unless it is a name.
_LOWER_CASE_ODDS = 20


def _name_pattern(capitalizes_nouns: bool) -> re.Pattern[bytes]:
    """Return a pattern over the letters of `TokenKinds`, with a group for each sort of name.

    Every repetition is bounded, so the time is linear.
    """
    # Between two parts: initials, or particles. The de of Charles de Gaulle is also a common word,
    # so it counts only between a title or a given name and a sure name.
    link = "(?:i{1,3}|[pq]{0,2}p|[pq]{1,2}(?=[NU]))?"
    foreign_link = "(?:i{1,3}|pq?|p{0,2})"
    any_word = "[GgfNUuSAWKRCh]"
    if capitalizes_nouns:
        more, after_rank, surname = "[GgNUSA]", "[GgNUSAW]", "[GgfNUuSAWCh]"
        after_title = any_word
        other = f"[NU](?:{foreign_link}{more}){{1,4}}|(?<![dq])N"
    else:
        more, after_rank, surname = "[GgNUSAW]", "[GgNUSAWKR]", any_word
        after_title = f"{any_word}(?:{link}[KRC](?![Oo]))?"
        part = f"{foreign_link}{more}"
        # A longer run of common words is a description, as in Acute Respiratory Syndrome Virus.
        other = (
            f"(?<![SW])(?:[SW]{{1,2}}[NU](?:{part})?|[NU](?:{part}){{1,2}})(?![SAW])"
            f"|[NU](?:{foreign_link}[NU]){{1,4}}|NC?"
        )
    rest = f"(?:{foreign_link}{more}){{0,4}}"
    given = f"[Ggf]{{0,2}}(?:G{link}{surname}|[gf]{link}[GgNUuSAWRC])"
    titled = f"i{{0,3}}{link}(?:[Ggf]{{1,3}}{link}{any_word}|{after_title})"
    no_office = "(?![KRAWh]{0,2}[Oo])"  # as in Mr Prime Minister
    return re.compile(
        (
            f"(?=[TOGgfNUSWiRC])(?:"  # which only saves time
            f"T{no_office}(?P<titled>{titled}{rest})"
            f"|O{no_office}(?P<ranked>(?:{given}|{after_rank}){rest})"
            f"|(?P<given>{given}{rest}|C[Ggf](?=[.dq]|$)|G|(?<![SAWKR])g|i{{1,3}}[NU]{rest})"
            f"|(?P<other>{other})|(?P<translated>(?<=[.dq])R(?=[.dq]|$)))"
        ).encode()
    )


class NameFinding(Step):
    """Fills in a source's `names`, and takes back what truecasing has made of them.

    With `reads_word_parts`, the model can translate an unknown word by its stem or its pieces.
    """

    def __init__(
        self,
        languages: tuple[str | None, str | None],
        counts: tuple[WordCounts, WordCounts],
        lexicon: Lexicon,
        reads_word_parts: bool,
    ) -> None:
        self._kinds = WordKinds(languages, counts, lexicon)
        titles = self._kinds.titles
        self._pattern = _name_pattern(titles.capitalizes_nouns)
        self._spellings = NameSpellings(counts, lexicon, titles.inflects_names)
        self._frees_unknown = reads_word_parts and titles.inflects_names
        self._counts = counts[0]

    def apply(self, source: Source) -> Source:
        if source.cases is None:
            return source
        tokens = TokenKinds(source, source.cases, self._kinds)
        if not tokens.may_have_names:
            return source
        tokens.settle(self._frees_unknown)
        kinds = tokens.kinds
        spans, groups = _with_repeats(source, tokens, *self._matches(source, kinds))
        if len(spans) and source.learned and source.learned.translated:
            is_kept = ~_are_corrected(source.truecased, spans, source.learned.translated)
            spans, groups = spans[is_kept], groups[is_kept]
        is_name = is_in_spans(spans[:, 0], spans[:, 1], len(kinds))
        source = replace(
            source,
            truecased=self._recased(source, tokens, is_name),
            cases=_with_plain(tokens, is_name),
        )
        # In another script, the tables and the back-offs have a name's transliteration.
        if not (len(spans) and self._spellings.share_script):
            return source
        return replace(source, names=self._names(source, kinds, spans, groups))

    def _matches(self, source: Source, kinds: Array) -> tuple[Array, Array]:
        """Return [name, 2]: the span of each; and the group of the pattern that it matches."""
        starts = source.sentences[:-1]
        text = np.insert(kinds, starts, ord(".")).tobytes()
        found = [(*m.span(m.lastindex or 0), m.lastindex) for m in self._pattern.finditer(text)]
        rows = np.array(found, np.int64).reshape(-1, 3)
        inserted = np.searchsorted(starts + np.arange(len(starts)), rows[:, :1])
        return rows[:, :2] - inserted, rows[:, 2]

    def _recased(self, source: Source, tokens: TokenKinds, is_name: Array) -> Sentences:
        """Look a name and its title up with their capitals, and the Goods of a contract without."""
        is_title = tokens.are("TO") & tokens.after(is_name)
        places = np.flatnonzero(is_name | is_title | tokens.are("W"))
        if not len(places):
            return source.truecased
        forms = (words_at(text, places) for text in (source.typed, source.truecased))
        words = map(self._looked_up, *forms, is_name[places].tolist(), is_title[places].tolist())
        return replaced(source.truecased, places, as_strings(list(words)))

    def _looked_up(self, typed: str, usual: str, is_name: bool, is_title: bool) -> str:
        titles = self._kinds.titles
        if is_name or is_title:
            keeps_capital = is_name or typed in titles.also_words or self._counts[typed] > 0
            return typed if keeps_capital and usual[0].islower() else usual
        is_rare = self._counts[usual.lower()] > _LOWER_CASE_ODDS * self._counts[usual]
        return usual.lower() if is_rare and not titles.capitalizes_nouns else usual

    def _names(self, source: Source, kinds: Array, spans: Array, groups: Array) -> Names:
        """Give the names their target's forms. One such as Londres that has none is dropped."""
        is_alone = groups == _TRANSLATED
        is_inside = is_in_spans(spans[~is_alone, 0], spans[~is_alone, 1], len(kinds))
        forms: dict[int, str] = {}
        for places, find in (
            (spans[is_alone, 0], self._spellings.translations),
            (np.flatnonzero(is_inside & is_kind(kinds, "KRAh")), self._spellings.respellings),
        ):
            words = words_at(source.typed, places)
            found = find(words)
            forms |= {
                p: found[w] for p, w in zip(places.tolist(), words, strict=True) if w in found
            }
        is_kept = ~is_alone
        is_kept[is_alone] = [place in forms for place in spans[is_alone, 0].tolist()]
        return Names(spans[is_kept], groups[is_kept] <= _GIVEN, forms)


def _are_corrected(text: Sentences, spans: Array, translated: set[str]) -> Array:
    """Flag the names with a word that a correction has translated. It is left to the search."""
    tokens = ranges(spans[:, 0], spans[:, 1])
    is_translated = [word in translated for word in words_at(text, tokens.values)]
    return tokens.filter(np.array(is_translated, np.bool_)).lengths > 0


def _with_repeats(
    source: Source, tokens: TokenKinds, spans: Array, groups: Array
) -> tuple[Array, Array]:
    """Add each surname that stands alone elsewhere in its line, as Young does after Dr Young."""
    lasts = spans[groups <= _GIVEN, 1] - 1
    if not len(lasts := lasts[tokens.are("SAW")[lasts]]):
        return spans, groups
    ids, words = source.typed
    keys = ids.row_of_each_value().astype(np.int64) * len(words) + ids.values
    is_free = ~is_in_spans(spans[:, 0], spans[:, 1], len(keys))
    is_free &= ~tokens.before(tokens.are("d")) & ~tokens.after(tokens.are("SAWKRo"))
    places = np.flatnonzero(np.isin(keys, keys[lasts]) & is_free)
    added = np.column_stack([places, places + 1])
    return np.vstack([spans, added]), np.append(groups, np.full(len(places), _GIVEN))


def _with_plain(tokens: TokenKinds, is_name: Array) -> Array:
    """Keep the capitals of BLANC from spreading, unless more of its sentence has them."""
    if not (is_upper := tokens.cases == Case.UPPER).any():
        return tokens.cases
    is_alone = is_name & is_upper & ~tokens.in_sentence(is_upper & ~is_name)
    return np.where(is_alone, Case.PLAIN, tokens.cases).astype(np.int8)
