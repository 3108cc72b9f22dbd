"""Read NIST's CTM files, which have a word and its time on each line."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import Strings, hash_texts, to_numpy
from smt_decoder.files.fields import Lines, Places
from smt_decoder.formats.speech.transcripts import Transcripts, timed_words

_FORM = "expected RECORDING CHANNEL START DURATION WORD, with times in seconds. Mend the line"
_FIELDS = (
    r"^(?P<name>\S+)\s+(?P<channel>\S+)\s+(?P<start>\S+)\s+(?P<duration>\S+)\s+(?P<word>\S+)"
    r"(?:\s+(?P<confidence>\S+))?(?:\s+\S+){0,2}$"
)
_ALTERNATIVES_FORM = (
    "alternatives must stand between <ALT_BEGIN> and <ALT_END> in one channel, with <ALT> between "
    "them. Add the missing line"
)
_MARKERS = ("<ALT_BEGIN>", "<ALT>", "<ALT_END>")
_DEEPEST_NESTING = 20
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?$"
# Recognisers number a word's pronunciations, as in read(2). In 5(2), the number is text.
_PRONUNCIATION = r"([^\d(])\(\d+\)$"


def read_ctm(files: list[Lines], pause: float) -> Transcripts:
    """Read CTM files. An utterance is one channel of one recording."""
    columns, times = zip(*map(_columns, files), strict=True)
    names, channels, words = map(pa.concat_arrays, zip(*columns, strict=True))
    recordings, utterances = _numbered(names, channels)
    firsts = np.unique(utterances, return_index=True)[1]
    return timed_words(words, np.concatenate(times), utterances, recordings[firsts], pause)


def _numbered(names: Strings, channels: Strings) -> tuple[Array, Array]:
    """Return the number of each line's recording, and that of its utterance."""
    recordings = index_keys(hash_texts(names))[1]
    return recordings, index_keys(hash_texts(channels) + recordings)[1]


def _columns(lines: Lines) -> tuple[list[Strings], Array]:
    """Return each line's recording, channel and word, and its start and end.

    A line that is not spoken, such as a marker, gets the empty word, so its utterance still counts.
    """
    lines = lines.filter(~lines.matches("^(;;|$)"))
    name, channel, *seconds, word, confidence = lines.extract(_FIELDS, _FORM)
    upper = pc.ascii_upper(word)
    markers = np.array([to_numpy(pc.equal(upper, marker)) for marker in _MARKERS])
    has_no_word = markers.any(axis=0)
    is_dropped = has_no_word
    if has_no_word.any():
        utterances = _numbered(name, channel)[1]
        order = np.argsort(utterances, kind="stable")
        back = np.argsort(order)
        depth = _depths(lines.at(order), markers[:, order], utterances[order])
        has_no_word |= to_numpy(pc.equal(word, "@")) & (depth[back] > 0)  # NIST's empty word
        is_chosen = _chosen(markers[:, order], depth, _confidences(confidence)[order])
        is_dropped = has_no_word | ~is_chosen[back]
    start, duration = (
        lines.finite_numbers(pc.if_else(has_no_word, "0", column), _FORM) for column in seconds
    )
    lines.require((start >= 0) & (duration >= 0) & (start + duration < 1e9), _FORM)
    word = pc.if_else(is_dropped, "", pc.replace_substring_regex(word, _PRONUNCIATION, r"\1"))
    return [name, channel, word], np.column_stack([start, start + duration])


def _confidences(fields: Strings) -> Array:
    """Parse each line's confidence. One that is missing, or is no number, becomes NaN."""
    numbers = pc.if_else(pc.match_substring_regex(fields, _NUMBER), fields, "nan")
    return to_numpy(numbers.cast(pa.float64()))


def _depths(places: Places, markers: Array, utterances: Array) -> Array:
    """Return how many sets of alternatives are open after each line, and refuse stray markers.

    The lines of an utterance are together. `markers` is [marker, line], in the order of `_MARKERS`.
    """
    begins, separators, ends = markers
    depth = np.cumsum(begins) - np.cumsum(ends)
    is_last = np.append(utterances[1:] != utterances[:-1], values=True)
    is_bad = (depth < 0) | (separators & (depth == 0)) | (is_last & (depth > 0))
    if is_bad.any():
        line = int(is_bad.argmax())
        if depth[line] > 0:  # name the <ALT_BEGIN> that is still open
            line = int(np.flatnonzero((begins & (depth == depth[line]))[: line + 1])[-1])
        raise places.error(line, _ALTERNATIVES_FORM)
    places.require(depth <= _DEEPEST_NESTING, "alternatives are nested too deeply. Flatten them")
    return depth


def _chosen(markers: Array, depth: Array, confidences: Array) -> Array:
    """Tell for each line whether it is a word that no other alternative displaces.

    Of each set, the alternative with the highest mean confidence is chosen. Unless all of them have
    confidences, the first is.
    """
    begins, separators, ends = markers
    is_kept = ~(begins | separators | ends)
    for level in range(int(depth.max()), 0, -1):
        opens = (begins | separators) & (depth == level)
        alternative = np.cumsum(opens) - 1
        owners = np.cumsum(begins[opens]) - 1  # the set that each alternative belongs to
        words = np.flatnonzero(is_kept & (depth >= level))
        sums = np.bincount(alternative[words], confidences[words], len(owners))
        counts = np.bincount(alternative[words], minlength=len(owners))
        means = sums / np.where(counts, counts, np.nan)
        is_unrated = np.bincount(owners, np.isnan(means)) > 0
        ranking = np.lexsort((-np.where(is_unrated[owners], 0, means).round(9), owners))
        is_kept[words] = np.isin(alternative[words], ranking[begins[opens]])
    return is_kept
