import io

import openpyxl
import pytest

from smt_decoder import Glossary, InputError
from smt_decoder.preprocessing.glossary.entries import read_entries
from tests.decoder.bitext.test_formats import joined, table

TERMS = [("grippe de 1918", "1918 flu"), ("tireur d'élite", "sniper"), ("1918", "1918")]
WIDE = [("id", "English", "note", "fr-FR"), *((n, t, "a; b", s) for n, (s, t) in enumerate(TERMS))]


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append([int(cell) if str(cell).isdigit() else cell for cell in row])
    book.save(content := io.BytesIO())
    return content.getvalue()


def tbx(root, concept, language, group):
    retired = (
        '<term>old</term><termNote type="administrativeStatus">deprecatedTerm-admn-sts</termNote>'
    )
    concepts = "".join(
        f'<{concept}><descrip>no</descrip><{language} xml:lang="en-GB"><{group}>{retired}</{group}>'
        f'<{group}><term><hi>{target}</hi></term></{group}></{language}><{language} xml:lang="fr">'
        f"<{group}><term>\n {source}</term></{group}></{language}></{concept}>\n"
        for source, target in TERMS
    )
    return f'<?xml version="1.0"?>\n<{root}><text><body>\n{concepts}</body></text></{root}>'


FORMS = {
    "plain.tsv": joined(TERMS),
    "omegat.txt": "# Glossary\n"
    + joined([(*TERMS[0], "a remark"), TERMS[1], ["# a comment"], TERMS[2]]),
    "title.csv": table([["My terms"], [], *TERMS], delimiter=";").encode("utf-16"),
    "wide.csv": table([["My terms", "", "", ""], *WIDE]).encode("utf-8-sig"),
    "by-row.csv": table(
        [
            ("sourceLang", "targetLang", "sourceString", "targetString"),
            ("fr", "en", *TERMS[0]),
            ("en", "de", "flu", "Grippe"),
            *(("en", "fr_XX", t, s) for s, t in TERMS[1:]),
        ]
    ),
    "unfinished.tsv": joined(
        [("source", "target", "count"), ("mot", "", 9), *((*t, 1) for t in TERMS)]
    ),
    "plain.xlsx": workbook(TERMS),
    "sheets.xlsx": workbook([["Read me"]], [["My terms"], *WIDE]),
    "2008.tbx": tbx("martif", "termEntry", "langSet", "tig"),
    "v3.xml": tbx("tbx", "conceptEntry", "langSec", "termSec"),
    "min.xml": '<TBX dialect="TBX-Min"><body>\n'
    + "".join(
        f'<entry><langGroup xml:lang="fr"><termGroup><term>{source}</term></termGroup></langGroup>'
        '<langGroup xml:lang="en"><termGroup><term>old</term><termStatus>obsolete</termStatus>'
        f"</termGroup><termGroup><term>{target}</term></termGroup></langGroup></entry>\n"
        for source, target in TERMS
    )
    + "</body></TBX>",
}


def read(file, content=None, languages=("fr", "en"), **options):
    if content is not None:
        file.write_bytes(content.encode() if isinstance(content, str) else content)
    entries = read_entries(Glossary(file, **options), *languages)
    return list(zip(entries.sources, entries.targets, strict=True))


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_terms(tmp_path, name):
    assert read(tmp_path / name, FORMS[name]) == TERMS


def concept(english, note=""):
    french = '<langSet xml:lang="fr"><tig><term>mot</term></tig></langSet>'
    return f'<termEntry>{note}{french}<langSet xml:lang="en">{english}</langSet></termEntry>'


