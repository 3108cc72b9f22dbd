"""moses.ini: the files, weights and search settings of a Moses system."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.components.features.glue import Glue
from smt_decoder.components.features.penalties import PhrasePenalty, UnknownWordPenalty
from smt_decoder.components.loading import features_of
from smt_decoder.config.searches import CHART
from smt_decoder.config.settings import MAX_DISTORTION_LIMIT, SearchSettings, require_effect
from smt_decoder.files.reading import read_lines
from smt_decoder.model.factors import WORD, Factoring
from smt_decoder.model.features import CLASSES, WORDS, Features
from smt_decoder.model.reordering import PLAIN_REORDERING
from smt_decoder.model.weights import parse_weights
from smt_decoder.moses.ini_factors import SECTIONS, Numbered, factor_name, read_factoring
from smt_decoder.moses.ini_features import Feature, of_kind, read_features
from smt_decoder.moses.rules import glue_score

_TABLE_KINDS = ("TranslationModel", "GenerationModel")
_SEARCH_SECTIONS = {
    "distortion-limit": ("distortion_limit", int),
    "stack": ("stack_size", int),
    "cube-pruning-pop-limit": ("pop_limit", int),
    "max-chart-span": ("span_limit", int),
    "beam-threshold": ("beam_threshold", float),
}
_OTHER_SECTIONS = {
    **dict.fromkeys(["output-factors", "inputtype"], "0"),
    # These say how Moses runs, not what it computes.
    **dict.fromkeys(["threads", "verbose", "v"], ".*"),
    "search-algorithm": "[01]",
}


class ReorderingTable(NamedTuple):
    """A reordering table, with the places of its factors among those of the first phrase table."""

    path: Path
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]


@dataclass(frozen=True)
class MosesSystem:
    """What a moses.ini describes, in this decoder's terms."""

    features: Features
    tables: list[Path]  # of each of the features' mappings
    has_classes: bool  # the table's target words are written word|class, and have no factors here
    reordering_tables: dict[str, ReorderingTable]  # by the name of their model
    language_models: list[Path]
    weights: dict[str, list[float]]
    search: SearchSettings
    encoding: str | None  # of the files that have no byte order mark


def read_moses_ini(path: Path, encoding: str | None = None, as_classes: bool = True) -> MosesSystem:
    """Read a moses.ini, and find the files that it names. Refuse what is not supported.

    With `as_classes`, a lone further factor of the target is taken to follow from the word.
    """
    sections = _sections(path, encoding)
    declared = read_features(path, sections.pop("feature", []))
    glue = _take_glue(path, sections, declared)
    factoring = read_factoring(path, {n: sections.pop(n, []) for n in SECTIONS}, declared)
    is_plain = factoring.is_direct and len(factoring.source) == len(factoring.paths) == 1
    has_classes = is_plain and as_classes and factoring.target[1:] == (factor_name(1),)
    units = {WORD: WORDS} | ({factor_name(1): CLASSES} if has_classes else {})
    names = [factor_name(lm.factors("factor")[0]) for lm in of_kind(declared, "LM")]
    table = declared["TranslationModel0"]
    reordering = of_kind(declared, "LexicalReordering")
    has_factors = not (is_plain and set(factoring.target) <= set(units))
    if glue and (has_factors or reordering or "Distortion0" in declared):
        raise InputError(
            f"{path}: rules with factors or reordering are not supported. Remove those"
        )
    # A phrase-based system with no reordering table gets the plain model, empty.
    features = Features(
        table.columns,
        tuple(model.reordering for model in reordering) or (() if glue else (PLAIN_REORDERING,)),
        tuple(units.get(name, name) for name in names),
        factors=factoring if has_factors else Factoring(),
        is_hierarchical=bool(glue),
    )
    if reordering and any(one.mappings[0] and not one.back_off for one in factoring.paths):
        log.warning("%s: only paths that start in its first table get reordering scores", path)
    weighted = declared | ({Glue.name: glue} if glue else {})
    weights = _weights(path, sections.pop("weight", []), weighted, features)
    search = SearchSettings(table_limit=int(table.arguments.get("table-limit", 20)))
    if glue:
        # Moses counts a glue rule as a phrase too.
        gluing = weights[Glue.name][0] * glue_score(_locate(path, glue), encoding)
        weights[Glue.name] = [gluing + weights[PhrasePenalty.name][0]]
        search = replace(search, method=CHART)
    return MosesSystem(
        features,
        [_locate(path, f) for kind in _TABLE_KINDS for f in of_kind(declared, kind)],
        has_classes,
        {model.reordering: _reordering_table(path, model, table) for model in reordering},
        [_locate(path, feature) for feature in of_kind(declared, "LM")],
        weights,
        _search_settings(path, sections, search),
        encoding,
    )


