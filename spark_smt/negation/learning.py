"""Learn how each side of a corpus negates, from where the other side does.

A rule is judged only on the sentences that no better rule explains. That keeps out the words that
merely go with a negation, such as "ever" and "any", although the links tie them to "jamais".
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.strings import Sentences, hash_texts
from smt_decoder.text.negation import GAP, Negations, Polarity
from smt_decoder.text.negation_finding import ECHO_WINDOW, Found
from spark_smt.negation.evidence import Evidence, Patterns, Sample
from spark_smt.negation.opposites import find_opposites

# A rarer word shows nothing, one way or the other.
LEAST_COUNT = 5
# Each of these is a share of a word's or a pattern's tokens whose sentences translate as negative.
_SUSPECT = 0.45
_SURE = 0.75
_SURE_BEYOND_CHANCE = 0.55
_SURE_PAIR = 0.68  # beyond chance. It is higher, since so many pairs are tried
_SIGN = 0.7
_LITERAL = 0.8  # below it, a negation is often put in other words
_EXCEPTION = 0.5  # at most, as a part of the share that all negations have
_HINT = 0.15
_HINT_BY_CHANCE = 0.3  # which the share of a hint must be able to reach
# These are shares of its tokens that are linked to a negation.
_LINKED = 0.25

_LEAST_SHARE_OF_GAPPED_EXCEPTION = 0.1
_LEAST_ECHO_SHARE = 0.5
_MOST_PAIRS_PER_WORD = 20
# Of the links of the source's negations, so many must lead to rare words to show affixes.
_LEAST_SHARE_OF_AFFIXES = 0.03
_LEAST_AFFIXES = 20


class _Lesson(NamedTuple):
    """What the other side shows of each token of this one."""

    is_negative: Array  # whether its sentence's translation surely is
    signs: Array  # how many signs of negation that translation has
    may_be_negative: Array  # whether it has one, or a paraphrase
    is_linked: Array  # to a negation


def learn_polarity(
    texts: tuple[Sentences, Sentences], links: Array, seeds: tuple[Negations, Negations]
) -> Polarity:
    """Learn the negations of the source and of the target, which teach each other in turn.

    `links` is [link, side], with positions among all tokens of the texts.
    """
    texts, links = _without_repeats(texts, links)
    sides = list(map(Sample, texts))
    learned = list(seeds)
    for turn, pupil in enumerate((0, 1, 0) if seeds[1].patterns else (1, 0, 1)):
        teacher = 1 - pupil
        lesson = _lesson(sides[pupil], sides[teacher], learned[teacher], links[:, [pupil, teacher]])
        # An exception can be told from a paraphrase only once the teacher has learned those.
        learned[pupil] = _learn(sides[pupil], seeds[pupil], lesson, learns_exceptions=turn > 0)
    found = [side.find(negations) for side, negations in zip(sides, learned, strict=True)]
    is_rare = np.bincount(sides[1].ids)[sides[1].ids] < LEAST_COUNT
    translations = links[found[0].is_carrier[links[:, 0]], 1]
    is_unlisted = (is_rare & ~found[1].is_sign)[translations]
    return Polarity(
        replace(learned[0], paraphrases=()),
        replace(learned[1], hints=()),
        find_opposites(sides, found, links, learned[0].heads),
        LEAST_COUNT,
        bool(is_unlisted.sum() >= max(_LEAST_AFFIXES, _LEAST_SHARE_OF_AFFIXES * len(translations))),
    )


def _without_repeats(
    texts: tuple[Sentences, Sentences], links: Array
) -> tuple[tuple[Sentences, Sentences], Array]:
    """Keep one pair for each source, since a formula that is repeated proves nothing more."""
    source, target = texts
    is_kept = np.zeros(source.ids.size, np.bool_)
    is_kept[np.unique(hash_texts(source.lines()), return_index=True)[1]] = True
    flags = [np.repeat(is_kept, text.ids.lengths) for text in texts]
    links = links[flags[0][links[:, 0]]]
    moved = [offsets_of(kept)[tokens] for kept, tokens in zip(flags, links.T, strict=True)]
    lines = np.flatnonzero(is_kept)
    kept = source._replace(ids=source.ids.take(lines)), target._replace(ids=target.ids.take(lines))
    return kept, np.column_stack(moved)


def _lesson(pupil: Sample, teacher: Sample, negations: Negations, links: Array) -> _Lesson:
    found = teacher.find(negations)
    carriers, signs, paraphrases = (
        teacher.count_by_line(flags)[pupil.lines]
        for flags in (found.is_carrier, found.is_sign, found.is_paraphrase)
    )
    is_linked = np.zeros(len(pupil.ids), np.bool_)
    is_linked[links[found.negations[links[:, 1]] >= 0, 0]] = True
    return _Lesson(carriers > 0, signs, signs + paraphrases > 0, is_linked)


def _learn(side: Sample, seeds: Negations, lesson: _Lesson, learns_exceptions: bool) -> Negations:
    """Learn one side's patterns, and then what is known of the words around them."""
    found = side.find(seeds)
    is_open = side.count_by_line((found.negations >= 0) | found.is_excepted) == 0
    suspects = _suspects(side, is_open, lesson)
    is_sure = _is_sure_alone(side, suspects, is_open, lesson)
    is_open &= side.count_by_line(np.isin(side.ids, suspects[is_sure])) == 0
    patterns = [*seeds.patterns, *side.spelled(suspects[is_sure])]
    exceptions = list(seeds.exceptions)
    ambiguous = np.flatnonzero(np.isin(side.ids, suspects[~is_sure]))
    for word in suspects[~is_sure]:
        tokens = ambiguous[side.ids[ambiguous] == word]
        patterns += (pairs := _negative_pairs(side, tokens, is_open, lesson))
        if any(pair.startswith(f"{side.keys[word]} {GAP} ") for pair in pairs):
            exceptions += _gapped_exceptions(side, tokens[is_open[side.lines[tokens]]], lesson)
    signs = (*seeds.signs, *_signs(side, patterns, lesson))
    known = Negations(*(tuple(dict.fromkeys(one)) for one in (patterns, exceptions, signs)))

    found = side.find(known)
    is_only = found.is_carrier & (side.count_by_line(found.negations >= 0) == 1)[side.lines]
    if learns_exceptions:
        is_lone_sign = found.is_sign & (side.count_by_line(found.is_carrier) == 0)[side.lines]
        carriers = np.flatnonzero(found.is_carrier)
        usual_share = lesson.may_be_negative[carriers].sum() / max(len(carriers), 1)
        exceptions += _exceptions(side, is_only | is_lone_sign, lesson, _EXCEPTION * usual_share)
    only = side.evidence(is_only & side.flags(patterns)[side.ids], lesson.signs > 0)
    has_no_sign = (side.count_by_line(found.is_sign) == 0)[side.lines] & ~found.is_excepted
    hinted = side.evidence(has_no_sign, lesson.is_negative)
    is_hint = (hinted.share >= _HINT) & (hinted.most_share >= _HINT_BY_CHANCE)
    linked = side.evidence(has_no_sign & ~side.flags(known.heads)[side.ids], lesson.is_linked)

    def words(flags: Array) -> tuple[str, ...]:
        return tuple(sorted(side.spelled(np.flatnonzero(flags & side.is_word))))

    return replace(
        known,
        exceptions=tuple(dict.fromkeys(exceptions)),
        echoes=words(_is_echo(side, found, lesson)),
        loose=words((only.share < _LITERAL) & (only.seen >= LEAST_COUNT)),
        hints=words(is_hint & (hinted.negative > 1)),
        paraphrases=words((linked.share >= _LINKED) & (linked.negative > 1)),
    )


