"""Read numbers by one language's conventions, and write them by another's. No value changes."""

import unicodedata
from collections.abc import Callable, Iterator
from typing import NamedTuple

import regex

from smt_decoder.text.clock import ClockReader, Time, Times, with_period
from smt_decoder.text.dates import written_date
from smt_decoder.text.formatting import OBJECT
from smt_decoder.text.languages import language_of
from smt_decoder.text.number_context import WORD_AFTER, Context, is_prime
from smt_decoder.text.number_formats import locale_of, number_format
from smt_decoder.text.number_patterns import (
    BETWEEN_ENDS,
    CURRENCY_AFTER,
    TYPED_NUMERAL,
    number_pattern,
)
from smt_decoder.text.numerals import PLAIN, is_misread, read_numeral, write_numeral
from smt_decoder.text.splicing import spliced
from smt_decoder.text.units import PERCENT, currency_name


class Number(NamedTuple):
    """A number in a line, with all that belongs to it."""

    start: int
    end: int
    # Its tokens in the source: one for the numeral, and one for any sign or stop beside it.
    # A currency that moves has none where it was, and no text where it goes.
    tokens: tuple[str, ...]
    # Each way to write it in the target language, in such tokens.
    renderings: tuple[tuple[str, ...], ...]
    # A rendering in which nothing has moved, so that tags can stay among its digits.
    in_place: str | None = None
    is_quantity: bool = True  # and not a time or an ordinal

    @classmethod
    def as_typed(cls, start: int, end: int, code: str) -> "Number":
        """Make a number of a code, which is one token and comes out unchanged."""
        return cls(start, end, (code,), ((code,),), code, is_quantity=False)


