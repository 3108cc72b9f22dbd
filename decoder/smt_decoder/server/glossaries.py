"""The glossary of one request: what it may cost, and the few that are kept for the next."""

import threading
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import regex

from smt_decoder.base.errors import InputError
from smt_decoder.glossary.entries import Entries, read_entries
from smt_decoder.text.accents import normalized
from smt_decoder.text.segmenting import UNSPACED
from smt_decoder.translator import Translator

MOST_CHARACTERS = 500_000
LONGEST_ENTRY = 1000  # in characters, of a term and of a translation
KEPT_GLOSSARIES = 64
KEPT_CHARACTERS = 1_000_000
_LEAST_PER_ENTRY = 10
_WORD = regex.compile(rf"[{UNSPACED}]|(?:(?![{UNSPACED}])\p{{L}})+|\p{{N}}")
_MARK = regex.compile(r"[^\p{L}\p{N}\s]")
_UNSEEN = regex.compile(r"[\p{M}\p{Cf}]+")


class Terms:
    """A request's terms, with a quick and generous guess at where they occur.

    The translator finds them exactly, but by then their translations have taken their memory.
    """

    def __init__(self, entries: Entries) -> None:
        self.entries = entries
        # A term with no word, such as "&", may stand at any mark.
        self._words = [frozenset(_words(term) or [""]) for term in entries.sources]
        self._by_word: dict[str, list[frozenset[str]]] = {}
        for words in self._words:
            self._by_word.setdefault(max(words, key=len), []).append(words)

    def added_characters(self, lines: Iterable[str]) -> int:
        """Return the size of all the translations that the lines' terms may be offered."""
        text = "\n".join(lines)
        counts = Counter(_words(text))
        counts[""] = len(_MARK.findall(text)) if "" in self._by_word else 0
        return sum(
            min(counts[word] for word in words) * max(len(target), _LEAST_PER_ENTRY)
            for words, target in zip(self._words, self.entries.targets, strict=True)
        )

    def may_occur(self, line: str) -> bool:
        found = {"", *_words(line)}
        return any(words <= found for word in found for words in self._by_word.get(word, ()))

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
    if size_of(entries) > MOST_CHARACTERS:
        raise InputError(
            f"the glossary has over {MOST_CHARACTERS:,} characters. Send only this text's terms"
        )
    return entries


def size_of(entries: Entries) -> int:
    return sum(max(len(text), _LEAST_PER_ENTRY) for text in entries.sources + entries.targets)


class KeptGlossaries:
    """A model's translators for the last glossaries, as clients send the same one each time."""

    def __init__(self, translator: Translator) -> None:
        self._translator = translator
        self._kept: dict[Entries, tuple[Translator, int]] = {}  # the last used comes last
        self._lock = threading.Lock()

    def translator_for(self, entries: Entries) -> Translator:
        with self._lock:
            if found := self._kept.pop(entries, None):
                self._kept[entries] = found
                return found[0]
        translator = self._translator.with_glossary(entries)
        if (size := size_of(entries)) <= KEPT_CHARACTERS:
            with self._lock:
                self._kept[entries] = translator, size
                while len(self._kept) > KEPT_GLOSSARIES or self.characters > KEPT_CHARACTERS:
                    del self._kept[next(iter(self._kept))]
        return translator

    @property
    def characters(self) -> int:
        return sum(size for _, size in self._kept.values())


def _words(text: str) -> list[str]:
    """Return the words, without what the translator may overlook: case, accents and width."""
    return _WORD.findall(_UNSEEN.sub("", normalized("NFKD", text)).casefold())
