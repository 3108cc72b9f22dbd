"""Times of day that name their half of the day, as 9 p.m. and 午後3時 do, by CLDR's day periods."""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple

import regex

from smt_decoder.text.languages import language_of
from smt_decoder.text.number_formats import day_names, locale_of, month_names
from smt_decoder.text.scanning import WORD_LETTER

_HALVES = {"am": range(12), "pm": range(12, 24)}
# Many languages borrow these. With a space before it, "am" is a word in some.
_LATIN = {"am": r"[aA]\.\s?[mM]\.?|AM|(?<=\d)am", "pm": r"[pP]\.\s?[mM]\.?|PM|[pP]m"}
# People stretch a period such as the evening by this many hours.
_SLACK = 2
_SENTENCE_END = regex.compile(r"[\"”’»]?(?:\s*+(?:$|\n)|\s++[\"“«]?(?P<word>\p{Lu}\p{Ll}*+)\b)")
_HOUR_BEFORE = regex.compile(
    r"(?r)(?P<word>\p{L}*+)\s?(?<![\d.,:])[01]?\d(?:[:.]\d\d)?,?\s\p{L}{1,7}\s"
)


class Time(NamedTuple):
    """A time on the 24-hour clock."""

    hour: int
    rest: tuple[str, ...]  # the digits of its minutes and seconds, as far as it has any


class Times(NamedTuple):
    """A time in a line, or a range of two."""

    start: int
    end: int
    times: tuple[Time, ...]  # none if they are in doubt, and must stay as typed


class ClockReader:
    """Finds the times that have a day period in one language."""

    def __init__(self, lang: str | None) -> None:
        self._lang = lang
        self._periods = periods = _periods(lang)
        self._names = regex.compile(
            "|".join(f"(?P<{name}>{pattern})" for name, (pattern, _) in periods.items())
        )

    @cached_property
    def _patterns(self) -> tuple[regex.Pattern, regex.Pattern]:
        """Those for one time, and for a time or a range. Most texts need neither."""
        lang = self._lang
        any_period = "|".join(pattern for pattern, _ in self._periods.values())
        ends = rf"(?!{WORD_LETTER})"
        time = rf"""(?<![\d.,:]\d*|[\p{{Sc}}\#]) (?P<time>[012]?\d (?:
            (?P<mark>(?:[:.：][0-5]\d){{1,2}}) (?:\s?(?:{_hour_words(lang)}){ends})?
          | \s?(?P<mark>{_hour_words(lang)})(?![間间]) (?:\s?[0-5]?\d(?!\d)[分분]?|半|\s?반)?
        )?) (?![.,:]?\d)"""
        first = rf"(?<!{WORD_LETTER})(?P<first>{any_period})\s?"
        last = rf"\s?(?P<last>{any_period})(?!\s?\d(?<=\P{{ASCII}}\s?\d)){ends}"
        if not _is_period_first(lang):
            first = "(?P<first>(?!))"
        one = rf"(?:{first})?{time}(?(first)|(?:{last})?)"
        one_or_two = rf"(?<!{WORD_LETTER})(?P<one>{one})(?:\s?[-–~〜～]\s?(?P<one>{one}))?"
        return regex.compile(one, regex.VERBOSE), regex.compile(one_or_two, regex.VERBOSE)

    def find(self, text: str) -> Iterator[Times]:
        if not self._names.search(text):
            return
        single, one_or_two = self._patterns
        period, done = None, 0
        for match in one_or_two.finditer(text):
            ones = [single.match(text, *span) for span in match.spans("one")]
            periods = [self._period_of(one) for one in ones]
            # 午後3時から5時: a period that comes first holds for the next time too.
            goes_on = _is_period_first(self._lang) and match.start() - done <= 2 and match["mark"]
            if not any(periods) and not (period and goes_on):
                continue
            stated: list[str | None] = periods if any(periods) else [period] * len(ones)
            times = _resolved(ones, stated, self._periods)
            period, done = periods[-1] or periods[0], match.end()
            if len(ones) == 1 and self._follows_bare_hour(text, match.start()):
                times = ()
            # Other periods than these are words, which the model can translate.
            if times or (period in _HALVES and match["last"]):
                yield Times(match.start(), done - self._ends_sentence(text, done), times)

    def _period_of(self, one: regex.Match) -> str | None:
        """Return the name of a time's period. "5 in the morning" may count things, and has none."""
        group = "first" if one["first"] else "last"
        if not one[group]:
            return None
        name: str = self._names.fullmatch(one.string, *one.span(group)).lastgroup
        return name if one["mark"] or (name in _HALVES and group == "last") else None

    def _follows_bare_hour(self, text: str, start: int) -> bool:
        """Tell whether the period may hold for an earlier hour too, as in "9 to 11 pm"."""
        before = _HOUR_BEFORE.match(text, max(0, start - 40), start)
        if not before or before["word"] in month_names(self._lang):
            return False
        return not self._names.fullmatch(before[0].split()[-1])

    def _ends_sentence(self, text: str, end: int) -> bool:
        """Tell whether the last full stop of p.m. is that of the sentence too."""
        after = _SENTENCE_END.match(text, end) if text[end - 1] == "." else None
        names = day_names(self._lang) | month_names(self._lang)
        return after is not None and after["word"] not in names


