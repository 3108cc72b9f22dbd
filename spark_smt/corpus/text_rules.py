"""The text rules of a new model, and what a sample of the raw corpus shows of its writing."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.base.strings import Strings
from smt_decoder.config.searches import CHART
from smt_decoder.config.settings import TEXT_RULES, TextSettings
from smt_decoder.files.fencing import in_threads
from smt_decoder.preprocessing.tokens import training_tokens
from smt_decoder.text.languages import language_of, token_rules
from smt_decoder.text.mark_learning import learn_marks
from smt_decoder.text.segmenting import UNSPACED, require_installed
from smt_decoder.text.style import Style, has_capitals, learn_style
from smt_decoder.text.tags import without_tags
from spark_smt.cluster.workspace import Workspace
from spark_smt.config.components import HIERO
from spark_smt.config.settings import TrainingSettings
from spark_smt.corpus.cleaning import KEPT
from spark_smt.corpus.sharding import Shard
from spark_smt.corpus.vetting import Vetting

# A sentence has a cell for each span, where the phrase search has a stack for each word.
_CHART_POP_LIMIT = 100
_WIDE_SPAN_LIMIT = 20

_SAMPLED_SHARDS = 4
_LINES_PER_SHARD = 750
# In letters. Text that is segmented already has shorter words.
_LONGEST_MEAN_WORD = 8
_LONGEST_LINE = 1000  # in characters


def with_rules(text: TextSettings, rules: int | None) -> TextSettings:
    """Give a corpus's settings the version of the text rules that was asked for, or the newest.

    The newest need a segmenter for some languages, and are refused if its extra is missing.
    """
    if text.tokenized:
        if rules is not None:
            raise InputError("--text-rules has no effect with --tokenized. Leave it out")
        return text
    text = replace(text, rules=TEXT_RULES if rules is None else rules)
    for lang in (text.source_lang, text.target_lang):
        if extra := token_rules(lang, text.rules).segmenter:
            require_installed(extra)
    return text


def search_defaults(text: TextSettings, settings: TrainingSettings) -> dict[str, Any]:
    """Return the search settings that a new model's languages and grammar call for."""
    limits = [
        token_rules(lang, text.rules).distortion_limit
        for lang in (text.source_lang, text.target_lang)
    ]
    if settings.grammar == HIERO:
        chart = {"method": CHART, "pop_limit": _CHART_POP_LIMIT}
        return chart | ({"span_limit": _WIDE_SPAN_LIMIT} if any(limits) else {})
    return {"distortion_limit": max(filter(None, limits))} if any(limits) else {}


def sample_of(vetting: Vetting, shards: list[Shard], side: str) -> Strings:
    """Return some raw lines of one side, from all over the corpus, but none that cleaning drops."""
    with_side = [shard for shard in shards if side in shard.sides]
    chosen = [with_side[index] for index in _spread(len(with_side), _SAMPLED_SHARDS)]

    def sample(shard: Shard) -> Strings:
        lines = vetting.raw.load_strings(shard.file(f"raw-{side}"))
        lines = lines.filter(vetting.verdicts_of(shard) == KEPT)
        lines = lines.take(_spread(len(lines), _LINES_PER_SHARD * _SAMPLED_SHARDS // len(chosen)))
        return lines.filter(pc.less(pc.utf8_length(lines), _LONGEST_LINE))

    return pa.concat_arrays(in_threads(sample, chosen))


def _spread(size: int, count: int) -> np.ndarray:
    return np.unique(np.linspace(0, size - 1, min(size, count)).astype(np.int64))


def check_segmenting(sample: Strings, text: TextSettings, side: str) -> None:
    """Refuse a side with no spaces between its words, if the text rules cannot cut it."""
    letters, unspaced, spaces = (
        pc.sum(pc.count_substring_regex(sample, pattern)).as_py() or 0
        for pattern in (r"\pL", f"[{UNSPACED}]", f"[{UNSPACED}] ")
    )
    if text.tokenized or unspaced <= letters / 3 or spaces > unspaced / _LONGEST_MEAN_WORD:
        return
    if text.rules == 1:
        raise InputError(
            f"the {side} text has no spaces, and text rules 1 do not find its words. "
            "Segment it first, or train a model under the newest rules"
        )
    if not language_of(text.lang_of(side)).segmenter:
        log.warning(
            "The %s text has no spaces, and its language no segmenter: each character is a word",
            side,
        )


def with_learned_marks(text: TextSettings, raw: Workspace, shards: list[Shard]) -> TextSettings:
    """Learn which marks are letters on each side, unless the settings have them from a model.

    Neither cleaning nor further text has a say, so `align` and `train` find the same tokens.
    """
    if not text.learns_spelling or text.target_marks is not None:
        return text
    pairs = [shard for shard in shards if shard.text == "pairs"] or shards
    sides = pairs[0].sides[:2] if pairs else ()
    return with_marks_of(text, {side: sample_of(Vetting(raw), pairs, side) for side in sides})


def with_marks_of(text: TextSettings, lines: Mapping[str, Strings]) -> TextSettings:
    """Give the settings the marks that are letters in some lines of each side."""
    marks = {}
    for side, own in lines.items():
        sample = own.take(_spread(len(own), _LINES_PER_SHARD * _SAMPLED_SHARDS))
        marks[side] = learn_marks(without_tags(sample).to_pylist(), text.lang_of(side))
    return replace(text, source_marks=marks.get("source", ""), target_marks=marks.get("target", ""))


def style_of(samples: Mapping[str, Strings], text: TextSettings) -> Style:
    """Learn how the target side writes its punctuation. Text rules 1 learn nothing."""
    if text.rules == 1:
        return Style()
    lines = without_tags(samples["target"])
    tokens = training_tokens(samples["target"], text, "target")
    style = learn_style(lines.to_pylist(), tokens, text.rules, text.target_marks)
    if text.learns_spelling and "source" in samples:
        return replace(style, has_capitals=has_capitals(without_tags(samples["source"]), lines))
    return style
