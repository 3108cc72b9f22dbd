"""Choose the model for two languages, or two models that meet in a third language."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from smt_decoder.base.errors import InputError
from smt_decoder.base.language_codes import LanguageCode, parse_code
from smt_decoder.base.likely_codes import completed
from smt_decoder.formats.documents.interface import Languages
from smt_decoder.server.models import UNKNOWN_LANGUAGE, Version

_LONGEST_CODE = 30
# LibreTranslate's own codes, and the one that it has for Norwegian. CLDR knows that tl is fil.
_STANDARD_CODES = {"pb": "pt-BR", "zt": "zh-Hant"}
_SAME_LANGUAGES = {"nb": "no"}
_USUAL_THIRD_LANGUAGE = "en"


class Direction(NamedTuple):
    """The models that a text goes through: one, two, or none if it is in the target language."""

    source: str
    target: str
    versions: tuple[Version, ...] = ()

    @classmethod
    def through(cls, *versions: Version) -> "Direction":
        return cls(versions[0].source, versions[-1].target, versions)

    @property
    def languages(self) -> Languages:
        return Languages(self.versions[0].languages.source, self.versions[-1].languages.target)


def all_directions(versions: Sequence[Version]) -> list[Direction]:
    """List each model, and then each two that meet and translate what no one model does."""
    directions = [Direction.through(version) for version in versions]
    for first in sorted(versions, key=lambda one: not is_same(one.target, _USUAL_THIRD_LANGUAGE)):
        for second in versions:
            codes = first.source, first.target, second.source, second.target
            if UNKNOWN_LANGUAGE in codes or not is_same(first.target, second.source):
                continue
            is_served = any(
                is_same(one.source, first.source) and one.target == second.target
                for one in directions
            )
            if not (is_served or is_same(first.source, second.target)):
                directions.append(Direction.through(first, second))
    return directions


def matching(
    versions: Sequence[Version], source: str | None, target: str | None
) -> list[Direction]:
    """Return the directions for two languages, the closest first. None stands for any."""

    def fit(direction: Direction) -> int:
        return _fit(source, direction.source) * _fit(target, direction.target)

    found = filter(fit, all_directions(versions))
    if not (directions := sorted(found, key=lambda one: (len(one.versions), -fit(one)))):
        asked = ((code or "any language")[:_LONGEST_CODE] for code in (source, target))
        raise InputError(f"{' to '.join(asked)} is not supported. {_served(versions)}")
    return directions


def choose(versions: Sequence[Version], source: str | None, target: str | None) -> Direction:
    """Return the one direction for a request. A language may be left out if one model fits."""
    if source and target and source == target:
        codes = [code for version in versions for code in (version.source, version.target)]
        has_model = any(_fit(source, one.source) * _fit(target, one.target) for one in versions)
        if not has_model and any(is_same(source, code) for code in codes):
            return Direction(source, target)
    first, *others = matching(versions, source, target)
    if not (source and target) and any(len(other.versions) == 1 for other in others):
        raise InputError(f"give source and target. {_served(versions)}")
    return first


def standard_code(code: str) -> str:
    return _STANDARD_CODES.get(code.lower(), code)


def is_same(code: str, other: str) -> bool:
    """Tell whether two codes name one language. A region does not count, but a script does."""
    return _completed(code[:_LONGEST_CODE])[:2] == _completed(other[:_LONGEST_CODE])[:2]


def _served(versions: Sequence[Version]) -> str:
    pairs = ", ".join(f"{one.source} to {one.target}" for one in all_directions(versions))
    return f"This server translates {pairs}"


def _fit(asked: str | None, lang: str) -> int:
    """Rate how well a model's language suits a request's. 0 rules it out."""
    if not asked or (lang == UNKNOWN_LANGUAGE and asked != lang):
        return 1
    if not is_same(asked, lang):
        return 0
    parts = (parse_code(standard_code(code[:_LONGEST_CODE])) for code in (asked, lang))
    return 2 + (len(set(parts)) == 1) + (asked == lang)


@lru_cache(maxsize=1000)
def _completed(code: str) -> LanguageCode:
    parts = parse_code(standard_code(code))
    return completed(parts._replace(language=_SAME_LANGUAGES.get(parts.language, parts.language)))
