"""The tables' columns: a public interface, so they stay flat and readable as text."""

import re
from collections.abc import Sequence

import pyarrow as pa

from smt_decoder.base.strings import Strings
from smt_decoder.model.reordering import PLAIN_REORDERING, reordering_columns
from smt_decoder.text.patterns import replacing

# These lists are in the order of Moses's columns.
PHRASE_SCORES = [
    "p_source_given_target",
    "lex_source_given_target",
    "p_target_given_source",
    "lex_target_given_source",
]
SMOOTHED_SCORES = ["smoothed_source_given_target", "smoothed_target_given_source"]
# The lowest and highest count of each bin. One for the rest would repeat the phrase penalty.
COUNT_BINS = {"count_1": (1, 1), "count_2": (2, 2), "count_3": (3, 3), "count_4_to_6": (4, 6)}
GENERATION_SCORES = ["p_target_given_source", "p_source_given_target"]
REORDERING_SCORES = list(reordering_columns(PLAIN_REORDERING))

_TEXT = pa.large_string()
_VOCABULARY = pa.schema([("word", _TEXT), ("count", pa.int64()), ("preferred_case", pa.bool_())])

_MORPHS = pa.schema([("kind", _TEXT), ("text", _TEXT), ("count", pa.int64())])
_NETWORK_WORDS = pa.schema([("side", _TEXT), ("word", _TEXT)])
_NETWORK_WEIGHTS = pa.schema([("matrix", _TEXT), ("weight", pa.float32())])
_WEIGHTED_PAIRS = pa.schema([("source", _TEXT), ("target", _TEXT), ("weight", pa.float32())])
_SMALL = pa.int16()


def _aligner_table(**columns: pa.DataType) -> pa.Schema:
    return pa.schema({"side": _TEXT, **columns}.items())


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
    "rules": pa.schema(
        [
            *((name, _TEXT) for name in ("label", "source", "target")),
            *((name, pa.float32()) for name in PHRASE_SCORES),
            ("alignment", _TEXT),
            *((name, pa.float64()) for name in ("count", "source_count", "target_count")),
            ("sentences", pa.int64()),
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
    "word_classes": pa.schema([("word", _TEXT), ("class", _TEXT)]),
    "source_morphs": _MORPHS,
    "target_morphs": _MORPHS,
    "source_stems": _MORPHS,
    "target_tokens": pa.schema([("token", _TEXT), ("count", pa.int64())]),
    "generation": pa.schema([("source", _TEXT), ("target", _TEXT)]),
    "known_words": pa.schema([("word", _TEXT), ("count", pa.int64())]),
    "spellings": pa.schema([("source", _TEXT), ("letters", _TEXT)]),
    "source_classes": pa.schema([("word", _TEXT), ("fine", _SMALL), ("coarse", _SMALL)]),
    "order_rules": pa.schema(
        [("classes", _TEXT), ("order", _TEXT), ("count", pa.int64()), ("probability", pa.float32())]
    ),
    "bracketing": pa.schema(
        [("slot", pa.int32()), ("straight", pa.float32()), ("inverted", pa.float32())]
    ),
    "neighbours": pa.schema(
        [
            *((name, _TEXT) for name in ("source", "target", "kind")),
            ("place", pa.int8()),
            ("context", _TEXT),
            ("weight", pa.float32()),
        ]
    ),
    "neighbour_classes": pa.schema([("word", _TEXT), ("class", _TEXT)]),
    "sentence_words": _WEIGHTED_PAIRS,
    "sparse_weights": _WEIGHTED_PAIRS,
    "operation_units": pa.schema([(name, _TEXT) for name in ("operation", "source", "target")]),
    **dict.fromkeys(["network_words", "lexical_words", "jumps_words"], _NETWORK_WORDS),
    **dict.fromkeys(["network_weights", "lexical_weights", "jumps_weights"], _NETWORK_WEIGHTS),
    "added_pairs": pa.schema(
        [
            ("id", pa.int64()),
            ("file", _TEXT),
            ("line", pa.int64()),
            ("is_correction", pa.bool_()),
            *((name, _TEXT) for name in ("source", "target", "source_tokens", "target_tokens")),
            ("links", _TEXT),
        ]
    ),
    "glossary": pa.schema([("source", _TEXT), ("target", _TEXT), ("is_soft", pa.bool_())]),
    "bans": pa.schema([("source", _TEXT), ("target", _TEXT)]),
    "aligner_words": _aligner_table(word=_TEXT, p_given_null=pa.float32(), **{"class": _SMALL}),
    "aligner_pairs": pa.schema(
        [("source", _TEXT), ("target", _TEXT), *((n, pa.float32()) for n in PHRASE_SCORES[::2])]
    ),
    "aligner_jumps": _aligner_table(jump=_SMALL, weight=pa.float32()),
    "aligner_positions": _aligner_table(
        **dict.fromkeys(["model", "length", "other_length", "position", "other_position"], _SMALL),
        probability=pa.float32(),
    ),
    "aligner_fertilities": _aligner_table(word=_TEXT, fertility=_SMALL, probability=pa.float64()),
    "aligner_distortions": _aligner_table(
        **dict.fromkeys(["previous_class", "class", "jump"], _SMALL), probability=pa.float64()
    ),
}

SCHEMAS["operation_ngrams"] = SCHEMAS["lm"]
ALIGNER_TABLES = [name for name in SCHEMAS if name.startswith("aligner_")]
ADDED_TABLES = ["added_pairs", "glossary", "bans"]

UNKNOWN = "<unk>"
SENTENCE_START = "<s>"
SENTENCE_END = "</s>"
LM_MARKERS = (UNKNOWN, SENTENCE_START, SENTENCE_END)


def kind_of(table: str) -> str:
    """Return a table's key in `SCHEMAS`. Further tables of a kind are numbered, as lm1 is."""
    return re.sub(r"\d+$", "", table)


def all_columns(table: str, present: Sequence[str]) -> list[str]:
    """List a table's fixed columns, and then any further scores `present`, if it takes any."""
    fixed = SCHEMAS[kind_of(table)].names
    takes_scores = kind_of(table) in ("phrases", "rules", "generation")
    return fixed + [name for name in present if takes_scores and name not in fixed]


def schema_of(table: str, columns: Sequence[str]) -> pa.Schema:
    """Return the schema of some columns of a table. A further score is a float32."""
    fixed = SCHEMAS[kind_of(table)]
    return pa.schema(fixed.field(n) if n in fixed.names else (n, pa.float32()) for n in columns)


def lm_spelling(words: Strings) -> Strings:
    """Spell words for the language model: one that looks like a marker gets a backslash."""
    return replacing(words, rf"^(\\*(?:{'|'.join(LM_MARKERS)}))$", r"\\\1")