@pytest.mark.parametrize(
    "status",
    [
        "<termStatus>notRecommended</termStatus>",
        "<min:administrativeStatus>supersededTerm-admn-sts</min:administrativeStatus>",
        '<termNote type="normativeAuthorization">deprecatedTerm</termNote>',
        '<termNote type="usageStatus">Not recommended</termNote>',
        '<termNote type="temporalQualifier">outdatedTerm</termNote>',
        '<termNote type="forbidden">true</termNote>',
        '<termNote type="administrativeStatus" value="deprecatedTerm"/>',
        '<descripGrp><descrip type="Status">Do not use</descrip></descripGrp>',
    ],
)
@pytest.mark.parametrize(
    "place",
    [
        concept("<tig><term>old</term>@</tig><tig><term>word</term></tig>"),
        concept("<tig><term>word</term></tig><tig>@<term>old</term></tig>"),
        concept("<ntig><termGrp><term>old</term>@</termGrp></ntig><tig><term>word</term></tig>"),
        concept("<term>old</term>@<term>word</term>"),
        concept("@<tig><term>old</term></tig>") + concept("<tig><term>word</term></tig>"),
        concept("<tig><term>old</term></tig>", "@") + concept("<tig><term>word</term></tig>"),
    ],
    ids=["after", "before", "ntig", "bare", "language", "concept"],
)
def test_a_retired_term_is_no_translation(tmp_path, status, place):
    content = f"<martif>{place.replace('@', status)}</martif>"
    assert read(tmp_path / "a.tbx", content) == [("mot", "word")]


def test_other_notes_retire_nothing(tmp_path):
    notes = (
        '<termNote type="forbidden">false</termNote><termStatus>preferred</termStatus>'
        '<note>Replaces a deprecated term</note><descrip type="definition">obsolete</descrip>'
    )
    content = f"<martif>{concept(f'<tig><term>word</term>{notes}</tig>')}</martif>"
    assert read(tmp_path / "a.tbx", content) == [("mot", "word")]


def test_ambiguous_columns_are_asked_for(tmp_path):
    with pytest.raises(InputError, match="--glossary-columns SOURCE TARGET"):
        read(file := tmp_path / "a.csv", table(WIDE[1:]).encode("windows-1252"), encoding="latin-1")
    assert read(file, columns=["4", "2"], encoding="latin-1") == TERMS


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.tsv", "a\tb\nc d\ne\tf\n", "line 2: a term alone"),
        ("a.txt", "a b\n", "line 1: expected a term, a tab"),
        ("a.tsv", "fr\ten\na\t\n", "has no term with a translation"),
        ("a.xlsx", FORMS["plain.xlsx"][:-99], "cannot be read as a workbook"),
        ("a.xlsx", workbook(TERMS, TERMS), "has 2 sheets and no header"),
        ("a.tbx", FORMS["2008.tbx"].replace('"fr"', '"hu"'), "Its languages are 'en-GB', 'hu'"),
        ("a.tbx", FORMS["2008.tbx"].replace("</hi>", "", 1), "line 3: not well-formed"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_glossary_is_refused_with_its_place(tmp_path, name, content, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(tmp_path / name, content)


@pytest.mark.parametrize(
    ("name", "languages", "entry"),
    [
        ("tico19/glossary.fr-en.tsv", "fr en", ("SIDA", "AIDS")),
        ("tico19/f_en-fr_XX.csv", "fr en", ("SIDA", "AIDS")),
        ("tico19/g_en_fr-FR.csv", "fr en", ("cas actifs", "active cases")),
        ("tico19/g_fr_en.csv", "en fr", ("epidemiology", "épidémiologie")),
        ("cat-files/omegat-glossary.txt", "en fr", ("stemming", "lemmatisation")),
        ("cat-files/sampleTBXfile.tbx", "en hu", ("alpha smoothing factor", "hu translation")),
        ("cat-files/Example_Astronomy_DCA_VALID.tbx", "es en", ("cúmulo abierto", "open cluster")),
    ],
)
def test_real_glossaries(data, name, languages, entry):
    entries = read(data / name, languages=languages.split())
    assert entry in entries
    assert "galactic cluster" not in dict(entries).values()
