"""Which language a label names, and which of a file's variants fits the language asked for.

A label is an xml:lang attribute, a column's name or a part of a file's name. All knowledge of
codes, names and likely scripts is Babel's.

The distances of langcodes do not serve here. They tell who can read a language, so Danish is near
Norwegian and pt-PT near pt-BR, and a corpus would silently get the wrong column.
"""

import pickle
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from smt_decoder.base.language_codes import LanguageCode, parse_code
from smt_decoder.base.likely_codes import completed
from smt_decoder.base.progress import log

Words = tuple[str, ...]

ROLES = {"source", "src"}, {"target", "tgt", "trg", "reference"}
_FILLERS = {"text", "texte", "sentence", "sentences", "segment", "string", "term", "translation"}
# A header may name any language in one of these, or in that language itself.
_NAMING_LANGUAGES = ("en", "fr", "de", "es")
# Two of these make a header even where they could be words. Other short codes, such as "si" and
# "so", are taken for words. A code that is added here makes some glossaries unreadable.
_HEADER_CODES = re.compile(
    "ar|ara|bg|bul|ca|cat|cs|ces|cze|da|dan|de|deu|ger|el|ell|gre|en|eng|es|spa|et|est|fi|fin|fr"
    "|fra|fre|ga|gle|he|heb|hi|hin|hr|hrv|hu|hun|it|ita|ja|jpn|ko|kor|lt|lit|lv|lav|mt|mlt|nl|nld"
    "|dut|pl|pol|pt|por|ro|ron|rum|ru|rus|sk|slk|sl|slv|sv|swe|sw|swa|ta|tam|tr|tur|uk|ukr|vi|vie"
    "|zh|zho|chi"
)
_LONGEST_LABEL = 60
_CACHED_LABELS = 4096
_EXACT_FIT = 64
_LAST_RESORT = 1


class Tag(NamedTuple):
    """What a label says. `rest` has the words that are neither a script nor a region."""

    code: LanguageCode
    rest: Words = ()

    @property
    def script(self) -> str | None:
        """The script that the label states, or else its likeliest one."""
        return completed(self.code).script

    @property
    def is_plain(self) -> bool:
        """Whether the label leaves both the script and the region open."""
        return not (self.code.script or self.code.region)


class _Names(NamedTuple):
    """Codes by the words of their names."""

    languages: dict[Words, str]
    qualifiers: dict[Words, str]  # scripts and regions


def language_match(label: str, lang: str | None) -> int:
    """Rate how well a label names the language `lang`. Higher is better, and 0 rules it out.

    Another script than the one that `lang` states or implies by its region is ruled out, and so is
    another region than the one that it states. A plain code fits all variants of its language, and
    a plain label, which states no script, is the last resort for any of them.
    """
    offered = _parse_for(lang or "", label)
    asked = parse_label(lang or "")
    if not offered or not asked or offered.code.language != asked.code.language:
        return 0
    if offered == asked:
        return _EXACT_FIT
    if is_script_assumed(label, lang):
        return _LAST_RESORT
    region = offered.code.region
    if region and asked.code.region and region != asked.code.region:
        return 0
    if offered.rest and asked.rest and offered.rest != asked.rest:
        return 0
    if is_in_another_script(offered, asked):
        return 0
    if region is None:
        region_fit = 2
    elif region == asked.code.region:
        region_fit = 3
    else:
        region_fit = int(region == completed(asked.code).region)
    return 1 + 8 * (offered.rest == asked.rest) + 4 * (offered.script == asked.script) + region_fit


def is_in_another_script(offered: Tag, asked: Tag) -> bool:
    """Tell whether a variant's script is not the one that was asked for, if one was."""
    # sr-RS leaves the script open enough for sr-Latn-RS.
    is_open = not asked.code.script and asked.code.region in (None, offered.code.region)
    return not is_open and offered.script not in (None, asked.script)


def is_script_assumed(label: str, lang: str | None) -> bool:
    """Tell whether a plain label, such as zh, usually means another script than `lang`, zh-TW."""
    offered = _parse_for(lang or "", label)
    asked = parse_label(lang or "")
    if not offered or not asked or offered.code.language != asked.code.language:
        return False
    return offered.is_plain and not offered.rest and is_in_another_script(offered, asked)


