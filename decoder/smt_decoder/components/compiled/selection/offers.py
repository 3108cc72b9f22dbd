"""All that may stand for each span of a text: its phrases' targets, a copy, or a term."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, concatenate, group_positions
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import Strings, as_strings, hash_texts, split_words, to_numpy
from smt_decoder.components.compiled.factors.composing import composer_of
from smt_decoder.components.compiled.selection.added import added_phrases
from smt_decoder.components.compiled.selection.rules import between_gaps
from smt_decoder.components.compiled.selection.spans import SourceSpans
from smt_decoder.components.compiled.target_tokens import TargetTokens
from smt_decoder.model.folder import ModelFolder, Reader
from smt_decoder.preprocessing.glossary.terms import Terms
from smt_decoder.preprocessing.source import Source

# Positions count the tokens of the whole text; in lattices, the nodes. The end is excluded.
SPAN = np.dtype([(name, np.int32) for name in ("line", "start", "end", "origin")])
_MOST_RUNS = 32  # more than any n-gram has words


class Offers(NamedTuple):
    """The target phrases that a text is offered. An origin is a source phrase, a word or a term."""

    spans: Array  # by their ends, and of equal ends the shorter first
    choices: Ragged  # for each origin, its rows of `targets`
    targets: Ragged  # as positions in `words`
    words: Strings
    term_words: Strings
    tokens: TargetTokens  # for a factored model, `words` have their factors


def offers_for(
    model: ModelFolder, source: Source, spans: SourceSpans, phrases: Sequence[Reader]
) -> Offers:
    """Collect the offers, given the rows of the phrase table that the spans need."""
    rows = pa.concat_tables(part.read(["source", "target"]) for part in phrases)
    return _OFFERS[model.features.main_table](model, source, spans, rows)


def _terms_of(source: Source) -> tuple[list[Terms], Strings]:
    """Return a text's terms and those that its faults could demand, and all their words."""
    all_terms = list(filter(None, [source.terms, source.reserves()]))
    return all_terms, pa.concat_arrays([as_strings([]), *(terms.cased for terms in all_terms)])


def _of_phrases(model: ModelFolder, source: Source, spans: SourceSpans, rows: pa.Table) -> Offers:
    if not model.features.factors.is_direct:
        rows = rows[:0]
    if has_counts := model.additions.has_counts:
        rows = rows.filter(spans.phrases.find(hash_texts(rows["source"])) >= 0)
        rows = pa.concat_tables([rows, added_phrases(model, spans.phrases)])
    target = TargetTokens(model, guesses_classes=has_counts)
    all_terms, term_words = _terms_of(source)
    targets, words = split_words(as_strings(rows["target"]))
    phrase_count = int(spans.numbers.max(initial=-1)) + 1
    choices = group_positions(spans.phrases.find(hash_texts(rows["source"])), phrase_count)
    has_rows = choices.lengths[spans.numbers] > 0
    places = [np.column_stack([spans.first_tokens, spans.last_tokens, spans.numbers])[has_rows]]
    ids, typed = source.typed
    tokens = np.arange(len(ids.values))
    others = [_single_words(target.commonest(typed), tokens, ids.values)]
    if target.has_factors:
        others.append(_single_words(target.copies(source), tokens, tokens))
    if composer := composer_of(model):
        listed = hash_texts(rows["source"])
        composed = composer(source, lambda keys: np.isin(keys, listed))
        bounds = [composed.firsts, composed.firsts + composed.lengths - 1, composed.phrases]
        by_phrase = group_positions(composed.rows.owners, len(composed.keys))
        others.append((by_phrase, *composed.targets, np.column_stack(bounds)))
    for terms in all_terms:
        renderings = Ragged(np.arange(len(terms.cased)), terms.offsets)
        of_terms = np.column_stack([terms.spans - [0, 1], np.arange(terms.tokens.size)])
        others.append((terms.choices, renderings, target.commonest(terms.cased), of_terms))
    for more_choices, more_targets, more_words, more_places in others:
        places.append(np.add(more_places, [0, 0, choices.size]))
        choices = concatenate([choices, _shifted(more_choices, targets.size)])
        targets = concatenate([targets, _shifted(more_targets, len(words))])
        words = pa.concat_arrays([words, more_words])
    records = _span_records(source, np.vstack(places))
    return Offers(records, choices, targets, words, term_words, target)