def _resolved(
    ones: list[regex.Match], periods: list[str | None], known: dict[str, tuple[str, range]]
) -> tuple[Time, ...]:
    """Put a time or both ends of a range on the 24-hour clock, or return none."""
    hours, rests = [], []
    for one, period in zip(ones, periods, strict=True):
        hour, *rest = regex.findall(r"\d+", regex.sub("半|반", " 30", one["time"]))
        rests.append(tuple(f"{int(digits):02}" for digits in rest))
        options = {int(hour)} if int(hour) > 12 else {int(hour) % 12, int(hour) % 12 + 12}
        if period:
            span = known[period][1]
            slack = 0 if period in _HALVES else _SLACK
            stretched = {one % 24 for one in range(span.start - slack, span.stop + slack)}
            options = options & {one % 24 for one in span} or options & stretched
        if len(options) != 1 and (period or not options):
            return ()
        hours.append(options)
    # The end of a range that has no period is the one that makes it shortest.
    pairs = ((first, last) for first in hours[0] for last in hours[-1])
    ends = min(pairs, key=lambda pair: (pair[1] - pair[0]) % 24 or 24 * (not any(rests)))
    return tuple(map(Time, ends, rests))


@cache
def _periods(lang: str | None) -> dict[str, tuple[str, range]]:
    """Return a pattern and the hours of each day period, by CLDR's name for it."""
    periods = {name: (_LATIN[name], hours) for name, hours in _HALVES.items()}
    if (locale := locale_of(lang)) is None:
        return periods
    by_width = locale.day_periods["format"]
    hours = dict(_HALVES)
    for name, rules in locale.day_period_rules.get(None, {}).items():
        if "from" in rules[0]:
            first, end = (rules[0][key] // 3600 for key in ("from", "before"))
            hours[name] = range(first, end + 24 * (end <= first))
    spelled: dict[str, set[int]] = {}
    for name, span in hours.items():
        texts = {by_width[width].get(name) for width in ("abbreviated", "wide")} - {None}
        if locale.language == "en":
            texts |= {text.lower() for text in texts}
        patterns = [_loosely(text) for text in sorted(texts, key=lambda text: (-len(text), text))]
        if name in _HALVES:
            periods[name] = "|".join([*patterns, _LATIN[name]]), span
        elif patterns:
            spelled.setdefault("|".join(patterns), set()).update(span)
    # French has "du matin" for two periods.
    for index, (pattern, shared) in enumerate(spelled.items()):
        periods[f"period{index}"] = pattern, range(min(shared), max(shared) + 1)
    return periods


def _loosely(text: str) -> str:
    """Make a pattern that takes any space and either apostrophe."""
    return r"\s?".join(regex.sub("['’]", "['’]", regex.escape(word)) for word in text.split())


@cache
def _hour_words(lang: str | None) -> str:
    """Return a pattern for what follows the digits of an hour, such as Uhr or 時."""
    locale = locale_of(lang)
    skeleton = locale.datetime_skeletons["H"].pattern if locale else ""
    words = regex.findall(r"(?<=')\p{L}+(?=')|[^\p{ASCII}\s]+", skeleton)
    mark = language_of(lang).hour_mark
    return "|".join([*([rf"{mark}(?:eures?|oras?)?"] if mark else []), *words, "o['’]clock|[点點]"])


@cache
def _is_period_first(lang: str | None) -> bool:
    """Tell whether a language writes the period before the hour."""
    locale = locale_of(lang)
    return bool(locale and locale.datetime_skeletons["hm"].pattern[0] in "aB")


def with_period(time: Time, lang: str | None) -> str | None:
    """Write a time with its half of the day, or return None if the language has a 24-hour clock."""
    locale = locale_of(lang)
    if locale is None or "H" in locale.time_formats["short"].pattern:
        return None
    period = locale.day_periods["format"]["abbreviated"]["pm" if time.hour >= 12 else "am"]
    clock = ":".join([str(time.hour % 12 or 12), *time.rest])
    return f"{period} {clock}" if _is_period_first(lang) else f"{clock} {period}"