def may_be_words(cells: Sequence[str]) -> bool:
    """Tell whether a row that `names_languages` could also be two words, as "si" and "so" are."""
    official = _official_languages()
    labels = [
        cell
        for cell in cells
        if (tag := parse_label(cell.strip(), official)) and tag.code.language in official
    ]
    starts = [word for label in labels for word in words_of(label)[:1]]
    are_short = all(len(word) <= 3 and word.isascii() for word in starts)
    # "so-so" may be a word, but "so-SO" is a code.
    are_bare = all(len(words_of(label)) == 1 or label[1:].islower() for label in labels)
    sure_codes = set(filter(_HEADER_CODES.fullmatch, starts))
    return len(set(starts)) <= 2 and are_short and are_bare and len(sure_codes) < 2


def names_languages(cells: Sequence[str], asked: Sequence[str | None]) -> bool:
    """Tell whether a row is a header of languages, though maybe not of both that are `asked`.

    Most short words are the code of some language, so only countries' official languages count.
    """
    official = _official_languages()
    # Loading every language's own name is slow, and a glossary's row of plain words can do without.
    tags = filter(None, map(parse_label, cells))
    if all(map(str.islower, filter(None, cells))) and not any(
        tag.code.language in official for tag in tags
    ):
        return False
    codes = {
        cell: tag.code
        for cell in map(str.strip, cells)
        if (tag := parse_label(cell, official)) and tag.code.language in official
        # A withdrawn code, such as "in" for Indonesian, is more likely to be a word.
        if len(cell) != 2 or not cell.isascii() or cell.lower() == tag.code.language
    }
    # Few headers mix the two kinds of code, but a glossary may start with "mon" and "my".
    is_mixed = sorted(map(len, codes)) == [2, 3] and all(map(str.isascii, codes))
    has_asked = any(language_match(cell, lang) for cell in codes for lang in asked)
    return len(set(codes.values())) >= 2 and (has_asked or not is_mixed)


def tags_in_name(name: str, languages: Words) -> tuple[Tag, Tag] | None:
    """Return the first two neighbouring codes in a file's name that are of these two languages."""
    parts = re.findall(r"([-_]?)([^\W\d_]+|\d+)", name)
    previous = None
    position = 0
    while position < len(parts):
        label = parts[position][1]
        position += 1
        tag = parse_label(label, languages)
        if not tag or tag.code.language not in languages:
            previous = previous if label.lower() in ("to", "2") else None  # as in en2fr
            continue
        for separator, word in parts[position : position + 2]:
            longer = parse_label(f"{label}-{word}", languages)
            # In en-fr, the second part is the other language, and not France.
            is_other = parse_code(word).language in set(languages) - {tag.code.language}
            is_repeat = len(set(languages)) == 1 and word.lower() == parts[position - 1][1]
            if not separator or not longer or longer.rest or is_other or is_repeat:
                break
            label, tag = f"{label}-{word}", longer
            position += 1
        if previous and {previous.code.language, tag.code.language} == set(languages):
            return previous, tag
        previous = tag
    return None


