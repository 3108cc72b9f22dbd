"""Which of a glossary's terms a source text holds, for judging translations of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smt_decoder.evaluation.scoring import WantedTerms
from smt_decoder.files.storage import PathLike
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.schema import SCHEMAS
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.preprocessing.glossary.entries import GlossaryLike, read_entries
from smt_decoder.preprocessing.glossary.matching import Matcher
from smt_decoder.text.casing import Truecaser
from smt_decoder.text.tokenize import tokenize


class Match(NamedTuple):
    """A glossary term that occurs in a line, with its accepted translations."""

    term: str  # as the line has it, in tokens
    renderings: tuple[str, ...]


def find_terms(
    lines: Sequence[str],
    glossary: GlossaryLike,
    *,
    model: PathLike | None = None,
    source_lang: str | None = None,
    target_lang: str | None = None,
) -> WantedTerms:
    """Return, for each line, the listed translations of each term that it holds.

    Args:
        lines: The source text.
        glossary: The terms.
        model: Match as this model does when it translates. With none, case is ignored.
        source_lang: With no model, the languages choose the columns and the tokeniser.
        target_lang: See `source_lang`.
    """
    folder = None if model is None else ModelFolder(model)
    matches = match_terms(lines, glossary, folder, source_lang, target_lang)
    return [[match.renderings for match in line_matches] for line_matches in matches]


def match_terms(
    lines: Sequence[str],
    glossary: GlossaryLike,
    model: ModelFolder | None,
    source_lang: str | None = None,
    target_lang: str | None = None,
) -> list[list[Match]]:
    """Return the terms of each line. The arguments are those of `find_terms`."""
    if model:
        source_lang = model.manifest.text.source_lang or source_lang
        target_lang = model.manifest.text.target_lang or target_lang
    entries = read_entries(glossary, source_lang, target_lang)
    assert entries
    if model:
        preprocessor = Preprocessor(model, glossary=entries)
        assert preprocessor.glossary
        text = preprocessor.source_tokens(lines)
        matcher = preprocessor.glossary.matcher
    else:
        knowing_nothing = Truecaser(SCHEMAS["source_vocabulary"].empty_table())
        text = tokenize(lines, source_lang)
        matcher = Matcher(tokenize(entries.sources, source_lang), knowing_nothing)
    spans, found = matcher.find(text, np.zeros(len(text.ids.values), np.bool_))
    matches: list[list[Match]] = [[] for _ in lines]
    owners = text.ids.row_of_each_value()
    for (start, end), numbers in zip(spans.tolist(), found, strict=True):
        term = " ".join(text.words.take(text.ids.values[start:end]).to_pylist())
        renderings = dict.fromkeys(entries.translation(entry)[0] for entry in numbers)
        matches[owners[start]].append(Match(term, tuple(renderings)))
    return matches
