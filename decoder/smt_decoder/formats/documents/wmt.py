"""A test set of WMT, whose translation is written as its scorers take one."""

from itertools import groupby
from xml.sax.saxutils import escape, quoteattr

from smt_decoder.formats.bitext.wmt import HYPOTHESIS, SOURCE, Key, parse_wmt
from smt_decoder.formats.documents.interface import Document

_SYSTEM = "spark-smt"


class WmtSet(Document):
    """SGML becomes a <tstset>. In XML, each document has its <src> and a <hyp>."""

    def _read(self, content: bytes) -> None:
        self._file = parse_wmt(self.decoded(content), self.name)
        self._source = self._file.only(SOURCE)
        self.check_source(self._source.lang)
        self._translations = {}
        for key, text in self._source.segments.items():
            self.place = str(key)
            self._translations[key] = self.add([text])

    def skeleton(self, content: bytes) -> list[Key]:
        file = parse_wmt(self.decoded(content), self.name)
        is_source = content == self.content
        return list(file.only(SOURCE if is_source else HYPOTHESIS).segments)

    def render(self) -> bytes:
        is_xml = self._file.is_xml
        target = self.new_label(None) or "und"
        lines = ['<?xml version="1.0" encoding="utf-8"?>'] if is_xml else []
        of_set = {} if is_xml else {"trglang": target, "sysid": _SYSTEM}
        root = "dataset" if is_xml else "tstset"
        lines.append(_opening(root, self._file.attributes | of_set))
        for name, group in groupby(self._translations, lambda key: key.document):
            keys = list(group)
            attributes = self._file.documents.get(name, {})
            translated = [_segment(key, self._translations[key].text) for key in keys]
            if is_xml:
                lines += [_opening("doc", attributes)]
                lines += [_opening("src", {"lang": self._source.lang or "und"}), "<p>"]
                lines += [_segment(key, self._source.segments[key]) for key in keys]
                lines += ["</p>", "</src>", _opening("hyp", {"system": _SYSTEM, "lang": target})]
                lines += ["<p>", *translated, "</p>", "</hyp>", "</doc>"]
            else:
                lines += [_opening("doc", attributes | {"sysid": _SYSTEM}), *translated, "</doc>"]
        return "".join(f"{line}\n" for line in (*lines, f"</{root}>")).encode()


def _opening(element: str, attributes: dict[str, str]) -> str:
    return f"<{element}{''.join(f' {name}={quoteattr(x)}' for name, x in attributes.items())}>"


def _segment(key: Key, text: str) -> str:
    return f"{_opening('seg', {'id': key.id})}{escape(text)}</seg>"