class VariantChooser:
    """Chooses among the variants of one language, in a file whose entries name their languages.

    Regions may differ from entry to entry, but the whole file is read in one script.
    """

    def __init__(self, lang: str) -> None:
        self.lang = lang
        self.script: str | None = None
        self._assumes_script = False  # whether plain labels count as being in the script asked for
        self._usable: dict[Words, list[str]] = {}
        self._entries: Counter[Words] = Counter()

    def settle(self, labels: Iterable[str]) -> None:
        """Keep to the script of the label that fits best, unless a script is settled already."""
        if self.script is None and (fitting := self._ranked(labels)):
            self._assumes_script = is_script_assumed(fitting[0], self.lang)
            self.script = self._script_of(fitting[0])
            self._usable.clear()

    def usable(self, labels: Words) -> list[str]:
        """Return those of one entry's labels that may be read, the best first."""
        self._entries[labels] += 1
        if labels not in self._usable:
            self._usable[labels] = self._in_script(labels)
        return self._usable[labels]

    def report(self, name: object) -> None:
        """Log which variants were taken if there was a choice, and how many entries that lost."""
        offered = self._ranked({label for labels in self._entries for label in labels})
        taken = self._ranked({x for labels in self._entries for x in self._in_script(labels)[:1]})
        for label in taken:
            warn_of_assumed_script(name, self.lang, label)
        if len(set(map(parse_label, offered))) < 2:
            return
        log_choice(name, self.lang, offered, taken)
        lost = sum(
            count
            for labels, count in self._entries.items()
            if self._ranked(labels) and not self._in_script(labels)
        )
        if lost:
            log.warning(
                "%d entries of %s have %s only in another script than %s, and are left out",
                lost,
                name,
                self.lang,
                self.script,
            )

    def _script_of(self, label: str) -> str | None:
        is_assumed = self._assumes_script and is_script_assumed(label, self.lang)
        tag = _parse_for(self.lang, self.lang if is_assumed else label)
        return tag.script if tag else None

    def _in_script(self, labels: Words) -> list[str]:
        return [x for x in self._ranked(labels) if self.script in (None, self._script_of(x))]

    def _ranked(self, labels: Iterable[str]) -> list[str]:
        """Return the labels that fit at all, the best first."""
        fits = {label: language_match(label, self.lang) for label in sorted(labels)}
        return sorted(filter(fits.__getitem__, fits), key=lambda label: -fits[label])


def settle_scripts(sides: Sequence[VariantChooser], entries: Iterable[Words]) -> None:
    """Settle each side's script by the labels of those entries that have both languages."""
    labels = {
        label
        for entry in set(entries)
        if all(any(language_match(label, side.lang) for label in entry) for side in sides)
        for label in entry
    }
    for side in sides:
        side.settle(labels)


def log_choice(name: object, lang: str, offered: Sequence[str], taken: Sequence[str]) -> None:
    """Log which of a file's variants of a language are read."""
    log.info(
        "%s has %s. For %s, %s is taken; a fuller code chooses another",
        name,
        ", ".join(offered),
        lang,
        " or else ".join(taken) or "none",
    )


def warn_of_assumed_script(name: object, lang: str, label: str) -> None:
    """Warn if a label that is read for `lang` is usually in another script."""
    if is_script_assumed(label, lang):
        log.warning("%s has %s, which states no script, and it is read as %s", name, label, lang)


@lru_cache(_CACHED_LABELS)
def parse_label(label: str, own_names: Words = ()) -> Tag | None:
    """Read a label such as fr_CA, source_text_zh-Hans or "Serbian (Latin)".

    One that reads like a sentence gives None. Any single word is taken for a language's code.
    The languages in `own_names` are also known by the names that they give themselves.
    """
    if len(label) > _LONGEST_LABEL or re.search(r"[?!]|,(?![^(]*\))|\.\s*$", label):
        return None
    label, *extension = re.split(r"-[tux]-", label, maxsplit=1)  # as in en-US-x-legal
    words = tuple(word for word in words_of(label) if not any(word in role for role in ROLES))
    if not words:
        return None
    is_code = len(words[0]) <= 3 and words[0].isascii()
    name, length = (None, 0) if is_code else _longest_name(words, _names(own_names).languages)
    language, script, region = parse_code(name or words[0])
    words = words[max(length, 1) :]
    if name and words and parse_code(words[0]).language == language:  # "Chinese (zh-TW)"
        words = words[1:]
    is_bracketed = bool(re.search(r"\(.+\)", label))
    is_joined = is_bracketed or bool(re.search(r"\w[-_@]\w+\W*$", label))
    if words and not (name or is_joined):  # "zh CN" is a label, but "de la" is not
        spaced = parse_code("_".join((language, *words)))
        is_joined = len(words) == bool(spaced.script) + bool(spaced.region) and _is_locale(spaced)
        if not is_joined:
            return None
    rest = []
    while words:
        qualifier, length = _longest_name(words, _subtags() if is_joined else {})
        if not qualifier or is_bracketed:
            named = _longest_name(words, _names(own_names).qualifiers)
            qualifier, length = max((qualifier, length), named, key=lambda found: found[1])
        if qualifier and len(qualifier) == 4:
            script = qualifier
        elif qualifier and len(qualifier) < 4:
            region = qualifier
        elif qualifier or is_bracketed or (is_joined and 2 <= len(words[0]) <= 4):
            rest.append(words[0])
        else:
            return None
        words = words[max(length, 1) :]
    return Tag(LanguageCode(language, script, region), (*rest, *extension))


