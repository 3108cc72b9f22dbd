"""SubRip (SRT) and WebVTT subtitles. Only the lines of text in their cues change."""

import codecs
import html
import re
from collections.abc import Iterator
from itertools import groupby, takewhile

from smt_decoder.base.errors import InputError
from smt_decoder.base.reviewing import LABEL, VISIBLE_MARK, remark
from smt_decoder.formats.documents.interface import Document
from smt_decoder.formats.documents.pieces import Code, Kind
from smt_decoder.formats.documents.segments import Segment
from smt_decoder.formats.documents.subtitles.cues import (
    MARKUP,
    Cue,
    Line,
    TooComplexError,
    read_lines,
)
from smt_decoder.formats.documents.subtitles.passages import passages
from smt_decoder.formats.documents.subtitles.spreading import spread

MOST_LINES = 500_000

_TIME = r"(?:(\d{1,4}):)?(\d{1,2}):(\d{1,2})(?:[.,:](\d{1,3}))?"
_TIMES = re.compile(rf"\s*{_TIME}\s*-->\s*{_TIME}(?!\S)")
_NOT_A_CUE = re.compile(r"WEBVTT|NOTE\b|STYLE\b|REGION\b|Region:")
_LINE_END = re.compile(r"(\r{0,8}\n|\r)")
_LANGUAGE = re.compile(r"(Language:\s*)(\S+)")


class _Script:
    """A file in SRT's syntax.

    Attributes:
        lines: All of the file's, without their `ends`.
        cues: Those that have text.
    """

    def __init__(self, text: str, name: str) -> None:
        self._name = name
        parts = _LINE_END.split(text, MOST_LINES + 1)
        if len(parts) > 2 * MOST_LINES + 1:
            raise InputError(f"{name} has over {MOST_LINES:,} lines. Split it")
        self.lines: list[str] = parts[::2]
        self.ends = [*parts[1::2], ""]
        self._check_start()
        self.cues = [cue for cue in self._cues() if cue.numbers]
        for cue in self.cues:
            first, last = cue.numbers[0], cue.numbers[-1]
            try:
                cue.lines = read_lines(
                    cue, "".join(parts[2 * first : 2 * last + 1]), self._unescaped
                )
            except TooComplexError as error:
                raise self._error(first, f"this cue has {error}") from None

    def rewrite(self, cue: Cue) -> None:
        first, last = cue.numbers[0], cue.numbers[-1]
        self.lines[first : last + 1] = [""] * (last - first) + [cue.written(self._escaped)]
        self.ends[first:last] = [""] * (last - first)

    def frame(self) -> list[str]:
        """Return the lines that are no text of a cue, but for blank ones and what is set anew."""
        texts = {number for cue in self.cues for number in cue.numbers}
        return [line for n, line in enumerate(self.lines) if n not in texts and line.strip()]

    def _check_start(self) -> None:
        if not any(map(_TIMES.match, self.lines)):
            raise self._error(0, "no cue begins here or later")

    def _is_comment(self, line: str) -> bool:
        return False

    def _unescaped(self, text: str) -> str:
        return text.replace("\\h", "\u00a0")

    def _escaped(self, text: str) -> str:
        """SRT has no escapes. A word joiner keeps text from being read as a tag or as times."""
        text = MARKUP.sub(lambda tag: f"{tag[0][0]}\u2060{tag[0][1:]}", _on_one_line(text))
        return text.replace("-->", "--\u2060>")

    def _cues(self) -> Iterator[Cue]:
        cue = None
        is_comment = False
        for is_filled, group in groupby(enumerate(self.lines), lambda line: bool(line[1].strip())):
            block = list(group)
            has_times = any("-->" in text for _, text in block[:2])
            is_comment = self._is_comment(block[0][1]) or (is_comment and not has_times)
            if not is_filled or (is_comment and not any(_TIMES.match(t) for _, t in block)):
                continue
            for index, (number, text) in enumerate(block):
                is_before_times = index + 1 < len(block) and _TIMES.match(block[index + 1][1])
                if times := _TIMES.match(text):
                    yield from [cue] if cue else []
                    start, end = _seconds(*times.groups()[:4]), _seconds(*times.groups()[4:])
                    cue = Cue(start, end, settings=text[times.end() :])
                    is_comment = False
                elif index < 2 and re.match(r"\s*\d+:\d.*->", text):
                    raise self._error(number, "these times cannot be read")
                elif is_comment or (is_before_times and (index == 0 or text.strip().isdigit())):
                    continue  # the cue's number or name
                elif cue:
                    cue.numbers.append(number)
                elif not (index == 0 and has_times):
                    raise self._error(number, "this text is in no cue")
        yield from [cue] if cue else []

    def _error(self, line: int, problem: str) -> InputError:
        return InputError(
            f"{self._name}, line {line + 1}: {problem}. A cue has its times, such as "
            "00:00:01,000 --> 00:00:02,500, and then its text"
        )


