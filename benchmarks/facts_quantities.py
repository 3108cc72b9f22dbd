"""Read the quantities of an English or French line, and tell which ones a translation changed.

This shares nothing with the product's reader. A number is read by its language's conventions, so
`1,500` is another value in French, and `1,5` is none in English.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import time
from decimal import Decimal
from itertools import pairwise

from benchmarks import facts_words as words

Value = Decimal | time | str


@dataclass(frozen=True)
class Quantity:
    """A number and what it says.

    Attributes:
        values: Each way to read it, with its sign and magnitude. `14.30` may be a time of day.
            A version or a score is a string, which must be copied.
        unit: A key of `UNITS`, or two of them with a slash.
        owner: A pattern for the word that it belongs to, such as a product or a month.
        is_spelled: Whether it is written in words.
        start: Where it starts in the line, as `_folded` gives it.
    """

    text: str
    values: frozenset[Value]
    unit: str | None = None
    owner: str | None = None
    is_spelled: bool = False
    start: int = 0

    @property
    def end(self) -> int:
        return self.start + len(self.text)


_END = r"(?![^\W\d_²³])"
_GROUPS = {"en": ", ", "fr": ". "}
_NUMBER = {
    "en": r"\d{1,3}(?:[, ]\d{3})+(?:\.\d+)?(?![.,]?\d)|\d+(?:[.,]\d+)*|(?<![\w.)%])\.\d+",
    "fr": r"\d{1,3}(?:[. ]\d{3})+(?:[.,]\d+)?(?![.,]?\d)|\d+(?:[.,]\d+)*|(?<![\w.)%])[.,]\d+",
}
_PERIOD = rf"(?: ?(?:(?P<am>{words.MORNING})|(?P<pm>{words.AFTERNOON})))"
_CLOCK = re.compile(
    r"(?P<hour>[01]?\d|2[0-4])(?:(?P<mark>[:.]| ?h ?| heures? )(?P<minute>[0-5]\d))?(?![.,:]?\d)"
    rf"(?P<word> ?(?:h|heures?|hours|o'clock|noon){_END})?{_PERIOD}?",
    re.IGNORECASE,
)
_CURRENCY = "|".join(words.CURRENCIES.values())
_UNIT = "|".join(words.UNITS.values())
_UNIT_AFTER = re.compile(
    rf"[ -]?(?:(?:{words.FILLERS})(?: |(?<=')))*({_UNIT}){_END}(?:/({_UNIT}){_END})?", re.IGNORECASE
)
_CURRENCY_BEFORE = re.compile(r"(?:(?<!\w)(?:eur|usd|gbp|chf|ecu|czk|sek|frf)|[€$£¥]) ?$", re.I)


def _folded(line: str) -> str:
    plain = re.sub("[−–‑]", "-", " ".join(line.split()))
    return re.sub(" ?['’] ?", "'", plain)


def _whole(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d])(?:{pattern}){_END}", re.IGNORECASE)


def _entry(patterns: Iterable[str], word: str) -> str | None:
    return next((each for each in patterns if re.fullmatch(each, word, re.IGNORECASE)), None)


def _unit_name(word: str) -> str:
    names = {pattern: name for name, pattern in words.UNITS.items()}
    return names.get(_entry(names, word) or "", "year")  # `an` matches only after its 1


def _amounts(digits: str, lang: str) -> set[Value]:
    """Return the values that some digits may have. French readers know the decimal point too."""
    grouped = rf"[1-9]\d{{0,2}}(?:[{_GROUPS[lang]}]\d{{3}})+|\d*"
    found: set[Value] = set()
    for point in ".," if lang == "fr" else ".":
        if match := re.fullmatch(rf"({grouped})(?:\{point}(\d+))?", digits):
            found.add(Decimal(re.sub(r"\D", "", match[1]) + "." + (match[2] or "")))
    return found or {digits}


def _spelled_amount(text: str, lang: str) -> Decimal:
    total = 0
    for word in re.findall(r"\w+", text.lower()):
        if word in ("hundred", "cent", "cents"):
            total = max(total, 1) * 100
        elif word.startswith("vingt") and total % 100 == 4:
            total += 76
        else:
            total += words.CARDINALS[lang].get(word, 0)
    return Decimal(total)


def _times(clock: re.Match[str] | None) -> set[Value]:
    if clock is None or not any(clock.group("minute", "word", "am", "pm")):
        return set()
    hour = int(clock["hour"])
    if clock["am"] or clock["pm"]:
        hour = hour % 12 + 12 * bool(clock["pm"])
    return {time(hour % 24, int(clock["minute"] or 0))}


def _owner(before: str, after: str) -> str | None:
    """Find the month, label, name or counted thing beside a number."""
    last = re.search(r"([^\W\d][\w+]*) (?:n[o°]s?\.? ?)?$", before[-40:], re.IGNORECASE)
    previous = last[1] if last else ""
    first = re.match(r" (?:of |de )?(\w+)", after)
    following = first[1] if first else ""
    if month := _entry(words.MONTHS, following) or _entry(words.MONTHS, previous):
        return month
    if known := _entry(words.LABELS, previous) or _entry(words.COUNTED, following):
        return known
    is_inside_sentence = re.search(rf"[\w,] {re.escape(previous)} $", before[-50:])
    return re.escape(previous) if previous[:1].isupper() and is_inside_sentence else None


def _quantity(line: str, number: re.Match[str], lang: str) -> Quantity:
    start, end = number.span()
    before = line[max(start - 60, 0) : start]
    is_spelled = number["digits"] is None
    if is_spelled:
        values: set[Value] = {_spelled_amount(number[0], lang)}
    else:
        values = _amounts(number["digits"], lang)
    clock = _CLOCK.match(line, start)
    times = _times(clock)
    if clock and times and (clock["am"] or clock["pm"] or clock["mark"] not in (None, ".")):
        return Quantity(clock[0], frozenset(times), start=start)

    unit = None
    if currency := _CURRENCY_BEFORE.search(before):
        unit = _unit_name(currency[0].strip())
        before = before[: currency.start()]
    is_negative = re.search(r"(?:^|[ (=])-$", before) and not re.search(r"\d -$", before)
    scale = Decimal(-1 if is_negative else 1)
    # Beside a currency, `m` is no metre.
    magnitudes = words.MAGNITUDES[lang] | {"m" if unit else rf"m(?= ?(?:{_CURRENCY}))": 6}
    for pattern, power in magnitudes.items():
        if magnitude := re.compile(rf"[ -]?(?:{pattern}){_END}", re.I).match(line, end):
            scale *= 10**power
            end = magnitude.end()
    values = {value * scale if isinstance(value, Decimal) else value for value in values}
    if unit is None and (after := _UNIT_AFTER.match(line, end)):
        unit = "/".join(_unit_name(word) for word in after.groups() if word)
        end = after.end()
    owner = None if unit else _owner(before, line[end : end + 40])
    is_version = owner not in (None, *words.COUNTED, *words.MONTHS) and end == number.end()
    if is_version and "." in number[0]:
        values = {number[0]}
    if unit in (None, "hour"):
        values |= times
    return Quantity(line[start:end], frozenset(values), unit, owner, is_spelled, start)


def read_quantities(line: str, lang: str) -> list[Quantity]:
    """Return a line's quantities in order. Digits inside a name, as in `COVID-19`, are none."""
    line = _folded(line)
    cardinal = "|".join([*words.CARDINALS[lang], "hundred" if lang == "en" else "(?<!pour )cents?"])
    spelled = (
        rf"\b(?:{cardinal})(?:(?:[ -]|[ -]et[ -](?=un|onze)|(?<=hundred) and )(?:{cardinal})\b)*\b"
    )
    name = rf"(?<![\w-])(?!(?:{_CURRENCY})\d)[^\W\d]+(?:-?\d\w*)+(?:[./-]\d+)*"
    numbers = re.compile(rf"(?P<name>{name})|(?P<digits>{_NUMBER[lang]})|{spelled}", re.IGNORECASE)
    found: list[Quantity] = []
    for number in numbers.finditer(line):
        before = line[max(number.start() - 5, 0) : number.start()]
        is_glued = re.search(r"[^\W\d]-?$", before) and not _CURRENCY_BEFORE.search(before)
        is_second_end = bool(found) and line[found[-1].end : number.start()] == "-"
        is_read = bool(found) and number.start() < found[-1].end
        if not (is_read or number["name"]) and (is_second_end or not is_glued):
            found.append(_quantity(line, number, lang))
    return found


