"""What a translation memory matches, and which of its units counts."""

import pytest

from smt_decoder import Translator
from smt_decoder.formats.documents.translating import translate_documents
from smt_decoder.preprocessing.memories import Lookup, read_memory
from tests.decoder.documents.samples import docx, opened, run

BREAK = '<br n="1"/>'


def unit(source, target, dates="", target_dates=""):
    return (
        f'<tu {dates}><tuv xml:lang="fr"><seg>{source}</seg></tuv>'
        f'<tuv xml:lang="en" {target_dates}><seg>{target}</seg></tuv></tu>'
    )


def tmx(folder, *units, name="a.tmx"):
    (path := folder / name).write_text(f"<tmx><body>{''.join(units)}</body></tmx>")
    return path


@pytest.fixture(scope="module")
def translator(demo_model, tmp_path_factory):
    memory = tmx(
        tmp_path_factory.mktemp("memory"),
        unit("Ferme la porte.", "Shut it."),
        unit("C’est l'été.", "Summer."),
        unit("Ligne un\nligne deux", "Row one\nrow two"),
        unit("Il pleut. Rentrons.", "Rain, so home we go."),
        unit("- Qui va là ?", "- Who goes there?"),
        unit('Salut, <ph x="1">%s</ph> !', 'Hi <ph x="1">%s</ph>!'),
        unit('<ph x="1"/> suit <ph x="2"/>.', '<ph x="2"/> leads <ph x="1"/>.'),
        unit("{a} bat {b}.", "{b} loses to {a}."),
        unit("%s sur %d", "%2$d has %1$s"),
        unit(
            'Clique <bpt i="1" x="1">&lt;b></bpt>ici<ept i="1">&lt;/b></ept>.',
            '<bpt i="7" x="1">&lt;b></bpt>Here<ept i="7">&lt;/b></ept>, please.',
        ),
    )
    return Translator(demo_model, memory=memory)


MATCHES = {
    "- Ferme la porte.": "- Shut it.",
    "-Ferme la porte. -Qui va là ?": "-Shut it. -Who goes there?",
    "  • Ferme la porte. – Ferme la porte.": "  • Shut it. – Shut it.",
    "a) Ferme la porte.": "a) Shut it.",
    "C'est l’é\u00adte\u0301.": "Summer.",
    "Qui va là\u00a0?": "Who goes there?",
    "Ligne un ligne deux": "Row one row two",
    f"Ligne un{BREAK}ligne deux": f"Row one{BREAK}row two",
    f"Ferme la{BREAK}porte. C'est l'été.": f"Shut{BREAK}it. Summer.",
    f"C'est{BREAK}l'été.": f"Summer.{BREAK}",
    "Ferme la porte. Il pleut. Rentrons. Salut, %s !": "Shut it. Rain, so home we go. Hi %s!",
    "Salut, <var>4</var> !": "Hi <var>4</var>!",
    "%s suit {nom}.": "{nom} leads %s.",
    "<var>1</var> bat <x2/>.": "<x2/> loses to <var>1</var>.",
    "%s sur %d": "%2$d has %1$s",
    "Clique ici.": "Here, please.",
    "Clique <g3>ici</g3>.": "<g3>Here</g3>, please.",
}


def test_what_matches(translator):
    assert dict(zip(MATCHES, translator.translate(list(MATCHES)), strict=True)) == MATCHES


def test_what_does_not_match(translator):
    lines = [
        "Salut, !",
        "Salut, %d !",
        "{b} bat {a}.",
        "<var>1</var> sur <var>2</var>",
        "Ferme <g1>la</g1> porte.",
        f"Le chat{BREAK}Ligne un{BREAK}ligne deux{BREAK}et le chien",
        "Il pleut.",
    ]
    preprocessor = translator._loaded.preprocessor
    forgetful = preprocessor.learned_pairs.copy()
    forgetful.corrections = Lookup()
    expected = preprocessor.knowing(forgetful).source(lines).chunks.texts
    assert preprocessor.source(lines).chunks.texts == expected


@pytest.mark.parametrize(
    ("kind", "source", "wanted"),
    [
        ("srt", "0:1,0 --> 0:2,0\n<i>- Ferme la\nporte.</i>", "<i>- Shut\nit.</i>"),
        ("po", 'msgid "Ligne un\\nligne deux"\nmsgstr ""', '"Row one\\n"\n"row two"'),
        ("po", 'msgid "Salut, %s !"\nmsgstr ""', 'msgstr "Hi %s!"'),
        ("html", "<p>Clique <a href=a>ici</a>.", "<a href=a>Here</a>, please."),
    ],
)
def test_documents_get_the_stored_translations(translator, kind, source, wanted):
    (output,) = translate_documents([opened(kind, source)], translator.translate, keeps_tags=True)
    assert wanted in output.decode()


def test_a_tracked_paragraph_matches_in_both_versions(translator):
    body = f"<w:ins>{run('Ferme la porte.')}</w:ins><w:del>{run('Qui va là ?')}</w:del>"
    document = opened("docx", docx(f"<w:p>{body}</w:p>"))
    translate_documents([document], translator.translate, keeps_tags=True)
    assert [segment.text for segment in document.segments] == ["Shut it.", "Who goes there?"]


OLD, NEW = 'creationdate="20200101T000000Z"', 'changedate="20240101T000000Z"'


@pytest.mark.parametrize(
    "units",
    [
        [unit("l'eau", "right", NEW), unit("l’eau", "wrong", OLD)],
        [unit("l'eau", "wrong", OLD), unit("l'eau", "right", NEW)],
        [unit("l'eau", "right", f"{OLD} {NEW}"), unit("l'eau", "wrong", NEW.replace("24", "23"))],
        [unit("l'eau", "right", OLD, NEW), unit("l'eau", "wrong", OLD)],
        [unit("l'eau", "wrong", NEW), unit("l'eau", "right", NEW)],
        [unit("l'eau", "wrong", NEW), unit("l'eau", "right")],
        [unit("l'eau", "right", OLD), unit("l'eau<ph/>", "wrong<ph/>", NEW)],
    ],
)
def test_the_newest_unit_counts_and_else_the_last(tmp_path, units):
    apart = [tmx(tmp_path, one, name=f"{number}.tmx") for number, one in enumerate(units)]
    for files in (tmx(tmp_path, *units), apart):
        (lookup := Lookup()).add(*read_memory(files, "fr", "en"))
        assert lookup.translation("l'eau") == "right"