def _take_glue(
    path: Path, sections: dict[str, Numbered], declared: dict[str, Feature]
) -> Feature | None:
    """If the system is hierarchical, take out its glue grammar and what refers to that."""
    if [line for _, line in sections.get("search-algorithm", [])] != ["3"]:
        return None
    glue = declared.pop("TranslationModel1", None)
    mapping = [line for _, line in sections.pop("mapping", [])]
    spans = sections.get("max-chart-span", [])
    if not glue or glue.size != 1 or mapping != ["0 T 0", "1 T 1"] or len(spans) != 2:
        raise InputError(
            f"{path}: expected a rule table and then a glue grammar, each with its line under "
            "[mapping] and [max-chart-span]. Mend those"
        )
    del sections["search-algorithm"], spans[1]
    for name, usual in (("inputtype", "3"), ("non-terminals", "X")):
        if [line for _, line in sections.get(name, [])] == [usual]:
            del sections[name]
    return glue


def _reordering_table(ini: Path, model: Feature, table: Feature) -> ReorderingTable:
    inputs, outputs = (
        tuple(map(table.factors(side).index, model.factors(side)))
        for side in ("input-factor", "output-factor")
    )
    return ReorderingTable(_locate(ini, model), inputs, outputs)


def _sections(path: Path, encoding: str | None) -> dict[str, Numbered]:
    """Return the numbered lines of each [section], without comments and empty lines."""
    sections: dict[str, Numbered] = {}
    current = None
    for number, line in enumerate(read_lines([path], encoding), 1):
        line = " ".join(line.partition("#")[0].split())
        if line.startswith("[") and line.endswith("]"):
            current = sections.setdefault(line[1:-1], [])
        elif line and current is None:
            raise InputError(f"{path}, line {number}: expected a [section]. Is this a moses.ini?")
        elif line and current is not None:
            current.append((number, line))
    return sections


def _weights(
    path: Path, lines: Numbered, declared: dict[str, Feature], features: Features
) -> dict[str, list[float]]:
    """Read the [weight] section, by our names. A feature that the system lacks gets weight 0."""
    sizes = {feature.name: feature.size for feature in declared.values()}
    # Moses lets this one weight be left out.
    penalty = declared.get(UnknownWordPenalty.name)
    if penalty and not any(line.startswith(penalty.name) for _, line in lines):
        lines = [*lines, (0, f"{penalty.name}= 1")]
    weights = parse_weights(lines, sizes, path)
    return {
        name: weights[declared[name].name] if name in declared else [0.0] * size
        for name, size in features_of(features).sizes.items()
    }


def _locate(ini: Path, feature: Feature) -> Path:
    """Find a feature's file, which may be compressed.

    Systems are often moved with their old paths, so look beside the moses.ini too.
    """
    written = feature.arguments.get("path", "")
    for candidate in (ini.parent / written, Path(written), ini.parent / Path(written).name):
        for file in (Path(f"{candidate}{end}") for end in ("", ".gz", ".bz2", ".xz", ".zst")):
            if file.is_file():
                return file
    raise InputError(f"{ini}, line {feature.line}: no such file as {written!r}. Mend the path")


def _search_settings(
    path: Path, sections: dict[str, Numbered], search: SearchSettings
) -> SearchSettings:
    """Apply the sections that set the search to `search`, and refuse any unsupported one."""
    # With no limit stated, Moses reorders freely.
    unstated = {} if search.method == CHART else {"distortion-limit": [(0, "-1")]}
    for name, lines in (unstated | sections).items():
        number = lines[0][0] if lines else 0
        text = " ".join(line for _, line in lines)
        if name in _SEARCH_SECTIONS:
            setting, kind = _SEARCH_SECTIONS[name]
            try:
                value = kind(text)
                if name == "distortion-limit" and not 0 <= value <= MAX_DISTORTION_LIMIT:
                    value = MAX_DISTORTION_LIMIT
                    log.warning("%s: jumps will be limited to %d words", path, value)
                search = replace(search, **{setting: value})
                require_effect(search, [setting])
            except ValueError as error:
                raise InputError(f"{path}, line {number}: {error}. Mend [{name}]") from None
        elif name not in _OTHER_SECTIONS or not re.fullmatch(_OTHER_SECTIONS[name], text):
            raise InputError(
                f"{path}, line {number}: [{name}] {text} is not supported. "
                "Remove it if the system can do without"
            )
    return search
