"""Moses's hierarchical rule tables, in which `ne [X,1] pas` is `ne [X][X] pas [X]`.

A gap has a source label and a target label, and each side ends in its own label. Only the links
say which gaps go together.
"""

import math
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.concatenating import concatenated
from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.base.strings import Strings, as_strings, join_words, split_words, to_numpy
from smt_decoder.config.settings import MOST_GAPS
from smt_decoder.files.fields import Lines
from smt_decoder.files.reading import read_lines
from smt_decoder.model.rules import as_terminals, as_words, gaps_among

_GAP = r"^\[(?P<source>[^\]]+)\]\[(?P<target>[^ ]+)\]$"
_SIDE = r"^(?:(?P<symbols>.*) )?\[(?P<label>[^ ]+)\]$"
_TOP = r"\[X\]\[(?P<top>\S+)\]"
_START, _END = (rf"{marker}(?:\|\S+)?" for marker in ("<s>", "</s>"))
_GLUE_RULES = {
    "start": rf"<s> \[X\] \|\|\| {_START} \[\S+\]",
    "end": rf"{_TOP} </s> \[X\] \|\|\| \[X\]\[(?P=top)\] {_END} \[(?P=top)\]",
    "glue": rf"(?P<both>{_TOP} \[X\]\[\S+\]) \[X\] \|\|\| (?P=both) \[(?P=top)\]",
    "whole": rf"<s> (?P<gap>\[X\]\[\S+\]) </s> \[X\] \|\|\| {_START} (?P=gap) {_END} \[\S+\]",
}


def side_for_moses(
    sides: Strings, labels: Strings | str, spell: Callable[[Strings], Strings]
) -> Strings:
    """Write one side of some rules. `spell` does so for their words."""
    ids, symbols = split_words(as_strings(sides))
    gaps = concatenated("[X][", gaps_among(symbols)[0], "]")
    texts = join_words(ids, pc.coalesce(gaps, spell(as_words(symbols))))
    return pc.utf8_ltrim(concatenated(texts, " [", labels, "]"), " ")


def glue_grammar(labels: list[str], has_classes: bool) -> str:
    """Return the rules that put translations with these labels side by side."""
    top = "S"
    while top in labels:
        top += "S"
    start, end = (f"{marker}|{marker}" if has_classes else marker for marker in ("<s>", "</s>"))
    before = f"[X][{top}]"
    rules = [
        f"<s> [X] ||| {start} [{top}] ||| 1 ||| 0-0",
        f"{before} </s> [X] ||| {before} {end} [{top}] ||| 1 ||| 0-0 1-1",
        *(
            f"{before} [X][{label}] [X] ||| {before} [X][{label}] [{top}] ||| {math.e} ||| 0-0 1-1"
            for label in labels
        ),
    ]
    return "".join(f"{rule} ||| 0\n" for rule in rules)


def glue_score(path: Path, encoding: str | None) -> float:
    """Return the log score of gluing. Refuse a table that is not Moses's usual glue grammar."""
    scores: dict[str, set[str]] = {kind: set() for kind in _GLUE_RULES}
    for number, line in enumerate(read_lines([path], encoding), 1):
        if not (line := " ".join(line.split())):
            continue
        for kind, rule in _GLUE_RULES.items():
            if match := re.fullmatch(rf"{rule} \|\|\| (?P<score>\d+\.?\d*)( .*)?", line):
                scores[kind].add(match["score"])
                break
        else:
            raise InputError(
                f"{path}, line {number}: this is no glue rule. Move it to the rule table"
            )
    if len(values := set(map(float, scores["glue"]))) != 1 or 0 in values:
        raise InputError(f"{path} has no single score for gluing. Give Moses's usual glue grammar")
    if scores["whole"]:
        log.warning("%s: one rule for a whole sentence is glued like any other", path)
    return math.log(values.pop())


