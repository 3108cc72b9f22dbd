"""SubRip (SRT) and WebVTT subtitles. Only the lines of text in their cues change."""

import codecs
import html
import re
from collections.abc import Iterator
from itertools import groupby

from smt_decoder.base.errors import InputError
from smt_decoder.base.reviewing import VISIBLE_MARK, remark
from smt_decoder.inputs.documents.interface import Document
from smt_decoder.inputs.documents.passages import Cue, Line, passages, spread
from smt_decoder.inputs.documents.segments import Code, Kind, Piece, Segment

_TIME = r"(?:(\d{1,4}):)?(\d{1,2}):(\d{1,2})(?:[.,:](\d{1,3}))?"
_TIMES = re.compile(rf"\s*{_TIME}\s*-->\s*{_TIME}(?!\S)")
_TAG = re.compile(r"<(/?)([A-Za-z]+|(?=\d+:))(?:[\s.\d][^<>]*)?>|\{\\[^{}]*\}")
_NOT_A_CUE = re.compile(r"WEBVTT|NOTE\b|STYLE\b|REGION\b|Region:")
_MOST_LINES = 100
_LANGUAGE = re.compile(r"(Language:\s*)(\S+)")


class SubRip(Document):
    """A sentence that runs over several cues is translated whole, and then spread over them."""

    def _read(self, content: bytes, encoding: str | None) -> None:
        text = self.decoded(content, encoding)
        # Some players take a file without the mark for Windows-1252.
        self._mark = codecs.BOM_UTF8 if content.startswith((b"\xef", b"\xff", b"\xfe")) else b""
        parts = re.split(r"(\r*\n|\r)", text)
        self._lines: list[str] = parts[::2]
        self._ends = [*parts[1::2], ""]
        self._read_header()
        self._passages: list[tuple[list[Line], Segment]] = []
        for lines, pieces in passages(list(self._cues())):
            self.place = f"line {lines[0].number + 1}"
            self._passages.append((lines, self.add(pieces)))

    def render(self) -> bytes:
        for lines, segment in self._passages:
            if segment.untranslated:
                self._mark_untranslated(lines, segment.untranslated)
        for lines, segment in self._passages:
            if not segment.is_changed:
                continue
            for line, pieces in zip(lines, spread(segment.result, lines), strict=True):
                text = "".join(
                    p.content if isinstance(p, Code) else self._escaped(p) for p in pieces
                )
                self._lines[line.number] = text
                if not text:  # an empty line would end the cue
                    self._ends[line.number] = ""
        return self._mark + "".join(map(str.__add__, self._lines, self._ends)).encode()

    def _mark_untranslated(self, lines: list[Line], reason: str) -> None:
        """SRT has no comments, so the mark is shown, at the end of the text in each cue."""
        for line in {line.cue: line for line in lines}.values():
            self._lines[line.number] += f" {VISIBLE_MARK}"

    def _read_header(self) -> None:
        if not any(map(_TIMES.match, self._lines)):
            raise self._error(0, "no cue begins here or later")

    def _is_comment(self, line: str) -> bool:
        return False

    def _unescaped(self, text: str) -> str:
        return text

    def _escaped(self, text: str) -> str:
        """SRT has no escapes. A word joiner keeps text from being read as a tag or as times."""
        text = _TAG.sub(lambda tag: f"{tag[0][0]}\u2060{tag[0][1:]}", text)
        return text.replace("-->", "--\u2060>") if _TIMES.match(text) else text

    def _cues(self) -> Iterator[Cue]:
        cue = None
        is_comment = False
        for is_filled, group in groupby(enumerate(self._lines), lambda line: bool(line[1].strip())):
            block = list(group)
            has_times = any("-->" in text for _, text in block[:2])
            is_comment = self._is_comment(block[0][1]) or (is_comment and not has_times)
            if not is_filled or (is_comment and not any(_TIMES.match(t) for _, t in block)):
                continue
            for index, (number, text) in enumerate(block):
                is_before_times = index + 1 < len(block) and _TIMES.match(block[index + 1][1])
                if times := _TIMES.match(text):
                    yield from [cue] if cue else []
                    cue = Cue(_seconds(*times.groups()[:4]), _seconds(*times.groups()[4:]), [])
                    is_comment = False
                elif index < 2 and re.match(r"\s*\d+:\d.*->", text):
                    raise self._error(number, "these times cannot be read")
                elif is_comment or (is_before_times and (index == 0 or text.strip().isdigit())):
                    continue  # the cue's number or name
                elif cue and len(cue.lines) >= _MOST_LINES:
                    raise self._error(number, f"this cue has over {_MOST_LINES} lines")
                elif cue:
                    cue.lines.append(Line(number, cue, list(self._pieces(text))))
                elif not (index == 0 and has_times):
                    raise self._error(number, "this text is in no cue")
        yield from [cue] if cue else []

    def _pieces(self, line: str) -> Iterator[Piece]:
        done = 0
        for tag in _TAG.finditer(line):
            yield self._unescaped(line[done : tag.start()])
            done = tag.end()
            if tag[2]:
                yield Code(Kind.CLOSING if tag[1] else Kind.OPENING, tag[0], tag[2].lower())
            else:
                yield Code(Kind.MARK, tag[0], is_ordered=True)
        yield self._unescaped(line[done:])

    def _error(self, line: int, problem: str) -> InputError:
        return InputError(
            f"{self.name}, line {line + 1}: {problem}. A cue has its times, such as "
            "00:00:01,000 --> 00:00:02,500, and then its text"
        )


class WebVtt(SubRip):
    """Like SRT, with a header, comments, styles and entities."""

    def _read_header(self) -> None:
        if not next(filter(str.strip, self._lines), "").startswith("WEBVTT"):
            raise InputError(
                f"{self.name}, line 1: WEBVTT is missing. For SRT, name the file *.srt"
            )
        for number, line in enumerate(self._lines):
            if not line.strip():
                break
            if match := _LANGUAGE.match(line):
                self.check_source(match[2])
                self._lines[number] = match[1] + (self.new_label(match[2]) or match[2])

    def _mark_untranslated(self, lines: list[Line], reason: str) -> None:
        """Put a note before the first cue, unless no blank line sets that apart."""
        first = lines[0].cue.lines[0].number
        # A cue's text follows its times, and perhaps its name.
        blanks = [n for n in (first - 2, first - 3) if n > 0 and not self._lines[n].strip()]
        if not blanks:
            super()._mark_untranslated(lines, reason)
            return
        end = self._ends[first - 1]
        self._ends[blanks[0]] += f"NOTE {remark(reason)}{end}{end}"

    def _is_comment(self, line: str) -> bool:
        return bool(_NOT_A_CUE.match(line))

    def _unescaped(self, text: str) -> str:
        return html.unescape(text)

    def _escaped(self, text: str) -> str:
        return html.escape(text, quote=False)


def _seconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> float:
    return 3600 * int(hours or 0) + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")
