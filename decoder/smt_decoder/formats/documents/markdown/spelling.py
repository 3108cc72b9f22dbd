"""Spell translated words so that no dialect of Markdown takes them for markup.

Dialects differ in what a backslash escapes, but all read entities. A mark is best spelled as the
source spells it, since that is known to work on its site.
"""

import re
from collections.abc import Iterable

from smt_decoder.formats.documents.markdown.blocks import MARKER
from smt_decoder.formats.documents.markdown.page import CELL, HEADING, LEAD, TITLE

_SPECIAL = re.compile(
    r"[\\`*\[\]<~${}|]|&(?=#?\w++;)|(?<![^\W_])_|_(?![^\W_])|!\Z|[=^+](?=[=^+])"
    r"|(?<![^\W_]):(?=[a-z0-9_+:-])"
)
# These are markup even before any parser of Markdown sees them.
_ALWAYS_SPECIAL = re.compile(r"[{}]|<(?![\s\d=]|\Z)|\$(?=\$)|\\(?=[(\[]|begin)|&(?=#?\w++;)")
# The mark at the end of each match gets escaped.
_BLOCK_START = re.compile(
    r"(?:\d{1,9}|[a-z]|[ivx]{2,4}|[IVXLCDM]{2,9})(?=[.)](?:\s|$))|[A-Z](?=\)\s|\.  )"
    r"|(?=[#>|]|[-+*:~](?:\s|$)|[-=_*:| \t]++$|```|~~~|\[[^]]++\]:)"
)
_MODULE = re.compile("(?=(?:im|ex)port[ {])")
# Before a bracket, a backslash starts a formula on many sites. Template engines ignore it.
_AFTER_BACKSLASH = "\\`*_#+-.!>"
_NAMED = {"<": "&lt;", "&": "&amp;", '"': "&quot;"}
_KEPT_ESCAPED = "\\`*_{}[]<>&~$^=|#@"


class Spelling:
    """How one passage spells its text.

    Args:
        texts: Its stretches of text, each as it reads and as it is spelled. An escape is one.
        is_html: Whether it may stand in a block of HTML, where a backslash is shown.
        is_mdx: Whether any less-than sign but one before a space starts a tag.
    """

    def __init__(self, texts: Iterable[tuple[str, str]], is_html: bool, is_mdx: bool) -> None:
        self._is_html = is_html
        self._is_mdx = is_mdx
        self._escapes: dict[str, str] = {}
        self._plain: set[str] = set()
        self._chunks: dict[str, str] = {}  # what stands between spaces
        read = spelled = ""
        for text, source in texts:
            if text != source:
                if text in _KEPT_ESCAPED or text.isspace():
                    self._escapes[text] = source
                read, spelled = read + text, spelled + source
                continue
            self._plain.update(text)
            first, *others = text.split(" ")
            read, spelled = read + first, spelled + first
            for chunk in others:
                self._chunks[read] = spelled
                read = spelled = chunk
        self._chunks[read] = spelled

    def of(self, text: str, role: str, is_escaped: bool) -> str:
        """Spell text as the source would, or with every mark escaped that could be markup."""
        if is_escaped:
            text = _SPECIAL.sub(lambda match: self._escape(match[0]), text)
        elif self._escapes or _SPECIAL.search(text):
            text = " ".join(self._chunks.get(one) or self._new(one) for one in text.split(" "))
        if role == CELL:
            text = text.replace("&#124;", "\\|")
        elif role == HEADING:
            text = re.sub(r"(?<!\S)#++\Z", r"\\\g<0>", text)
        elif role == TITLE:
            text = text.replace('"', "&quot;")
        return re.sub("[\n\r\0]", " ", text)

    def at_line_start(self, text: str, following: str) -> str:
        """Escape what would begin a block, in spelled text that starts a line."""
        words = text.lstrip(" \t")
        line = words + following
        if match := _BLOCK_START.match(line) or (self._is_mdx and _MODULE.match(line)):
            place = match.end()
        elif MARKER.match(line) or LEAD.match(line):
            place = 0
        else:
            place = len(words)
        space = text[:1] if text != words else ""
        escaped = "".join(map(self._escape, words[place : place + 1]))
        return space + words[:place] + escaped + words[place + 1 :]

    def _escape(self, mark: str) -> str:
        if mark in self._escapes:
            return self._escapes[mark]
        if mark in _AFTER_BACKSLASH and not self._is_html:
            return f"\\{mark}"
        return _NAMED.get(mark) or f"&#{ord(mark)};"

    def _new(self, chunk: str) -> str:
        places = {match.start() for match in _ALWAYS_SPECIAL.finditer(chunk)}
        places.update(m.start() for m in _SPECIAL.finditer(chunk) if m[0] not in self._plain)
        if self._is_mdx:
            places.update(match.start() for match in re.finditer("<(?=.)", chunk))
        return "".join(
            self._escape(mark) if place in places or mark in self._escapes else mark
            for place, mark in enumerate(chunk)
        )
