"""The base class of all document formats, and the checks of the languages that files declare."""

import io
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

from smt_decoder.base.errors import InputError
from smt_decoder.base.language_codes import base_code
from smt_decoder.base.reviewing import UntranslatedLog
from smt_decoder.config.settings import TextSettings
from smt_decoder.files.decoding import UNDECODABLE, DecodedText
from smt_decoder.formats.bitext.languages import Tag, parse_label
from smt_decoder.formats.documents.pieces import Piece
from smt_decoder.formats.documents.segments import Segment

# Bounds what a compressed file may expand to. A document is held in memory.
MOST_CHARACTERS = 100_000_000
_EXCERPT_LENGTH = 40
_POSIX_LOCALE = re.compile(
    r"(?P<code>[a-z]{2,3}(?:_\w{2,4})?)(?:\.[\w-]+)?(?P<modifier>@\w{1,30})?"
)
_LATIN_MODIFIER = re.compile(r"\w*latin|iqtelif")


class OtherLanguageError(InputError):
    """A document says that it is not for the model's languages."""


class Languages(NamedTuple):
    """A model's languages. Where one is unknown, what a document declares is left as it is."""

    source: str | None = None
    target: str | None = None

    @classmethod
    def of(cls, text: TextSettings) -> "Languages":
        return cls(text.source_lang, text.target_lang)


class LeftSegment(NamedTuple):
    """A segment that is left untranslated."""

    place: str
    text: str
    reason: str


class Document(ABC):
    """A file that has been read into segments, and can be written with their translations.

    Args:
        content: The file's bytes.
        name: For messages.
        languages: Of the model.
        encoding: Of a file with no byte order mark, in place of the one that it declares.
        checks: Refuse a file that declares another source language.

    Attributes:
        segments: The stretches of text to translate, in order.
        warnings: Messages for the user, each of which starts with the file's name.
        place: Where the reader is, such as "line 3". It is recorded for each added segment.
    """

    def __init__(
        self,
        content: bytes,
        name: str,
        languages: Languages,
        encoding: str | None = None,
        checks: bool = True,
    ) -> None:
        self.content = content
        self.encoding = encoding
        self.name = name
        self.languages = languages
        self._checks = checks
        self.segments: list[Segment] = []
        self.warnings: list[str] = []
        self.place = ""
        self._places: dict[Segment, str] = {}
        self._read(content)

    @abstractmethod
    def _read(self, content: bytes) -> None:
        """Fill `segments`, or refuse the file."""

    @abstractmethod
    def render(self) -> bytes:
        """Return the file with each segment's `result`, and a mark on each that is untranslated.

        Call it only once.
        """

    @abstractmethod
    def skeleton(self, content: bytes) -> object:
        """Parse the source or its translation, and return all that translating must not change.

        That is the tree, the codes, keys, addresses and numbers. It leaves out the words, the order
        of the codes that may move with them, and what `render` sets, such as languages and marks.

        Raises:
            InputError: If the content is not of this format.
        """

    @classmethod  # noqa: B027
    def connect(cls, documents: Sequence["Document"]) -> None:
        """Let those of this format know what the others in their batch link to."""

    def read_again(self) -> Self:
        """Return the same document, with no translation yet."""
        return type(self)(self.content, self.name, self.languages, self.encoding, self._checks)

    def add(self, pieces: Iterable[Piece], is_wanted: bool = True) -> Segment:
        """Make a segment, and list it for translating."""
        return self.keep(Segment(pieces, is_wanted))

    def keep(self, segment: Segment) -> Segment:
        """List a segment for translating."""
        self.segments.append(segment)
        self._places[segment] = self.place
        return segment

    def untranslated(self) -> list[LeftSegment]:
        """Return the segments that stand as in the source, as no translation kept their facts.

        Equal ones in one place, such as the plural forms of a message, are given once.
        """
        left = (
            LeftSegment(self._places[segment], segment.text.strip(), segment.untranslated)
            for segment in self.segments
            if segment.untranslated
        )
        return list(dict.fromkeys(left))

    def name_untranslated(self, messages: UntranslatedLog) -> None:
        """Name each untranslated segment by its place and its first words."""
        left = self.untranslated()
        messages.add(
            list(enumerate(one.reason for one in left)),
            lambda index: f"{self.name}, {left[index].place} ({excerpt(left[index].text)})",
        )

    def decoded(self, content: bytes) -> str:
        """Return the text of the source, or of a translation, which is always in UTF-8."""
        return whole_text(content, self.name, self.encoding if content == self.content else "utf-8")

    def warn(self, problem: str) -> None:
        if (warning := f"{self.name}{problem}") not in self.warnings:
            self.warnings.append(warning)

    def check_source(self, declared: str | None) -> None:
        """Refuse a file which says that its text is in another language than the model reads."""
        source = self.languages.source
        if self._checks and differs(declared, source) and is_language(str(declared)):
            raise OtherLanguageError(
                f"{self.name} says that it is in {declared}, but the model translates from "
                f"{source}. Use another model. If the label is wrong, mend it or give --no-checks"
            )

    def check_target(self, declared: str | None, has_translations: bool) -> None:
        """Refuse a bilingual file in which new translations would mix two languages."""
        target = self.languages.target
        problem = f" is for {declared}, but the model translates into {target}"
        if scripts := _two_scripts(declared, target):
            # Filled with the wrong script, a file looks right to anyone who cannot read it.
            problem += f" ({scripts[1].script}, not {scripts[0].script})"
            if scripts[1].is_plain and not self._checks:
                return
            if scripts[1].is_plain:
                remedy = "If the model does write that script, give --no-checks"
                raise OtherLanguageError(f"{self.name}{problem}. {remedy}")
            if has_translations or not scripts[0].is_plain:
                remedy = "Use a model for that script. If the label is wrong, mend it"
                raise OtherLanguageError(f"{self.name}{problem}. {remedy}")
        elif not differs(declared, target):
            return
        if has_translations and is_language(str(declared)):
            raise OtherLanguageError(
                f"{self.name}{problem}. It has translations in {declared}, so use a model for that"
            )
        self.warn(f"{problem}. It now says {target}")

    def new_label(self, declared: str | None) -> str | None:
        """Return the target language's code, unless the declared one can stay, as en-GB for en."""
        target = self.languages.target
        scripts = _two_scripts(declared, target)
        is_wrong = differs(declared, target) or (scripts and not scripts[1].is_plain)
        if target is None or (declared and not is_wrong):
            return None
        return "-".join(filter(None, tag.code)) if (tag := parse_label(target)) else target