class NumberReader:
    """Finds the numbers of one language, and writes each for another.

    Args:
        source_lang: The language of the text.
        target_lang: That of the renderings.
        zero: The target language's digit 0.
        time_separator: What it has between hours and minutes.
        share_of: Gives a word's share of the source corpus.
    """

    def __init__(
        self,
        source_lang: str | None,
        target_lang: str | None,
        zero: str,
        time_separator: str,
        share_of: Callable[[str], float],
    ) -> None:
        self._source_lang = source_lang
        self._target_lang = target_lang
        self._language = language_of(source_lang)
        self._source = number_format(source_lang)
        self._target = number_format(target_lang, zero)
        self._zero = zero
        self._time_separator = time_separator
        self._context = Context(source_lang, share_of)
        self._pattern = number_pattern(source_lang)
        self._clock = ClockReader(source_lang)

    def find(self, text: str) -> Iterator[Number]:
        """Yield the numbers of a text in order. Both ends of a range are one number."""
        last = None
        for number in self._each(text):
            joint = last and BETWEEN_ENDS.fullmatch(text, last.end, number.start)
            if last and joint and (joined := _as_range(last, joint[0], number)):
                last = joined
                continue
            if last:
                yield last
            last = number
        if last:
            yield last

    def _each(self, text: str) -> list[Number]:
        times = list(self._clock.find(text))
        # The other numbers are sought in what the times leave.
        rest = spliced(text, ((start, end, OBJECT * (end - start)) for start, end, _ in times))
        matches = list(self._pattern.finditer(rest))
        has_version = any(self._context.is_version(match) for match in matches)
        numbers = [self._clock_time(text, found) for found in times]
        for match in matches:
            if match["month"]:
                numbers += self._date(match)
            elif match["numerals"]:
                numbers += self._quantity(rest, match, has_version)
            elif number := self._other(rest, match):
                numbers.append(number)
        return sorted(numbers, key=lambda number: number.start)

    def _clock_time(self, text: str, found: Times) -> Number:
        """Write a time that has a day period by the target language's clock, or else as typed."""
        start, end, times = found
        typed = text[start:end]
        tokens = tuple(typed.split())
        if not (times and self._target):
            return Number(start, end, tokens, ((typed,),), typed, is_quantity=False)
        written = self._digits("-".join(map(self._on_clock, times)))
        written = written.rstrip(".") if text[end : end + 1] == "." else written
        renderings = [tuple(written.split()) if len(times) == 1 else (written,)]
        if language_of(self._target_lang).hour_mark:
            renderings.append((written.replace(" ", ""),))
        return Number(start, end, tokens, tuple(renderings), typed, is_quantity=False)

    def _on_clock(self, time: Time) -> str:
        if marked := with_period(time, self._target_lang):
            return marked
        if len(time.rest) > 1:
            return ":".join([str(time.hour), *time.rest])
        return self._time(str(time.hour), "".join(time.rest))

    def _date(self, match: regex.Match) -> Iterator[Number]:
        """Read a date whose month is a number. Where it gets no name, each number stands alone."""
        year, day = (match[name] and self._digits(match[name]) for name in ("year", "day"))
        fields = [name for name in ("year", "month", "day") if match[name]]
        start = match.start(fields[0])
        if written := written_date(year, int(match["month"]), day, self._target_lang):
            tokens = tuple(regex.findall(r"\d+|\S", match.string[start : match.end()]))
            yield Number(start, match.end(), tokens, (tuple(written),), is_quantity=False)
        else:
            for name in fields:
                start, end = match.span(name)
                yield Number(start, end, (match[name],), ((self._digits(match[name]),),))

    def _other(self, text: str, match: regex.Match) -> Number | None:
        """Read a code, a time, a range of times or an ordinal."""
        start = match.start("body")
        typed = match["body"]
        if match["code"]:
            return Number.as_typed(start, match.end(), typed)
        if match["hours"] or match["times"]:
            written = regex.sub(r"(\d+)[^\d–-]+(\d*)", lambda m: self._time(*m.groups()), typed)
            if not self._context.is_time_of_day(match):
                written = written.replace(".", ":")  # 1.30 would read as a decimal
            token = "".join(typed.split()).lower()
            return Number(start, match.end(), (token,), ((written,),), typed, is_quantity=False)
        digits = self._digits(match["ordinal"])
        is_dotted = match["ending"] == "."
        if is_dotted and not self._context.is_ordinal(text, start, match.end()):
            return Number(start, match.end() - 1, (match["ordinal"],), ((digits,),))
        ordinal = self._ordinal(digits) or ((digits, ".") if is_dotted else ())
        if not ordinal:
            return None
        tokens = (match["ordinal"], ".") if is_dotted else (typed.lower(),)
        # A day of the month is an ordinal in some languages only.
        is_day = int(digits) <= 31 and self._context.may_be_day(match)
        renderings = (ordinal, (digits,)) if is_day else (ordinal,)
        return Number(start, match.end(), tokens, renderings, "".join(ordinal), is_quantity=False)

    def _time(self, hours: str, minutes: str) -> str:
        hours = self._digits(hours)
        minutes = self._digits(minutes or "00")
        mark = language_of(self._target_lang).hour_mark
        return f"{hours} {mark} {minutes}" if mark else hours + self._time_separator + minutes

    def _ordinal(self, digits: str) -> tuple[str, ...]:
        """Return the target language's tokens for an ordinal, or none if they are not known."""
        endings = dict(language_of(self._target_lang).ordinal_endings)
        if not endings:
            return ()
        locale = locale_of(self._target_lang)
        category = locale.ordinal_form(int(digits)) if locale else "other"  # "two" for 22nd
        ending = endings.get(category, endings["other"])
        return (digits, ending) if ending == "." else (digits + ending,)

    def _counts(self, digits: str) -> list[tuple[str, ...]]:
        """Return the other ways to write a small number that may be a count or a rank."""
        words = language_of(self._target_lang).number_words[int(digits) - 1 : int(digits)]
        spelled = [(word,) for pair in words for word in pair.split()]
        return list(filter(None, [self._ordinal(digits), *spelled]))

    def _quantity(self, text: str, match: regex.Match, has_version: bool) -> Iterator[Number]:
        """Read a numeral or a range, with its sign and its currency, percent sign or unit."""
        numerals = match["numerals"]
        lead, inner = match["lead"], match["inner"] or ""
        before, after = match["before"] or "", match["after"] or ""
        is_word = match["rest"] and numerals.isdecimal() and not regex.search(r"\d", match["rest"])
        if is_word and not (lead or before):
            return  # such as 1990s, which the tables may know
        start = match.start()
        end = match.end("numerals") if self._context.is_word(match) else match.end()
        if inner == "(" or (not (before or after) and is_prime(text, end)):
            end += 1
        unit = "" if after else text[match.end("numerals") : end]
        if self._context.is_named(match):
            written = self._digits(numerals)
        elif self._context.is_label(match, has_version):
            written = self._unless_safe(numerals)
        else:
            written = self._written(numerals)
        written_unit = self._written(unit) if regex.search("[-/]", unit) or match["rest"] else unit
        ending = text[match.end("numerals") : end] if after else written_unit
        in_place = text[start : match.start("numerals")] + written + ending
        numeral, rendering = lead + numerals + unit, lead + written + written_unit
        if sign := not (before or after or unit) and self._sign_after_magnitude(match):
            yield from self._with_late_sign(Number(start, end, (numeral,), ((rendering,),)), sign)
        elif not (before or after):
            is_count = self._language.counts_in_digits and numeral.isdecimal() and len(numeral) < 4
            others = self._counts(written) if is_count else []
            yield Number(start, end, (numeral,), ((rendering,), *others), in_place)
        elif before and (after or inner or unit or self._context.is_scaled(match)):
            # In £3m and $(5), a symbol that moved would change what the rest means.
            is_last = self._target and not self._target.currency_first
            if is_last and not (after or inner or unit):
                yield Number(start, end, (numeral,), ((rendering,),))
                yield self._currency_after(before, WORD_AFTER.match(text, end))
            else:
                yield Number(start, end, (text[start:end],), ((in_place,),), in_place)
        else:
            symbol = (before or after).translate(PLAIN)
            tokens = (symbol, numeral) if before else (numeral, symbol)
            renderings = self._with_symbol(lead, written, symbol, is_first=bool(before))
            yield Number(start, end, tokens, renderings, in_place)

    def _with_symbol(
        self, lead: str, written: str, symbol: str, is_first: bool
    ) -> tuple[tuple[str, ...], ...]:
        """Put a currency or a percent sign where the target language has it."""
        if self._target and symbol in PERCENT:
            is_first = self._target.percent_first
            symbol = symbol if symbol == "‰" else self._target.percent
        elif self._target:
            is_first = self._target.currency_first and not regex.match(r"¢|\$.", symbol)
        if is_first and (lead or (len(symbol) > 1 and not symbol.isalpha())):  # -$5, and not $-5
            return ((lead + symbol + " " * symbol.isalpha() + written,),)
        usual = (symbol, written) if is_first else (lead + written, symbol)
        name = currency_name(symbol, self._target_lang) if symbol.isalpha() else None
        return (usual, (lead + written, name)) if name else (usual,)

    def _sign_after_magnitude(self, match: regex.Match) -> regex.Match | None:
        if not self._context.is_scaled(match):
            return None
        return CURRENCY_AFTER.match(match.string, WORD_AFTER.match(match.string, match.end()).end())

    def _with_late_sign(self, number: Number, sign: regex.Match) -> Iterator[Number]:
        """Read 2 milliards $ as $2 milliards, if the target language has its currency first."""
        currency = sign["sign"]
        start, end = sign.span("sign")
        late = Number(start, end, (currency,), ((currency,),), is_quantity=False)
        written = number.renderings[0][0]
        if self._target and self._target.currency_first and written[0].isdecimal():
            renderings = self._with_symbol("", written, currency, is_first=True)
            number = number._replace(tokens=(currency, *number.tokens), renderings=renderings)
            late = late._replace(tokens=())
        yield from (number, late)

    def _currency_after(self, currency: str, magnitude: regex.Match) -> Number:
        """Read $2 billion as 2 billion dollars, so that the model can add what grammar needs."""
        end = magnitude.start(1) + len(magnitude[1].rstrip("."))
        source, target = (
            currency_name(currency, lang) or currency
            for lang in (self._source_lang, self._target_lang)
        )
        token = max(source.split(), key=len)
        return Number(end, end, (token,), ((target,),), is_quantity=False)

    def _unless_safe(self, numerals: str) -> str:
        """Leave what is in doubt as it is typed, unless it would then have another value."""
        source, target = self._source, self._target
        typed = TYPED_NUMERAL.findall(numerals)
        is_unsafe = source and target and any(is_misread(one, source, target) for one in typed)
        return self._written(numerals) if is_unsafe else self._digits(numerals)

    def _written(self, text: str) -> str:
        """Write each numeral of a text for the target language, if the source's rules read it."""

        def write(numeral: regex.Match) -> str:
            reading = self._source and read_numeral(numeral[0], self._source)
            return write_numeral(*reading, self._target) if reading and self._target else numeral[0]

        return self._digits(TYPED_NUMERAL.sub(write, text))

    def _digits(self, text: str) -> str:
        """Spell the digits as the target language does."""
        if text.isascii() and self._zero == "0":
            return text
        zero = ord(self._zero)
        return "".join(chr(zero + unicodedata.decimal(c)) if c.isdecimal() else c for c in text)


def _as_range(first: Number, joint: str, last: Number) -> Number | None:
    """Make one number of two, so that they keep their order, as in 5%-10% and 3 - 1."""
    if not (first.in_place and last.in_place) or len(first.tokens) > 8:
        return None
    in_place = first.in_place + joint + last.in_place
    mark = joint.strip()
    one, other = first.renderings[0], last.renderings[0]
    rendering = (one[0] + joint + other[0],) if len(one + other) == 2 else (*one, mark, *other)
    tokens = (*first.tokens, mark, *last.tokens)
    is_quantity = first.is_quantity and last.is_quantity
    return Number(first.start, last.end, tokens, (rendering,), in_place, is_quantity)