class _WebVttScript(_Script):
    """Like SRT, with a header, comments, styles and entities."""

    def frame(self) -> list[str]:
        lines = super().frame()
        return [line for line in lines if not line.startswith((f"NOTE {LABEL}: ", "Language:"))]

    def _check_start(self) -> None:
        if not next(filter(str.strip, self.lines), "").startswith("WEBVTT"):
            raise InputError(
                f"{self._name}, line 1: WEBVTT is missing. For SRT, name the file *.srt"
            )

    def _is_comment(self, line: str) -> bool:
        return bool(_NOT_A_CUE.match(line))

    def _unescaped(self, text: str) -> str:
        return html.unescape(super()._unescaped(text))

    def _escaped(self, text: str) -> str:
        return super()._escaped(html.escape(text, quote=False))


class SubRip(Document):
    """A sentence that runs over several cues is translated whole, and then spread over them."""

    _SYNTAX = _Script

    def _read(self, content: bytes) -> None:
        self._script = self._SYNTAX(self.decoded(content), self.name)
        # Some players take a file without the mark for Windows-1252.
        self._mark = codecs.BOM_UTF8 if content.startswith((b"\xef", b"\xff", b"\xfe")) else b""
        self._passages: list[tuple[list[Line], Segment]] = []
        for lines, pieces in passages(self._script.cues):
            self.place = f"line {lines[0].number + 1}"
            self._passages.append((lines, self.add(pieces)))

    def render(self) -> bytes:
        script = self._script
        changed: set[Cue] = set()
        for lines, segment in self._passages:
            if segment.is_changed:
                spread(segment.result, lines)
            elif not segment.untranslated or self._add_note(lines[0].cue, segment.untranslated):
                continue
            else:
                for line in {line.cue: line for line in lines}.values():
                    line.result.append(f" {VISIBLE_MARK}")
            changed.update(line.cue for line in lines)
        for cue in changed:
            script.rewrite(cue)
        return self._mark + "".join(map(str.__add__, script.lines, script.ends)).encode()

    def skeleton(self, content: bytes) -> object:
        """Pairs of tags follow their words from cue to cue. All else stays in its cue."""
        script = self._SYNTAX(self.decoded(content), self.name)
        cues = [
            (
                (cue.start, cue.end),
                any(line.text for line in cue.lines),
                [line.dash.strip() for line in cue.lines if line.dash and line.separator != " "],
                [code.content for code in cue.loose_codes],
            )
            for cue in script.cues
        ]
        pieces = (piece for cue in script.cues for line in cue.lines for piece in line.pieces)
        tags = {
            code.content for code in pieces if isinstance(code, Code) and code.kind == Kind.OPENING
        }
        return script.frame(), cues, tags

    def _add_note(self, cue: Cue, reason: str) -> bool:
        """Say why a cue is untranslated, if that can be hidden. SRT has no comments."""
        return False


class WebVtt(SubRip):
    """Its header declares the language, and its notes mark what is untranslated."""

    _SYNTAX = _WebVttScript

    def _read(self, content: bytes) -> None:
        super()._read(content)
        lines = self._script.lines
        for number, line in enumerate(takewhile(str.strip, lines)):
            if match := _LANGUAGE.match(line):
                self.check_source(match[2])
                lines[number] = match[1] + (self.new_label(match[2]) or match[2])

    def _add_note(self, cue: Cue, reason: str) -> bool:
        """Put a note before the cue, unless no blank line sets that apart."""
        lines, ends, first = self._script.lines, self._script.ends, cue.numbers[0]
        # A cue's text follows its times, and perhaps its name.
        blanks = [n for n in (first - 2, first - 3) if n > 0 and not lines[n].strip()]
        if blanks:
            ends[blanks[0]] += f"NOTE {remark(reason)}{ends[first - 1] * 2}"
        return bool(blanks)


def _on_one_line(text: str) -> str:
    return re.sub(r"[\r\n\x0b\x0c\x1c-\x1e\x85\u2028\u2029]", " ", text)


def _seconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> float:
    return 3600 * int(hours or 0) + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")
