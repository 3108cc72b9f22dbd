"""Draw sub-corpora, and list the translations that each one shows.

Words of any language that occur on exactly the same lines of a sub-corpus form a group. On each of
those lines the group is an entry, and so is the rest of the line. An entry is a row: each
language's phrase, padded with 0, then a count. No phrase has a gap, and two or more have words.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.jit import inline, kernel, routine

# It sets a task's memory. Larger sub-corpora would be under one draw in 10,000.
LARGEST_SAMPLE = 10_000
# A group's places in one language: its runs of words, and the ends of the first and the last.
_RUNS, _FIRST_START, _FIRST_END, _LAST_START, _LAST_END = range(5)


class Lines(NamedTuple):
    """The lines that sub-corpora are drawn from."""

    text: Ragged  # a row for each language of each line
    languages: int
    ngrams: int  # up to so many words are indexed as one
    longest: int  # phrase


class _Scratch(NamedTuple):
    """Scratch arrays for one sub-corpus."""

    items: Array  # [slot, 3]: an n-gram's key, the sum of its lines' hashes, and its last line
    slots: Array  # [token of the sample, n - 1]: the slot of the n-gram that starts there, or -1
    signatures: Array  # [slot, 2] for one line: a sum of hashes, and its group plus one
    places: Array  # [group, language, 5]
    spans: Array  # [language, 2]


def sample_sizes(lines: int, count: int, random: np.random.Generator) -> Array:
    """Draw the sizes of `count` sub-corpora of a text with so many `lines`.

    Most are tiny. Size k has a weight of -1 / (k log(1 - k / lines)), which is in proportion to the
    number of draws with which it would cover the text, divided by k.
    """
    sizes = np.arange(1, max(1, min(lines - 1, LARGEST_SAMPLE)) + 1)
    weights = -1 / (sizes * np.log1p(-sizes / (lines + (lines == 1))))
    return random.choice(sizes, count, p=weights / weights.sum())


@kernel
def draw(lines: int, sizes: Array, chances: Array) -> Array:
    """Draw the lines of each sample without repeats, by a partial Fisher-Yates shuffle.

    `chances` has a uniform random number below 1 for each line to draw.
    """
    order = np.arange(lines)
    drawn = np.empty(len(chances), np.int64)
    done = 0
    for size in sizes:
        for k in range(size):
            other = k + int(chances[done] * (lines - k))
            order[k], order[other] = order[other], order[k]
            drawn[done] = order[k]
            done += 1
    return drawn


def find_entries(lines: Lines, samples: Ragged) -> Array:
    """Return a row for each time that a sample shows an entry, with its count yet to be set."""
    lengths = np.diff(lines.text.offsets[:: lines.languages])
    most_sample_tokens = int(np.diff(offsets_of(lengths[samples.values])[samples.offsets]).max())
    most_line_ngrams = int(lengths.max()) * lines.ngrams
    scratch = _Scratch(
        items=np.empty((2 << (most_sample_tokens * lines.ngrams).bit_length(), 3), np.int64),
        slots=np.empty((most_sample_tokens, lines.ngrams), np.int32),
        signatures=np.empty((2 << most_line_ngrams.bit_length(), 2), np.int64),
        places=np.empty((most_line_ngrams + 1, lines.languages, 5), np.int64),
        spans=np.empty((lines.languages, 2), np.int64),
    )
    return _find_entries(lines, samples, scratch)


@kernel
def _find_entries(lines: Lines, samples: Ragged, scratch: _Scratch) -> Array:
    width = lines.languages * lines.longest + 1
    offsets = lines.text.offsets
    rows = np.empty((len(samples.values) + 2 * len(scratch.places), width), np.int32)
    count = 0
    for sample in range(len(samples.offsets) - 1):
        chosen = samples.values[samples.offsets[sample] : samples.offsets[sample + 1]]
        token = 0
        _index(lines, chosen, scratch)
        for line in chosen:
            first = line * lines.languages
            for level in range(1, lines.ngrams + 1):
                if count + 2 * len(scratch.places) > len(rows):
                    rows = np.concatenate((rows, np.empty_like(rows)))
                for group in range(_group(lines, first, token, level, scratch)):
                    for is_rest in (False, True):
                        if _find_spans(lines, first, scratch.places[group], is_rest, scratch.spans):
                            _write(lines, scratch.spans, rows[count])
                            count += 1
            token += offsets[first + lines.languages] - offsets[first]
    return rows[:count]


@inline
def _mask(items: int) -> int:
    """Return the bit mask of a hash table that `items` fill to less than two thirds."""
    size = 2
    while size <= items + items // 2:
        size *= 2
    return size - 1


@routine
def _index(lines: Lines, chosen: Array, scratch: _Scratch) -> None:
    """Give each n-gram of a sub-corpus a signature: the sum of the hashes of its lines.

    N-grams with equal signatures occur on the same lines, and so form a group.
    """
    offsets = lines.text.offsets
    words = lines.text.values
    items = scratch.items
    tokens = 0
    for line in chosen:
        tokens += offsets[(line + 1) * lines.languages] - offsets[line * lines.languages]
    mask = _mask(tokens * lines.ngrams)
    token = 0
    items[: mask + 1, 2] = -1
    for line in chosen:
        mark = mix(mix(mix(SEED, line), 0), 0)
        for language in range(lines.languages):
            row = line * lines.languages + language
            for start in range(offsets[row], offsets[row + 1]):
                key = mix(SEED, language)
                for extra in range(lines.ngrams):
                    scratch.slots[token, extra] = -1
                    if start + extra < offsets[row + 1]:
                        key = mix(mix(key, words[start + extra]), 0)
                        slot = key & mask
                        while items[slot, 2] >= 0 and items[slot, 0] != key:
                            slot = (slot + 1) & mask
                        if items[slot, 2] != line:
                            items[slot, 1] = mark + (items[slot, 1] if items[slot, 2] >= 0 else 0)
                            items[slot, 0] = key
                            items[slot, 2] = line
                        scratch.slots[token, extra] = slot
                token += 1


@routine
def _group(lines: Lines, first: int, token: int, level: int, scratch: _Scratch) -> int:
    """Group one line's n-grams of up to `level` words by signature, and count the groups.

    Each group's runs of words go to `scratch.places`. `first` is the line's first row of the text,
    and `token` its first token in the sub-corpus.
    """
    offsets = lines.text.offsets
    known = scratch.signatures
    groups = 0
    mask = _mask((offsets[first + lines.languages] - offsets[first]) * level)
    known[: mask + 1, 1] = 0
    for language in range(lines.languages):
        for start in range(offsets[first + language], offsets[first + language + 1]):
            for extra in range(level):
                if scratch.slots[token, extra] < 0:
                    break
                signature = scratch.items[scratch.slots[token, extra], 1]
                slot = signature & mask
                while known[slot, 1] != 0 and known[slot, 0] != signature:
                    slot = (slot + 1) & mask
                if known[slot, 1] == 0:
                    for other in range(lines.languages):
                        scratch.places[groups, other, _RUNS] = 0
                    groups += 1
                    known[slot, 0] = signature
                    known[slot, 1] = groups
                place = scratch.places[known[slot, 1] - 1, language]
                if place[_RUNS] == 0 or start > place[_LAST_END]:
                    place[_RUNS] += 1
                    place[_LAST_START] = place[_LAST_END] = start
                place[_LAST_END] = max(place[_LAST_END], start + extra + 1)
                if place[_RUNS] == 1:
                    place[_FIRST_START] = place[_LAST_START]
                    place[_FIRST_END] = place[_LAST_END]
            token += 1
    return groups


@inline
def _find_spans(lines: Lines, first: int, places: Array, is_rest: bool, spans: Array) -> bool:
    """Set `spans` to each language's words of a group, or with `is_rest` of the rest of its line.

    Return False if that is no entry: a phrase has a gap or is too long, or fewer than two have
    words.
    """
    filled = 0
    for language in range(lines.languages):
        begin = lines.text.offsets[first + language]
        end = lines.text.offsets[first + language + 1]
        place = places[language]
        runs = places[language, _RUNS]
        opens = place[_FIRST_START] == begin
        closes = place[_LAST_END] == end
        if runs == 0:
            end = end if is_rest else begin
        elif runs == 1 and not is_rest:
            begin = place[_FIRST_START]
            end = place[_FIRST_END]
        elif runs == 1 and (opens or closes):
            begin, end = (place[_FIRST_END], end) if opens else (begin, place[_FIRST_START])
        elif runs == 2 and is_rest and opens and closes:
            begin = place[_FIRST_END]
            end = place[_LAST_START]
        else:
            return False
        if end - begin > lines.longest:
            return False
        spans[language, 0] = begin
        spans[language, 1] = end
        filled += end > begin
    return filled >= 2


@inline
def _write(lines: Lines, spans: Array, row: Array) -> None:
    """Copy the words of `spans` into an entry's row, padded with 0."""
    row[:] = 0
    for language in range(lines.languages):
        for k in range(spans[language, 1] - spans[language, 0]):
            row[language * lines.longest + k] = lines.text.values[spans[language, 0] + k]
