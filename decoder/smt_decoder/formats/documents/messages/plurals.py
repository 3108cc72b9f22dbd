"""Which of a source's plural wordings each plural form of the target language is made from."""

import gettext
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache

from babel import Locale, UnknownLocaleError
from babel.messages.plurals import get_plural

from smt_decoder.base.language_codes import parse_code

CATEGORIES = ("zero", "one", "two", "few", "many", "other")
_COUNTS = range(1000)
_PLURAL_FORMS = re.compile(r"nplurals\s*=\s*([1-9])\s*;\s*plural\s*=\s*([^;]+)")


@lru_cache(64)
def counts_by_category(lang: str | None, is_ordinal: bool = False) -> dict[str, list[int]]:
    """Return the counts that take each of CLDR's categories, or nothing for an unknown language.

    A category for fractions or millions has none.
    """
    language, _, region = parse_code(lang or "und")
    try:
        locale = Locale(language, "PT" if (language, region) == ("pt", "PT") else None)
    except UnknownLocaleError:
        return {}
    rule = locale.ordinal_form if is_ordinal else locale.plural_form
    taken = list(map(rule, _COUNTS))
    return {
        category: [count for count in _COUNTS if taken[count] == category]
        for category in CATEGORIES
        if category in {*rule.tags, "other"}
    }


def gettext_rule(lang: str | None) -> str:
    """Return a language's Plural-Forms, or nothing if CLDR does not know the language."""
    language, _, region = parse_code(lang or "en")
    for locale in (f"{language}_{region}", language):
        with suppress(UnknownLocaleError, ValueError):
            return get_plural(locale).plural_forms
    return ""


@lru_cache(64)
def counts_by_form(rule: str) -> list[list[int]]:
    """Return the counts that take each form of gettext's Plural-Forms, or nothing if it is none."""
    if not (match := _PLURAL_FORMS.search(rule)):
        return []
    try:
        forms = list(map(gettext.c2py(match[2].strip()), _COUNTS))
    except (ValueError, SyntaxError, ZeroDivisionError):
        return []
    return [[n for n in _COUNTS if forms[n] == form] for form in range(int(match[1]))]


def takes_singular(counts: Sequence[int], is_like_plural: bool) -> bool:
    """Tell whether a form is made from the wording for 1.

    It must not be, if it also serves other counts and the singular lacks their placeholder.
    """
    return 1 in counts and 2 not in counts and (is_like_plural or len(counts) == 1)


def example_for(counts: Sequence[int], is_singular: bool) -> int:
    """Return a count that shows a model which form is meant. Small ones are often spelt out."""
    if is_singular:
        return 1
    larger = [count for count in counts if count > 1]
    return next((count for count in larger if 21 < count < 30), next(iter(larger), 25))


def planned_branches(
    keys: Sequence[str],
    offset: int,
    source: dict[str, list[int]],
    target: dict[str, list[int]],
    is_like_other: Callable[[str], bool],
) -> dict[str, str]:
    """Map each key of a translated ICU plural to the key of the branch that it is made from.

    Args:
        keys: Of the source's branches, with "other".
        offset: What is taken off a count before its category is found.
        source, target: As `counts_by_category` gives them.
        is_like_other: Tells whether a branch has the placeholders that "other" has.
    """
    plan = {key: key for key in keys if key not in CATEGORIES}
    exactly_one = f"={1 + offset}"
    singular = next((key for key in ("one", exactly_one) if key in keys), None)
    categories = {count: key for key, counts in source.items() if key in keys for count in counts}
    for category, all_counts in target.items():
        counts = [count for count in all_counts if f"={count + offset}" not in keys]
        if singular and takes_singular(all_counts, is_like_other(singular) or counts == [1]):
            plan[category] = singular
            continue
        usual = Counter(categories.get(count, "other") for count in counts if count != 1)
        key = usual.most_common(1)[0][0] if usual else "other"
        plan[category] = key if category != "other" and is_like_other(key) else "other"
    if "one" in keys and "one" not in plan.values() and not is_like_other("one"):
        plan.setdefault(exactly_one, "one")
    # A wording with placeholders of its own is never dropped.
    for key in keys:
        if key not in plan.values() and not is_like_other(key):
            plan[key] = key
    order = {category: place for place, category in enumerate(CATEGORIES)}
    return dict(sorted(plan.items(), key=lambda item: order.get(item[0], -1)))