def rules_from_moses(
    lines: Lines, source: Strings, target: Strings, links: Strings
) -> dict[str, Strings]:
    """Return the columns `label`, `source` and `target`, from those fields of some lines."""
    (source, source_label), (target, label) = (
        pc.extract_regex(side, _SIDE).flatten() for side in (source, target)
    )
    lines.require(
        to_numpy(pc.and_(source_label.is_valid(), label.is_valid())),
        "expected each side of a rule to end in its label, as [X]. Mend the line",
    )
    sources, targets = (_Side(as_strings(side)) for side in (source, target))
    lines.require(
        to_numpy(pc.equal(source_label, "X")) & sources.is_plain & targets.is_plain,
        "labels on the source side are not supported. Train with target syntax alone",
    )
    gaps = sources.gaps.lengths
    is_usable = (gaps <= MOST_GAPS) & (sources.ids.lengths > (gaps == 1))
    lines.require(is_usable, f"a source has over {MOST_GAPS} gaps, or one gap alone. Remove it")
    problem = "the links do not join each gap to one with the same label. Mend the line"
    lines.require(gaps == targets.gaps.lengths, problem)

    owners = sources.gaps.row_of_each_value()
    numbers = np.arange(len(owners)) - sources.gaps.offsets[owners]
    wanted = _link_keys(links.fill_null(""))
    own, other = (side.gaps.values - side.ids.offsets[owners] for side in (sources, targets))
    partners = np.where(
        gaps[owners] == MOST_GAPS, np.arange(len(owners)) + 1 - 2 * numbers, np.arange(len(owners))
    )
    is_straight, is_swapped = (
        np.isin(_keys(owners, positions, other), wanted) for positions in (own, own[partners])
    )
    # A gap is in the same order as its partner.
    is_straight &= is_straight[partners]
    of_target = np.where(is_straight, np.arange(len(owners)), partners)
    is_sound = (is_straight | is_swapped) & to_numpy(
        pc.equal(sources.labels.take(of_target), targets.labels)
    )
    lines.require(np.bincount(owners[~is_sound], minlength=len(gaps)) == 0, problem)
    return {
        "label": label,
        "source": sources.spelled(numbers),
        "target": targets.spelled(numbers[of_target]),
    }


class _Side:
    """One side of some rules, without its last label.

    Attributes:
        gaps: For each rule, the positions of its gaps among all symbols.
        labels: Each gap's.
        is_plain: For each rule, whether all its gaps have X for a source label.
    """

    def __init__(self, texts: Strings) -> None:
        self.ids, self._symbols = split_words(texts)
        source_labels, labels = pc.extract_regex(self._symbols, _GAP).flatten()
        positions = self.ids.with_values(np.arange(len(self.ids.values)))
        self.gaps: Ragged = positions.filter(to_numpy(labels.is_valid())[self.ids.values])
        symbols = self.ids.values[self.gaps.values]
        self.labels = labels.take(symbols)
        is_labelled = to_numpy(pc.not_equal(source_labels.take(symbols), "X"))
        self.is_plain = self.gaps.filter(is_labelled).lengths == 0

    def spelled(self, numbers: Array) -> Strings:
        """Write the rules as our table does, given each gap's number from 0."""
        gaps = concatenated("[", self.labels, as_strings([",1]", ",2]"]).take(numbers))
        ids = self.ids.values.copy()
        ids[self.gaps.values] = len(self._symbols) + np.arange(len(gaps))
        spellings = pa.concat_arrays([as_terminals(self._symbols), as_strings(gaps)])
        return join_words(self.ids.with_values(ids), spellings)


def _keys(rules: Array, sources: Array, targets: Array) -> Array:
    return rules.astype(np.int64) << 32 | sources << 16 | targets


def _link_keys(links: Strings) -> Array:
    ids, distinct = split_words(as_strings(links))
    parsed = pc.extract_regex(distinct, r"^(?P<source>\d{1,4})-(?P<target>\d{1,4})$").flatten()
    sources, targets = (to_numpy(p.cast(pa.int64()).fill_null(0xFFFF))[ids.values] for p in parsed)
    return _keys(ids.row_of_each_value(), sources, targets)
