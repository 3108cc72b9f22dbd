"""The glossary of one request: what it may cost, and the few that are kept for the next."""

import threading
from collections import Counter
from collections.abc import Mapping, Sequence

import regex

from smt_decoder.base.errors import InputError
from smt_decoder.preprocessing.glossary.entries import Entries, read_entries
from smt_decoder.text.accents import normalized
from smt_decoder.text.segmenting import UNSPACED
from smt_decoder.translator import Translator

MOST_CHARACTERS = 500_000
LONGEST_ENTRY = 1000  # in characters, of a term and of a translation
KEPT_GLOSSARIES = 64
KEPT_CHARACTERS = 1_000_000
_LEAST_PER_ENTRY = 10
_WORD = regex.compile(rf"(?V1)[\p{{L}}--[{UNSPACED}]]++|[{UNSPACED}\p{{N}}]")
_ANY_MARK = ""  # stands for the words of a term that has none, such as "&"
_MARK = regex.compile(r"[^\p{L}\p{N}\s]")
_UNSEEN = regex.compile(r"[\p{M}\p{Cf}]+")


class Terms:
    """A request's terms, a translator that has them, and a generous guess at where they occur.

    The translator finds them exactly, but by then their translations have taken their memory.
    """

    def __init__(self, entries: Entries, translator: Translator) -> None:
        self.entries = entries
        self.size = _size_of(entries)
        self.translator = translator.with_glossary(entries)
        # Each entry's words and its translation's size, by its longest word.
        self._by_word: dict[str, list[tuple[tuple[str, ...], int]]] = {}
        for term, translation in zip(entries.sources, entries.targets, strict=True):
            words = tuple(_words(term)) or (_ANY_MARK,)
            size = max(len(translation), _LEAST_PER_ENTRY)
            self._by_word.setdefault(max(words, key=len), []).append((words, size))

    def added_characters(self, text: str) -> int:
        """Return the size of all the translations that a text's terms may be offered."""
        counts = Counter(_words(text))
        if _ANY_MARK in self._by_word:
            counts[_ANY_MARK] = len(_MARK.findall(text))
        candidates = (entry for word in counts for entry in self._by_word.get(word, ()))
        return sum(min(counts[word] for word in words) * size for words, size in candidates)

    def translations_kept(self) -> Entries:
        """Return the terms for a second model, which must leave the translations as they are."""
        pairs = map(self.entries.translation, range(len(self.entries.sources)))
        texts = tuple(dict.fromkeys(text for text, _ in pairs))
        return Entries(texts, texts, self.entries.soft)


def entries_of(glossary: Mapping[str, str | Sequence[str]] | None) -> Entries | None:
    """Return a request's entries, if it has any."""
    entries = read_entries(glossary or None, None, None)
    if not (entries and entries.sources):
        return None
    if max(map(len, entries.sources + entries.targets)) > LONGEST_ENTRY:
        raise InputError(f"a term or its translation has over {LONGEST_ENTRY:,} characters")
    if _size_of(entries) > MOST_CHARACTERS:
        raise InputError(
            f"the glossary has over {MOST_CHARACTERS:,} characters. Send only this text's terms"
        )
    return entries


def _size_of(entries: Entries) -> int:
    return sum(max(len(text), _LEAST_PER_ENTRY) for text in entries.sources + entries.targets)


class KeptGlossaries:
    """A model's last glossaries, as a client sends the same one each time."""

    def __init__(self, translator: Translator) -> None:
        self._translator = translator
        self._kept: dict[Entries, Terms] = {}  # the last used comes last
        self._lock = threading.Lock()

    def terms_for(self, entries: Entries) -> Terms:
        with self._lock:
            terms = self._kept.get(entries)
        terms = terms or Terms(entries, self._translator)
        with self._lock:
            self._kept.pop(entries, None)
            self._kept[entries] = terms
            size = sum(one.size for one in self._kept.values())
            while len(self._kept) > KEPT_GLOSSARIES or size > KEPT_CHARACTERS:
                size -= self._kept.pop(next(iter(self._kept))).size
        return terms


def _words(text: str) -> list[str]:
    """Return the words, without what the translator may overlook: case, accents and width."""
    return _WORD.findall(_UNSEEN.sub("", normalized("NFKD", text)).casefold())
