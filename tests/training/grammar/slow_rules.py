"""Rule extraction as Chiang (2007) defines it."""

import itertools
from collections import Counter


def initial_pairs(source, target, links, settings):
    def spans(words):
        bounds = itertools.combinations(range(len(words) + 1), 2)
        return [range(*pair) for pair in bounds if pair[1] - pair[0] <= settings.rule_span]

    for own, other in itertools.product(spans(source), spans(target)):
        inside = {(j, i) for j, i in links if j in own and i in other}
        is_consistent = inside == {(j, i) for j, i in links if j in own or i in other}
        sources, targets = ({link[side] for link in inside} for side in range(2))
        is_tight = {own[0], own[-1]} <= sources and {other[0], other[-1]} <= targets
        if inside and is_consistent and (is_tight or settings.loose_rules):
            yield own, other


def slow_rules(source, target, links, settings, label_of=lambda span: "X"):
    """Count (label, source, target, links) for one sentence pair."""
    counts = Counter()
    pairs = list(initial_pairs(source, target, links, settings))
    for whole in pairs:
        inner = [
            pair
            for pair in pairs
            if all(set(part) <= set(span) for part, span in zip(pair, whole, strict=True))
            and len(pair[0]) >= settings.gap_words
        ]
        rules = []
        for count in range(settings.rule_gaps + 1):
            for gaps in itertools.combinations(inner, count):
                rules += rule_of((source, target), links, whole, gaps, settings, label_of)
        for rule in rules:
            counts[rule] += 1 / len(rules)
    return counts


def rule_of(sentences, links, whole, gaps, settings, label_of):
    if len(gaps) == 2:
        overlaps = any(set(one) & set(other) for one, other in zip(*gaps, strict=True))
        if overlaps or (gaps[0][0].stop == gaps[1][0].start and not settings.adjacent_gaps):
            return []
    sides, texts = [], []
    for side, (words, span) in enumerate(zip(sentences, whole, strict=True)):
        names = {g[side][0]: f"[{label_of(g[1])},{n}]" for n, g in enumerate(gaps, 1)}
        kept = [p for p in span if p in names or not any(p in g[side] for g in gaps)]
        sides.append(kept)
        texts.append(" ".join(names.get(p) or words[p] for p in kept))
    of_words = {(j, i) for j, i in links if j in whole[0] and not any(j in g[0] for g in gaps)}
    is_allowed = (
        len(gaps) < len(sides[0]) <= settings.rule_symbols
        and len(gaps) < len(sides[1]) <= settings.max_phrase_length
        and (of_words or settings.unlinked_rules)
    )
    inner = of_words | {(g[0][0], g[1][0]) for g in gaps}
    numbered = sorted((sides[1].index(i), sides[0].index(j)) for j, i in inner)
    alignment = " ".join(f"{j}-{i}" for i, j in numbered)
    return [(label_of(whole[1]), *texts, alignment)] if is_allowed else []


def slow_label(constituents, words, span):
    """`constituents` maps (start, end) to a category."""
    start, end, at = span.start, span.stop, constituents.get
    options = [
        ("{}", at((start, end))),
        *(("{}+{}", at((start, k)), at((k, end))) for k in range(start + 1, end)),
        *(("{}/{}", at((start, k)), at((end, k))) for k in range(end + 1, words + 1)),
        *(("{}\\{}", at((k, start)), at((k, end))) for k in reversed(range(start))),
    ]
    return next((form.format(*names) for form, *names in options if all(names)), "X")
