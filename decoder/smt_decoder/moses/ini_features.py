"""The [feature] section of a moses.ini: which of its features are supported, and as what."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from smt_decoder.base.errors import InputError
from smt_decoder.model.reordering import PLAIN_REORDERING, full_name, reordering_columns
from smt_decoder.model.schema import GENERATION_SCORES, PHRASE_SCORES

# Moses's kinds of feature, and the kind of ours that each becomes.
_KINDS = {
    **{k: k for k in ("UnknownWordPenalty", "WordPenalty", "PhrasePenalty", "Distortion")},
    "PhraseDictionaryMemory": "TranslationModel",
    "Generation": "GenerationModel",
    "LexicalReordering": "LexicalReordering",
    **dict.fromkeys(["KENLM", "SRILM", "IRSTLM"], "LM"),
}
_TABLES = {"PhraseDictionaryMemory": PHRASE_SCORES, "Generation": GENERATION_SCORES}
# The values that an argument may have, as a pattern. Any other argument is refused.
_ARGUMENTS = {
    **dict.fromkeys(["name", "path", "order", "lazyken", "load", "tuneable", "type"], ".*"),
    **dict.fromkeys(["input-factor", "output-factor"], r"(?!.*(\d).*\1)[0-7](,[0-7])*"),
    "factor": "[0-7]",
    "table-limit": "[0-9]{1,9}",
    "num-features": "[1-9][0-9]{0,2}",
}


class Feature(NamedTuple):
    """One line of the [feature] section."""

    line: int
    kind: str
    name: str
    arguments: dict[str, str]

    @property
    def reordering(self) -> str:
        """The full name of a LexicalReordering feature's model."""
        return full_name(self.arguments.get("type", PLAIN_REORDERING))

    def factors(self, argument: str) -> tuple[int, ...]:
        """Return the factors that an argument lists. Without it, that is just the word."""
        return tuple(map(int, self.arguments.get(argument, "0").split(",")))

    @property
    def size(self) -> int:
        """The number of the feature's scores, and so of its weights."""
        if self.kind in _TABLES:
            return int(self.arguments.get("num-features", len(_TABLES[self.kind])))
        return len(reordering_columns(self.reordering)) if self.kind == "LexicalReordering" else 1

    @property
    def columns(self) -> tuple[str, ...]:
        """The names that a table's scores get."""
        standard = _TABLES[self.kind] if self.size >= len(_TABLES[self.kind]) else []
        return (*standard, *(f"score_{index + 1}" for index in range(len(standard), self.size)))


def read_features(path: Path, lines: list[tuple[int, str]]) -> dict[str, Feature]:
    """Parse the [feature] section, and return the features by our names for them.

    One error names all that is not supported.
    """
    features: dict[str, Feature] = {}
    problems = []
    moses_counts = Counter[str]()
    our_counts = Counter[str]()
    for number, line in lines:
        kind, *pairs = line.split()
        arguments = dict(pair.partition("=")[::2] for pair in pairs)
        name = arguments.get("name", f"{kind}{moses_counts[kind]}")
        feature = Feature(number, kind, name, arguments)
        moses_counts[kind] += 1
        if problem := _unsupported(feature, list(features.values())):
            problems.append(f"line {number}: {problem}")
        else:
            features[f"{_KINDS[kind]}{our_counts[_KINDS[kind]]}"] = feature
            our_counts[_KINDS[kind]] += 1
    if not problems:
        problems = _lacking_factors(features)
    if problems:
        raise InputError(
            f"{path} has what is not supported, at {'; '.join(problems)}. Use text phrase "
            "tables, text reordering tables of phrase pairs (-fe), and ARPA language models"
        )
    for needed, kind in (("TranslationModel0", "PhraseDictionaryMemory"), ("LM0", "KENLM")):
        if needed not in features:
            raise InputError(f"{path} has no {kind} under [feature]. Give a moses.ini of Moses 2+")
    return features


def of_kind(features: dict[str, Feature], kind: str) -> list[Feature]:
    """Return the features that become one of our kinds, such as "LM", in order."""
    return [feature for feature in features.values() if _KINDS[feature.kind] == kind]


def _lacking_factors(features: dict[str, Feature]) -> list[str]:
    """List the language and reordering models that read a factor which is out of their reach."""
    if not (first := features.get("TranslationModel0")):
        return []
    tables = [feature for feature in features.values() if feature.kind in _TABLES]
    given = {factor for table in tables for factor in table.factors("output-factor")}
    return [
        f"line {lm.line}: {lm.kind} on factor={lm.factors('factor')[0]}, which no table gives"
        for lm in of_kind(features, "LM")
        if lm.factors("factor")[0] not in given
    ] + [
        f"line {model.line}: {model.kind} on an {side} that the first phrase table lacks"
        for model in of_kind(features, "LexicalReordering")
        for side in ("input-factor", "output-factor")
        if not set(model.factors(side)) <= set(first.factors(side))
    ]


def _unsupported(feature: Feature, earlier: list[Feature]) -> str | None:
    """Say what is not supported about a feature that follows `earlier` ones, or return None."""
    kind = feature.kind
    same_kind = [other for other in earlier if other.kind == feature.kind]
    if kind not in _KINDS:
        return f"the feature {kind[:40]}"
    for key, value in feature.arguments.items():
        if key not in _ARGUMENTS or not re.fullmatch(_ARGUMENTS[key], value):
            return f"{kind} with {key}={value}"
    if kind == "LexicalReordering":
        try:
            name = feature.reordering
        except InputError:
            return f"{kind} with type={feature.arguments['type']}"
        if any(other.reordering.split("-")[:2] == name.split("-")[:2] for other in same_kind):
            return f"a second {kind} like {name}"
    elif same_kind and _KINDS[kind] != "LM" and kind not in _TABLES:
        return f"a second {kind}"
    if int(size := feature.arguments.get("num-features", feature.size)) != feature.size:
        return f"{kind} with num-features={size} instead of {feature.size}"
    return None
