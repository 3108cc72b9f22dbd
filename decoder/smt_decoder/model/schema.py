"""The tables' columns: a public interface, so they stay flat and readable as text."""

import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.strings import Strings

# Both lists are in the order of Moses's columns.
PHRASE_SCORES = [
    "p_source_given_target",
    "lex_source_given_target",
    "p_target_given_source",
    "lex_target_given_source",
]
REORDERING_SCORES = [
    f"{neighbour}_{orientation}"
    for neighbour in ("previous", "next")
    for orientation in ("monotone", "swap", "discontinuous")
]

_TEXT = pa.large_string()
_VOCABULARY = pa.schema([("word", _TEXT), ("count", pa.int64()), ("preferred_case", pa.bool_())])

SCHEMAS = {
    "source_vocabulary": _VOCABULARY,
    "target_vocabulary": _VOCABULARY,
    "lexicon": pa.schema(
        [
            ("source", _TEXT),
            ("target", _TEXT),
            ("count", pa.int64()),
            ("p_source_given_target", pa.float32()),
            ("p_target_given_source", pa.float32()),
        ]
    ),
    "phrases": pa.schema(
        [
            ("source", _TEXT),
            ("target", _TEXT),
            *((name, pa.float32()) for name in PHRASE_SCORES),
            ("alignment", _TEXT),
            ("count", pa.int64()),
            ("source_count", pa.int64()),
            ("target_count", pa.int64()),
            *((name, pa.float32()) for name in REORDERING_SCORES),
        ]
    ),
    "lm": pa.schema(
        [
            ("n", pa.int8()),
            ("ngram", _TEXT),
            ("log10_probability", pa.float32()),
            ("log10_backoff", pa.float32()),
        ]
    ),
}

UNKNOWN, SENTENCE_START, SENTENCE_END = LM_MARKERS = ("<unk>", "<s>", "</s>")


def lm_spelling(words: Strings) -> Strings:
    """Words as the language model spells them: a backslash sets a look-alike off a marker."""
    return pc.replace_substring_regex(words, rf"^(\\*(?:{'|'.join(LM_MARKERS)}))$", r"\\\1")
