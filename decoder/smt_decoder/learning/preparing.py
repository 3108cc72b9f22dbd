"""Turn raw sentence pairs into rows of `added_pairs`, with a model's own tokens and links."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Sentences, Strings, as_strings, split_words, to_numpy
from smt_decoder.config.arguments import Cells
from smt_decoder.config.combinations import obstacle
from smt_decoder.config.settings import SYMMETRIZATIONS, SearchSettings
from smt_decoder.files.reading import require_same_length
from smt_decoder.learning.aligner import Aligner
from smt_decoder.links.link_text import format_links
from smt_decoder.links.linked_pairs import LONGEST_SENTENCE
from smt_decoder.model.additions import MOST_ADDED_PAIRS, Additions, rows_of
from smt_decoder.model.features import WORDS
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.preprocessing.glossary.entries import Entries

# For a model that does not say how it was trained.
_USUAL = {"max_length": 100, "max_ratio": 9.0, "stem_length": 5}
_USUAL_JOINING = "grow-diag-final-and"
_MOST_CHARACTERS = 40 * LONGEST_SENTENCE
_SIDES = ("source", "target")


def hindrance(model: ModelFolder, search: SearchSettings | None = None) -> str | None:
    """Say why a model cannot count further pairs, for a search. None means that it can."""
    search = search or model.manifest.search
    trained_with = model.manifest.provenance.get("settings", {})
    choices = model.features.choices + ["anymalign"] * (trained_with.get("aligner") == "anymalign")
    choices += ["quantize"] * search.quantize + ["word_search"] * search.method.startswith("ibm")
    if model.is_filtered:
        return "a filtered model lacks the counts that new pairs are added to"
    if not model.manifest.rows("lexicon") or WORDS not in model.features.language_models:
        return "an imported model has no word links to link new pairs by"
    return obstacle("added_pairs", choices)


def require_learning(model: ModelFolder, search: SearchSettings | None = None) -> None:
    if reason := hindrance(model, search):
        raise InputError(f"{model.path} cannot learn pairs: {reason}. Use another model")


def require_room(counted: int) -> None:
    if counted > MOST_ADDED_PAIRS:
        raise InputError(
            f"a model takes {MOST_ADDED_PAIRS:,} pairs after its training, and this one would have "
            f"{counted:,}. Train it again with them"
        )


class Preparer:
    """Tokenises and links pairs. Their links depend on those that the model has been given before.

    With `tokenized`, the pairs are split on spaces, and nothing is changed.
    """

    def __init__(self, model: ModelFolder, tokenized: bool = False) -> None:
        self._model = model
        self._settings = _USUAL | model.manifest.provenance.get("settings", {})
        self._preprocessor = Preprocessor(model, tokenized=tokenized, only_tokenizes=True)

    def copy(self) -> Self:
        """Return a preparer that goes on apart from this one."""
        other = copy(self)
        other._aligner = self._aligner.copy()
        return other

    def tokenized(self, rows: pa.Table) -> pa.Table:
        """Fill in the tokens of some rows. A pair that training would leave out gets none."""
        is_short = np.all([_lengths(rows[side]) <= _MOST_CHARACTERS for side in _SIDES], axis=0)
        lines = (pc.if_else(is_short, as_strings(rows[side]), "") for side in _SIDES)
        sides = self._preprocessor.training_pairs(*lines)
        shorter, longer = np.sort([side.ids.lengths for side in sides], axis=0)
        is_kept = (shorter > 0) & (longer <= self._settings["max_ratio"] * shorter)
        is_kept &= longer <= min(self._settings["max_length"], LONGEST_SENTENCE)
        tokens = (pc.if_else(is_kept, side.lines(), None) for side in sides)
        return _with_columns(
            rows, **dict(zip(("source_tokens", "target_tokens"), tokens, strict=True))
        )

    def linked(self, rows: pa.Table) -> pa.Table:
        """Fill in the links of the rows that have tokens."""
        has_tokens = to_numpy(rows["source_tokens"].is_valid())
        links = format_links(self._aligner.link(*_tokens_of(rows.filter(has_tokens))))
        places = pa.array(np.cumsum(has_tokens) - 1, mask=~has_tokens)
        return _with_columns(rows, links=links.take(places))

    @cached_property
    def _aligner(self) -> Aligner:
        method = self._settings.get("symmetrize")
        aligner = Aligner(
            self._model.read_table("lexicon"),
            self._settings["stem_length"],
            method if method in SYMMETRIZATIONS[1:] else _USUAL_JOINING,
        )
        aligner.link(*_tokens_of(self._model.additions.counted_pairs))
        return aligner


def paired_lines(sources: str | Cells, targets: str | Cells) -> tuple[list[str], list[str]] | None:
    """Check pairs of strings, and cut them into pairs of lines. Return None if there are none."""
    if isinstance(sources, str) != isinstance(targets, str):
        raise InputError("one side is a string and the other is not. Give two strings or two lists")
    sides = [[side] if isinstance(side, str) else side for side in (sources, targets)]
    require_same_length(("the sources", len(sides[0])), ("the targets", len(sides[1])))
    paired: tuple[list[str], list[str]] = [], []
    for number, pair in enumerate(zip(*sides, strict=True), 1):
        source, target = (
            list(filter(None, map(str.strip, (one or "").split("\n")))) for one in pair
        )
        if not (source and target):
            raise InputError(f"pair {number} has a side with no text. Leave it out")
        if len(source) != len(target):
            raise InputError(
                f"pair {number} has {len(source)} lines, and its translation {len(target)}. "
                "Give each line its translation"
            )
        paired[0].extend(source)
        paired[1].extend(target)
    return paired if paired[0] else None


def as_corrections(
    sources: Sequence[str], targets: Sequence[str], file: str | None = None
) -> pa.Table:
    """Make rows of `added_pairs` that have no ids and no tokens yet."""
    return rows_of(
        "added_pairs",
        file=pa.repeat(file, len(sources)),
        is_correction=np.ones(len(sources), np.bool_),
        source=as_strings(sources),
        target=as_strings(targets),
    )


def relinked(model: ModelFolder, pairs: pa.Table) -> Additions:
    """Return a model's additions with other pairs, linked as if it had never had any more."""
    empty = model.additions._replace(pairs=pairs[:0])
    return empty.with_pairs(Preparer(model.with_additions(empty)).linked(pairs))


def with_checked_bans(model: ModelFolder, additions: Additions, banned: Entries) -> Additions:
    """Add bans, once the model is known to find words on both sides of each."""
    additions = additions.with_bans(banned.sources, banned.targets)
    Preprocessor(model, only_tokenizes=True).banned_pairs(additions.bans)
    return additions


def _lengths(texts: Strings) -> Array:
    return to_numpy(pc.utf8_length(texts))


def _tokens_of(rows: pa.Table) -> list[Sentences]:
    return [split_words(as_strings(rows[f"{side}_tokens"])) for side in _SIDES]


def _with_columns(rows: pa.Table, **columns: Strings) -> pa.Table:
    for name, values in columns.items():
        rows = rows.set_column(rows.column_names.index(name), name, as_strings(values))
    return rows
