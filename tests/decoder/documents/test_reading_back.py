"""A file is parsed again before it is written, and what broke it takes a safer way."""

import pytest

from smt_decoder.base.errors import InputError
from smt_decoder.formats.documents.plain import PlainText
from smt_decoder.formats.documents.translating import BREAKS_MARKUP, translate_documents
from tests.decoder.documents.samples import FR_EN


def written(text, translate, kind=PlainText):
    document = kind(text.encode(), "a.txt", FR_EN)
    (content,) = translate_documents(
        [document], lambda lines: list(map(translate, lines)), keeps_tags=True
    )
    return content.decode(), document.untranslated()


def breaking(line):
    return "un\nsaut" if line.startswith("mal") else line.upper()


@pytest.mark.parametrize("bad", [[0], [99], [3, 4, 50], list(range(0, 100, 7))])
def test_only_the_segments_that_break_the_file_stay_as_they_were(bad):
    lines = [f"{'mal' if n in bad else 'bon'} {n}" for n in range(100)]
    text, left = written("\n".join(lines), breaking)
    assert text.split("\n") == [line if "mal" in line else line.upper() for line in lines]
    assert left == [(f"line {n + 1}", lines[n], BREAKS_MARKUP) for n in bad]


def test_a_mark_that_breaks_the_file_is_left_out_but_the_segment_is_named():
    class Marking(PlainText):
        def render(self):
            return super().render() + b"\n" * len(self.untranslated())

    assert written("bon\nmal", breaking, Marking) == (
        "BON\nmal",
        [("line 2", "mal", BREAKS_MARKUP)],
    )


def test_a_file_that_breaks_with_no_translation_is_refused():
    class Broken(PlainText):
        def render(self):
            return super().render() + b"\n"

    with pytest.raises(InputError, match=r"a\.txt cannot be written back"):
        written("bon", str.upper, Broken)
