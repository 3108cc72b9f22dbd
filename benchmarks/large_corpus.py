"""A corpus of any size, from copies of Europarl in which all but the frequent words are respelled.

New spellings alone would multiply the vocabulary, which in real text grows far more slowly than the
n-grams do. So in each further copy most words trade places with one of about the same frequency,
and only the rarest become new words.
"""

import re
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from benchmarks.common import EUROPARL
from smt_decoder.base.strings import (
    Sentences,
    Strings,
    as_strings,
    as_text_file,
    join_words,
    split_words,
)
from smt_decoder.files.reading import find_files, read_text

_WORD = re.compile(r"[^\W\d_]+")
_UNCHANGED_WORDS = 400
_NEW_SHARE = 0.22  # of the distinct words; five times the text then has about twice as many
_LETTERS = "qxzjkwyv"


def write_copies(folder: Path, copies: int) -> str:
    """Write the copies unless they are there. Return a glob, with {} for the language."""
    folder.mkdir(exist_ok=True)
    for lang in ("fr", "en"):
        files = [folder / f"copy-{number}.{lang}" for number in range(copies)]
        if not all(map(Path.exists, files)):
            pieces = find_files(EUROPARL / f"train-*.{lang}.xz")
            texts = [split_words(as_strings(read_text(piece))) for piece in pieces]
            ranked = _words_by_frequency(texts)
            for number, file in enumerate(files):
                with (draft := file.with_suffix(".draft")).open("wb") as stream:
                    for text in texts:
                        stream.write(
                            as_text_file(respelled(text, spellings_of(ranked, number))).data
                        )
                draft.rename(file)
    return str(folder / f"copy-[0-{copies - 1}].{{}}")


def _words_by_frequency(texts: list[Sentences]) -> list[str]:
    counts: dict[str, int] = {}
    for ids, chunks in texts:
        lowered = pc.utf8_lower(chunks).to_pylist()
        for chunk, count in zip(lowered, np.bincount(ids.values).tolist(), strict=True):
            for word in _WORD.findall(chunk):
                counts[word] = counts.get(word, 0) + count
    return sorted(counts, key=lambda word: (-counts[word], word))


def spellings_of(ranked: list[str], copy: int) -> dict[str, str]:
    """Map the words, most frequent first, to their spellings in a copy. Copy 0 changes none."""
    if not copy:
        return {}
    first_new = round(len(ranked) * (1 - _NEW_SHARE))
    traded = ranked[_UNCHANGED_WORDS:first_new]
    spellings = dict(zip(traded, traded[copy:] + traded[:copy], strict=True))
    # At the front, so that the aligner's stems are new as well.
    return spellings | {word: _LETTERS[copy - 1] + word for word in ranked[first_new:]}


def respelled(text: Sentences, spellings: dict[str, str]) -> Strings:
    """Return the lines with the new spellings. A word keeps its first letter's case."""

    def respell(match: re.Match[str]) -> str:
        new = spellings.get(match[0].lower())
        return match[0] if new is None else new.capitalize() if match[0][0].isupper() else new

    return join_words(text.ids, as_strings([_WORD.sub(respell, c) for c in text.words.to_pylist()]))