def _of_rules(model: ModelFolder, source: Source, _: SourceSpans, rows: pa.Table) -> Offers:
    """Offer every run of words in the rules, and each copy and term, in every place of one line.

    Rules nest, so their runs need not come from spans that are apart.
    """
    targets, words = split_words(pc.unique(between_gaps(as_strings(rows["target"]))[1]))
    term_words = _terms_of(source)[1]
    others = pa.concat_arrays([source.typed.words, term_words])
    singles = Ragged(len(words) + np.arange(len(others)), np.arange(len(others) + 1))
    targets = concatenate([targets, singles])
    spans = np.zeros(_MOST_RUNS, SPAN)
    spans["start"] = np.arange(_MOST_RUNS)
    spans["end"] = spans["start"] + 1
    choices = Ragged(np.arange(targets.size), np.array([0, targets.size]))
    words = pa.concat_arrays([words, others])
    return Offers(spans, choices, targets, words, term_words, TargetTokens(model))


# By the name of a model's main table.
_OFFERS = {"phrases": _of_phrases, "rules": _of_rules}


def _single_words(
    words: Strings, tokens: Array, choices: Array
) -> tuple[Ragged, Ragged, Strings, Array]:
    """Offer each of some tokens one of the words."""
    one_each = Ragged(np.arange(len(words)), np.arange(len(words) + 1))
    return one_each, one_each, words, np.column_stack([tokens, tokens, choices])


def unit_hashes(offers: Offers, unit: str) -> tuple[Array, Array]:
    """Hash the offered words as the language model of one unit spells them.

    A phrase that renders a term takes the term's capitals. So the spellings of such a word count
    as one. Also return these aliases as [hash or the hash that stands for it, alias].
    """
    hashes = hash_texts(offers.tokens.spelled_for(unit, offers.words))
    folded = pc.utf8_lower(offers.tokens.words_of(offers.words))
    groups = pc.index_in(folded, pc.utf8_lower(offers.term_words)).fill_null(-1)
    chosen = np.flatnonzero(to_numpy(groups) >= 0)
    groups = to_numpy(groups)[chosen]
    distinct, members = np.unique(hashes[chosen], return_inverse=True)
    # A class may be in several groups, so the least hash spreads until nothing changes.
    least = distinct.copy()
    while True:
        of_group = np.full(len(offers.term_words), np.iinfo(np.int64).max)
        np.minimum.at(of_group, groups, least[members])
        if (least[members] == of_group[groups]).all():
            break
        np.minimum.at(least, members, of_group[groups])
    aliases = np.ascontiguousarray(np.stack([distinct, least])[:, distinct != least])
    return aliased(hashes, aliases), aliases


def aliased(hashes: Array, aliases: Array) -> Array:
    """Replace the hashes that are aliases. `aliases` is from `unit_hashes`."""
    if not aliases.size:
        return hashes
    index, _ = index_keys(aliases[0])
    numbers = index.find(hashes)
    return np.where(numbers >= 0, aliases[1, numbers], hashes)


def _shifted(rows: Ragged, amount: int) -> Ragged:
    return rows.with_values(rows.values + amount)


def _span_records(source: Source, places: Array) -> Array:
    """Turn rows of first token, last token and origin into sorted records."""
    firsts, lasts, origins = places.T
    spans = np.empty(len(places), SPAN)
    spans["line"] = source.typed.ids.row_of_each_value()[firsts]
    spans["start"] = source.graphs.edges.starts[firsts] if source.graphs else firsts
    spans["end"] = source.graphs.edges.ends[lasts] if source.graphs else lasts + 1
    spans["origin"] = origins
    return spans[np.lexsort((-spans["start"], spans["end"]))]