def words_of(label: str) -> Words:
    """Split a label into lower-case words with no accents, less fillers such as "text"."""
    plain = unicodedata.normalize("NFD", re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", label[:200]))
    words = re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", plain).lower())
    return tuple(word for word in words if word not in _FILLERS)


def _parse_for(lang: str, label: str) -> Tag | None:
    """Read a label that may name the language `lang` in that language itself."""
    asked = parse_label(lang)
    return parse_label(label, (asked.code.language,)) if asked else None


def _is_locale(code: LanguageCode) -> bool:
    """Tell whether CLDR has a locale for the code, as it has for zh-CN but not for de-LA."""
    from babel.localedata import exists

    return any(exists("_".join(filter(None, parts))) for parts in (code, completed(code)))


def _longest_name(words: Words, names: dict[Words, str]) -> tuple[str | None, int]:
    """Return the code of the longest name that the words start with, and its number of words."""
    for length in range(len(words), 0, -1):
        if code := names.get(words[:length]):
            return code, length
    return None, 0


@cache
def _subtags() -> dict[Words, str]:
    """Return the codes of scripts, regions and variants by their spelling in lower case."""
    from babel.core import get_global

    english = _locale_data("en")
    variants = [code for code in english["variants"] if len(code) > 4]
    codes = {code: code for code in (*english["scripts"], *english["territories"], *variants)}
    aliases = {old: new[0] for old, new in get_global("territory_aliases").items() if len(old) == 2}
    windows = {"CHS": "Hans", "CHT": "Hant"}
    return {(spelling.lower(),): code for spelling, code in (aliases | codes | windows).items()}


@cache
def _names(own_names: Words) -> _Names:
    """Collect the names of languages, scripts and regions. `own_names` is as in `parse_label`."""
    from babel.localedata import locale_identifiers

    if not own_names:
        return _common_names()
    names = _Names(*map(dict, _common_names()))
    for locale in sorted(locale_identifiers()):
        language, _, script = locale.partition("_")
        if language in own_names and len(script) in (0, 4):
            data = _locale_data(locale)
            for code, name in data.get("languages", {}).items():
                if code.partition("_")[0] == language:
                    names.languages.setdefault(words_of(name), code)
            for code, name in data.get("scripts", {}).items():
                if code in ("Hans", "Hant", "Latn", "Cyrl"):
                    names.qualifiers.setdefault(words_of(name), code)
    return names


@cache
def _common_names() -> _Names:
    """Collect the names that `_NAMING_LANGUAGES` give to languages, scripts and regions."""
    names = _Names({("slovene",): "sl"}, {})  # CLDR has only "Slovenian"
    for data in map(_locale_data, _NAMING_LANGUAGES):
        for code, name in data["languages"].items():
            names.languages.setdefault(words_of(name), code)
        for code, name in (data["scripts"] | data["territories"]).items():
            names.qualifiers.setdefault(words_of(name.removesuffix(" SAR China")), code)
    return names


@cache
def _official_languages() -> Words:
    """List the languages that are official in some country."""
    from babel.core import get_global

    official = {
        parse_code(locale).language
        for languages in get_global("territory_languages").values()
        for locale, facts in languages.items()
        if facts["official_status"] in ("official", "de_facto_official")
    }
    return tuple(sorted(official))


def _locale_data(locale: str) -> dict[str, dict[str, str]]:
    """Load one of Babel's own files. A `Locale` would keep all of it in memory for good."""
    from babel.localedata import resolve_locale_filename

    return pickle.loads(Path(resolve_locale_filename(locale)).read_bytes())