def whole_text(content: bytes, name: str, encoding: str | None) -> str:
    """Decode a file or a part of one. Refuse one that is too long, or has a bad byte."""
    text = DecodedText(io.BufferedReader(io.BytesIO(content)), name, encoding)
    whole = ""
    for piece in text:
        whole += piece
        if len(whole) > MOST_CHARACTERS:
            raise InputError(f"{name} has over {MOST_CHARACTERS:,} characters. Split it")
    if UNDECODABLE in whole:
        raise text.refusal(whole.count("\n", 0, whole.index(UNDECODABLE)) + 1)
    return whole


def excerpt(text: str) -> str:
    """Quote the start of a text, so that a reviewer can search for it."""
    words = " ".join(text.split())
    return f'"{words[:_EXCERPT_LENGTH]}{"..." * (len(words) > _EXCERPT_LENGTH)}"'


def differs(declared: str | None, lang: str | None) -> bool:
    """Tell whether both are known and name two languages, or two scripts. Regions do not count.

    A label such as zh-TW implies a script, but a plain one such as zh may be for either.
    """
    if not (declared and lang):
        return False
    if scripts := _two_scripts(declared, lang):
        return not any(tag.is_plain for tag in scripts)
    tag = _tag_of(declared)
    return (tag.code.language if tag else base_code(declared)) != base_code(lang)


def is_language(label: str) -> bool:
    """Tell a real language's code or name from a stand-in, such as xx or LANGUAGE."""
    from babel import Locale

    tag = _tag_of(label)
    return tag is not None and tag.code.language in set(Locale("en").languages) - {"und", "mul"}


def _two_scripts(declared: str | None, lang: str | None) -> tuple[Tag, Tag] | None:
    """Read both labels, if they are of one language and their likeliest scripts differ."""
    one, other = _tag_of(declared or ""), _tag_of(lang or "")
    if not (one and other) or one.code.language != other.code.language:
        return None
    return (one, other) if one.script and other.script and one.script != other.script else None


def _tag_of(label: str) -> Tag | None:
    """Read a label, also as POSIX writes it: zh_TW.Big5, sr@ijekavianlatin."""
    if not (posix := _POSIX_LOCALE.fullmatch(label)):
        return parse_label(label)
    modifier = _LATIN_MODIFIER.sub("latin", posix["modifier"] or "")
    return parse_label(posix["code"] + modifier) or parse_label(posix["code"])