def _suspects(side: Sample, is_open: Array, lesson: _Lesson) -> Array:
    """Return the words that go with negative translations, those that explain the most first."""
    is_counted = is_open[side.lines]
    is_linked = side.evidence(is_counted, lesson.is_linked).share >= _LINKED
    tokens = np.flatnonzero(is_counted & (is_linked & side.is_word)[side.ids])
    suspects: list[int] = []
    while True:
        ids, lines = side.ids[tokens], side.lines[tokens]
        evidence = Evidence(np.bincount(ids, lesson.is_negative[tokens]), np.bincount(ids))
        gains = evidence.negative * (evidence.least_share >= _SUSPECT)
        if not gains.any():
            return np.array(suspects, np.int64)
        best = np.flatnonzero(gains > gains.max() / 3)
        suspects += best[np.argsort(-gains[best], kind="stable")].tolist()
        tokens = tokens[~np.isin(lines, lines[np.isin(ids, best)])]


def _is_sure_alone(side: Sample, suspects: Array, is_open: Array, lesson: _Lesson) -> Array:
    """Tell which suspects are negations where no other is, whatever their neighbours."""
    is_suspect = np.isin(side.ids, suspects)
    is_alone = is_suspect & (is_open & (side.count_by_line(is_suspect) == 1))[side.lines]
    alone = side.evidence(is_alone, lesson.is_negative)
    is_sure = ((alone.share >= _SURE) & (alone.least_share >= _SURE_BEYOND_CHANCE))[suspects]
    tokens = np.flatnonzero(is_alone)
    for index in np.flatnonzero(is_sure & (alone.negative < alone.seen)[suspects]):
        word = suspects[index]
        of_word = tokens[side.ids[tokens] == word]
        negative, seen = Patterns(side, of_word, lesson.is_negative).evidence
        without = Evidence(alone.negative[word] - negative, alone.seen[word] - seen)
        is_sure[index] = not (without.most_share < _SURE).any()
    return is_sure