def _is_beside(pattern: str, quantity: Quantity, line: str, reach: int) -> bool:
    """Tell whether at most `reach` words, and no other number, part a word from a quantity."""
    for word in _whole(pattern).finditer(line):
        gap = line[word.end() : quantity.start] + line[quantity.end : word.start()]
        gap = re.sub(rf"(?i)\b(n[o°]s?|{words.FILLERS}|th|st|nd|rd|er)\b", "", gap)
        if not re.search(r"\d", gap) and len(re.findall(r"\w+", gap)) <= reach:
            return True
    return False


def _with_shared_units(quantities: list[Quantity], line: str) -> list[Quantity]:
    """Give the `5` of `5 to 10 mg`, and the `10` of `$5-10`, the unit of the other end."""
    shared = list(quantities)
    for place in reversed(range(len(shared) - 1)):
        first, second = shared[place : place + 2]
        if re.fullmatch(rf" ?(?:{words.JOINERS}) ?", line[first.end : second.start]):
            shared[place] = replace(first, unit=first.unit or second.unit)
            shared[place + 1] = replace(second, unit=second.unit or first.unit)
    return shared


def _has_value(wanted: Quantity, found: Quantity) -> bool:
    return bool(wanted.values & {*found.values, found.text})


def _difference(wanted: Quantity, found: Quantity, source: str, output: str) -> str | None:
    """Compare two quantities of the same value."""
    if any(isinstance(value, time) for value in wanted.values & found.values):
        return None
    if wanted.unit and wanted.unit != found.unit:
        spellings = words.UNITS.get(wanted.unit)
        if found.unit or not (spellings and _is_beside(spellings, found, output, reach=1)):
            return "unit"
    # An age gains its years in French, and a unit may be named once for several numbers.
    gained = None if wanted.unit or found.unit == "year" else found.unit
    if gained and not _whole(words.UNITS.get(gained, gained)).search(source):
        return "unit"
    if wanted.owner and _whole(wanted.owner).search(output):
        reach = int(wanted.owner in words.COUNTED or wanted.owner in words.MONTHS)
        return None if _is_beside(wanted.owner, found, output, reach) else "owner"
    return None


