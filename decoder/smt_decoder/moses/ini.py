"""moses.ini: the files, weights and search settings of a phrase-based Moses system."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from smt_decoder.arrays import Array
from smt_decoder.errors import InputError
from smt_decoder.files.reading import read_lines
from smt_decoder.model.weights import FEATURE_SIZES, parse_weights
from smt_decoder.progress import log
from smt_decoder.settings import MAX_DISTORTION_LIMIT, SearchSettings

_Numbered = list[tuple[int, str]]

_UNKNOWN_WORDS = "UnknownWordPenalty0"
# Moses's kinds of feature, and the feature of ours that each becomes.
_KINDS = {
    "UnknownWordPenalty": _UNKNOWN_WORDS,
    "WordPenalty": "WordPenalty0",
    "PhrasePenalty": "PhrasePenalty0",
    "Distortion": "Distortion0",
    "PhraseDictionaryMemory": "TranslationModel0",
    "LexicalReordering": "LexicalReordering0",
    **dict.fromkeys(["KENLM", "SRILM", "IRSTLM"], "LM0"),
}
# The values that an argument may have, as a pattern. Any other argument is refused.
_ARGUMENTS = {
    **dict.fromkeys(["name", "path", "order", "lazyken", "load", "tuneable"], ".*"),
    **dict.fromkeys(["factor", "input-factor", "output-factor"], "0"),
    "table-limit": "[0-9]{1,9}",
    "type": "(wbe-|phrase-)?msd-bidirectional-fe(-allff)?",
}
_SEARCH_SECTIONS = {
    "distortion-limit": ("distortion_limit", int),
    "stack": ("stack_size", int),
    "cube-pruning-pop-limit": ("pop_limit", int),
    "beam-threshold": ("beam_threshold", float),
}
_OTHER_SECTIONS = {
    **dict.fromkeys(["input-factors", "inputtype"], "0"),
    "mapping": "(0 )?T 0",
    # These say how Moses runs, not what it computes.
    **dict.fromkeys(["threads", "verbose", "v"], ".*"),
    "search-algorithm": "[01]",
}


@dataclass(frozen=True)
class MosesSystem:
    phrase_table: Path
    reordering_table: Path | None
    lm: Path
    weights: Array
    search: SearchSettings


class _Feature(NamedTuple):
    place: str
    name: str
    arguments: dict[str, str]


def read_moses_ini(path: Path) -> MosesSystem:
    sections = _sections(path)
    features = _features(path, sections.pop("feature", []))
    for needed, kind in (("TranslationModel0", "PhraseDictionaryMemory"), ("LM0", "KENLM")):
        if needed not in features:
            raise InputError(f"{path} has no {kind} under [feature]. Give a moses.ini of Moses 2+")
    weights = _weights(path, sections.pop("weight", []), features)
    table, reordering = features["TranslationModel0"], features.get("LexicalReordering0")
    search = SearchSettings(table_limit=int(table.arguments.get("table-limit", 20)))
    return MosesSystem(
        _locate(path, table),
        _locate(path, reordering) if reordering else None,
        _locate(path, features["LM0"]),
        weights,
        _search_settings(path, sections, search),
    )


def _sections(path: Path) -> dict[str, _Numbered]:
    sections: dict[str, _Numbered] = {}
    current = None
    for number, line in enumerate(read_lines([path]), 1):
        line = " ".join(line.partition("#")[0].split())
        if line.startswith("[") and line.endswith("]"):
            current = sections.setdefault(line[1:-1], [])
        elif line and current is None:
            raise InputError(f"{path}, line {number}: expected a [section]. Is this a moses.ini?")
        elif line and current is not None:
            current.append((number, line))
    return sections


def _features(path: Path, lines: _Numbered) -> dict[str, _Feature]:
    features: dict[str, _Feature] = {}
    seen = Counter[str]()
    for number, line in lines:
        place, (kind, *pairs) = f"{path}, line {number}", line.split()
        ours = _KINDS.get(kind)
        if ours is None or ours in features:
            raise InputError(
                f"{place}: {'a second ' if ours else 'the feature '}{kind} is not supported. "
                f"Use text tables, and at most one each of {', '.join(list(_KINDS)[:-2])}"
            )
        arguments = dict(pair.partition("=")[::2] for pair in pairs)
        allowed = _ARGUMENTS | {"num-features": str(FEATURE_SIZES[ours])}
        for key, value in arguments.items():
            if not re.fullmatch(allowed.get(key, "(?!)"), value):
                raise InputError(
                    f"{place}: {kind} with {key}={value} is not supported. "
                    "Use an unfactored system with 4 phrase scores and msd-bidirectional-fe"
                )
        features[ours] = _Feature(place, arguments.get("name", f"{kind}{seen[kind]}"), arguments)
        seen[kind] += 1
    return features


def _weights(path: Path, lines: _Numbered, features: dict[str, _Feature]) -> Array:
    """A feature that the system lacks gets the weight 0."""
    sizes = {feature.name: FEATURE_SIZES[ours] for ours, feature in features.items()}
    if penalty := features.get(_UNKNOWN_WORDS):
        # Moses lets this one weight be left out.
        given = any(line.startswith(penalty.name) for _, line in lines)
        lines = lines if given else [*lines, (0, f"{penalty.name}= 1")]
    weights = parse_weights(lines, sizes, path)
    return np.concatenate(
        [
            weights[features[ours].name] if ours in features else np.zeros(size)
            for ours, size in FEATURE_SIZES.items()
        ]
    )


def _locate(ini: Path, feature: _Feature) -> Path:
    """Systems are often moved with their old paths, so look beside the moses.ini too."""
    given = feature.arguments.get("path", "")
    for candidate in (ini.parent / given, Path(given), ini.parent / Path(given).name):
        for file in (candidate, Path(f"{candidate}.gz")):
            if file.is_file():
                return file
    raise InputError(f"{feature.place}: no such file as {given!r}. Mend the path")


def _search_settings(
    path: Path, sections: dict[str, _Numbered], search: SearchSettings
) -> SearchSettings:
    # With no limit stated, Moses reorders freely.
    for name, lines in ({"distortion-limit": [(0, "-1")]} | sections).items():
        number, text = lines[0][0] if lines else 0, " ".join(line for _, line in lines)
        if name in _SEARCH_SECTIONS:
            setting, kind = _SEARCH_SECTIONS[name]
            try:
                value = kind(text)
                if name == "distortion-limit" and not 0 <= value <= MAX_DISTORTION_LIMIT:
                    value = MAX_DISTORTION_LIMIT
                    log.warning("%s: jumps will be limited to %d words", path, value)
                search = replace(search, **{setting: value})
            except ValueError as error:
                raise InputError(f"{path}, line {number}: {error}. Mend [{name}]") from None
        elif not re.fullmatch(_OTHER_SECTIONS.get(name, "(?!)"), text):
            raise InputError(
                f"{path}, line {number}: [{name}] {text} is not supported. "
                "Remove it if the system can do without"
            )
    return search