def _negative_pairs(side: Sample, tokens: Array, is_open: Array, lesson: _Lesson) -> list[str]:
    """Return the patterns in which an ambiguous word is a negation, and close their lines."""
    patterns: list[str] = []
    while len(patterns) < _MOST_PAIRS_PER_WORD:
        pairs = Patterns(side, tokens[is_open[side.lines[tokens]]], lesson.is_negative)
        gains = pairs.evidence.negative * (pairs.evidence.least_share >= _SURE_PAIR)
        if not gains.any():
            break
        # A gap must earn its place, by matching twice as much as the two words in a row.
        best = int(np.where(pairs.is_gapped, gains / 2, gains).argmax())
        patterns.append(pairs.spelled(best))
        is_open[pairs.lines_of(best)] = False
    return patterns


def _gapped_exceptions(side: Sample, tokens: Array, lesson: _Lesson) -> list[str]:
    """Return the patterns that start as a negation does and are none, such as "ne … que"."""
    least_seen = _LEAST_SHARE_OF_GAPPED_EXCEPTION * len(tokens)
    patterns: list[str] = []
    while True:
        pairs = Patterns(side, tokens, lesson.is_negative)
        is_exception = pairs.is_gapped & pairs.is_after & (pairs.evidence.seen >= least_seen)
        is_exception &= pairs.evidence.most_share <= _EXCEPTION / 2
        if not is_exception.any():
            return patterns
        best = int((pairs.evidence.seen * is_exception).argmax())
        patterns.append(pairs.spelled(best))
        tokens = tokens[~np.isin(side.lines[tokens], pairs.lines_of(best))]


def _signs(side: Sample, patterns: list[str], lesson: _Lesson) -> list[str]:
    """Return the words after a gap that mostly are negations, wherever they stand."""
    gapped = [pattern.split(" ") for pattern in patterns if f" {GAP} " in pattern]
    is_counted = side.flags([words[2] for words in gapped])[side.ids]
    is_sign = side.evidence(is_counted, lesson.is_negative).share >= _SIGN
    is_sign &= side.evidence(is_counted, lesson.is_linked).share >= _LINKED
    return side.spelled(np.flatnonzero(is_sign & ~side.flags([words[0] for words in gapped])))


def _exceptions(side: Sample, is_counted: Array, lesson: _Lesson, most: float) -> list[str]:
    """Return the two words in a row in which a sign is no negation: "sans cesse", "un pas"."""
    tokens = np.flatnonzero(is_counted)
    words, counts = np.unique(side.ids[tokens], return_counts=True)
    patterns: list[str] = []
    for word in words[counts >= LEAST_COUNT]:
        pairs = Patterns(side, tokens[side.ids[tokens] == word], lesson.may_be_negative)
        is_exception = ~pairs.is_gapped & (pairs.evidence.most_share <= most)
        patterns += map(pairs.spelled, np.flatnonzero(is_exception).tolist())
    return patterns


def _is_echo(side: Sample, found: Found, lesson: _Lesson) -> Array:
    """Flag the words that mostly add no negation to the translation of an earlier one."""
    has_two = (side.count_by_line(found.is_carrier) == 2)[side.lines]
    firsts, seconds = np.flatnonzero(found.is_carrier & has_two).reshape(-1, 2).T
    is_near = (seconds - firsts <= ECHO_WINDOW) & (side.ids[firsts] != side.ids[seconds])
    is_counted = np.zeros(len(side.ids), np.bool_)
    is_counted[seconds[is_near]] = True
    evidence = side.evidence(is_counted & lesson.is_negative, lesson.signs == 1)
    return (evidence.share >= _LEAST_ECHO_SHARE) & (evidence.seen >= LEAST_COUNT)