def _turned_pairs(wanted: list[Quantity], source: str, output: str) -> Iterator[Quantity]:
    """Yield the first number of each range or score whose ends have changed places."""
    for first, second in pairwise(wanted):
        ends = [re.sub(r"[.,]", "[.,]", re.sub(r"[^\d.,].*", "", q.text)) for q in (first, second)]
        if all(ends) and re.search(rf"(?<!\d){ends[0]}(-| to | à ){ends[1]}(?!\d)", source):
            straight, turned = (
                re.search(rf"(?<!\d){one}\D{{1,8}}{other}(?!\d)", output)
                for one, other in (ends, ends[::-1])
            )
            if turned and not straight:
                yield first


def is_checked(quantity: Quantity) -> bool:
    """A number in words counts only with a unit, and from two up: `un` is also an article."""
    if quantity.text in ("huit jours", "quinze jours"):  # a week, and a fortnight
        return False
    return not quantity.is_spelled or bool(quantity.unit and quantity.values != {1})


def quantity_faults(
    wanted: list[Quantity], source: str, output: str, target_lang: str
) -> list[tuple[str, Quantity]]:
    """Return the quantities of a source that its translation changed, and those that it added.

    Each comes with its fault: "value", "unit", "owner", "order" or "added".
    """
    source, output = _folded(source), _folded(output)
    unmatched = _with_shared_units(read_quantities(output, target_lang), output)
    for word in _whole("|".join(words.ORDINALS)).finditer(output):
        value = frozenset({Decimal(words.ORDINALS[word[0].lower()])})
        unmatched.append(Quantity(word[0], value, is_spelled=True, start=word.start()))
    changed = []
    # The quantities that say most choose first, so that a bare 5 does not take `5 mg`.
    for quantity in sorted(wanted, key=lambda q: (not is_checked(q), not q.unit, not q.owner)):
        alike = [found for found in unmatched if _has_value(quantity, found)]
        kept = [found for found in alike if not _difference(quantity, found, source, output)]
        if kept:
            unmatched.remove(kept[0])
        elif is_checked(quantity) and not (quantity.is_spelled and quantity.text in output):
            changed.append(quantity)
        elif alike:
            unmatched.remove(alike[0])
    faults = []
    for quantity in changed:
        found = next((found for found in unmatched if _has_value(quantity, found)), None)
        if found:
            unmatched.remove(found)
        difference = _difference(quantity, found, source, output) if found else None
        faults.append((difference or "value", quantity))
    faults += [("order", q) for q in _turned_pairs(wanted, source, output) if q not in changed]
    # A changed value has been counted already.
    if not faults and not _whole(words.VAGUE_NUMBERS).search(source):
        digits = re.findall(r"\d+", source)
        new = (q for q in unmatched if not q.is_spelled)
        faults = [("added", q) for q in new if re.findall(r"\d+", q.text)[0] not in digits]
    return faults
