"""Text as the peers need it: tokenised, lower-cased, escaped, and without long or odd pairs."""

from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from benchmarks.common import DATA, EUROPARL
from smt_decoder.base.strings import as_text_file, join_words
from smt_decoder.files.reading import read_text
from smt_decoder.text.tokenize import tokenize
from spark_smt import TrainingSettings
from spark_smt.corpus.cleaning import KEPT, classify_pairs

GOLD = DATA / "gold-alignments"
EUROPARL_100K, EUROPARL_500K = "train-0", "train-[01]"
_ESCAPES = {"|": "&#124;", "<": "&lt;", ">": "&gt;", "[": "&#91;", "]": "&#93;"}


def write_corpus(
    pieces: str,
    prefix: Path,
    with_gold: bool = False,
    most: int | None = None,
    longest: int | None = 80,
) -> tuple[Path, Path]:
    """Write PREFIX.fr and PREFIX.en. The gold pairs go last. With no `longest`, all lines stay."""
    sides = {
        lang: tokenize(read_text(EUROPARL / f"{pieces}.{lang}.xz")[:most], lang)
        for lang in ("fr", "en")
    }
    lengths = sides["fr"].ids.lengths, sides["en"].ids.lengths
    kept = np.arange(len(lengths[0]))
    if longest:
        kept = kept[classify_pairs(*lengths, TrainingSettings(max_length=longest)) == KEPT]
    for lang, (ids, words) in sides.items():
        for plain, escaped in _ESCAPES.items():
            words = pc.replace_substring(words, plain, escaped)
        text = as_text_file(join_words(ids.take(kept), pc.utf8_lower(words))).tobytes()
        gold = (GOLD / f"hansards.{lang}").read_bytes() if with_gold else b""
        prefix.with_suffix(f".{lang}").write_bytes(text + gold)
    return prefix.with_suffix(".fr"), prefix.with_suffix(".en")
