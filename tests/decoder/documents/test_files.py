"""Documents through real models, the commands, and outside programs."""

import io
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from lxml import etree

import spark_smt
from smt_decoder import InputError, Translator, filter_model, read_document
from smt_decoder.cli import main
from smt_decoder.files.edits import CHECKSUMS_FILE
from smt_decoder.formats.documents.formats import named_format
from smt_decoder.formats.documents.interface import Languages
from tests.decoder.bitext.test_formats import read
from tests.decoder.documents import samples
from tests.decoder.documents.samples import opened, translated
from tests.support import write_lines

MEMORY = """<tmx><body><tu><tuv xml:lang="fr-FR"><seg>Le chat dort.</seg></tuv>
<tuv xml:lang="en-GB"><seg>iCat's  asleep & "well"!</seg></tuv></tu></body></tmx>""".replace(
    "&", "&amp;"
)
REMEMBERED = """iCat's asleep & "well"!"""


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "in" / "deep").mkdir(parents=True)
    for name, content in (samples.SAMPLES | {"a.png": b"\x89PNG", "a.txt": "Le chat\n"}).items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder.parent


def contents(folder):
    return {str(f.relative_to(folder)): f.read_bytes() for f in folder.rglob("*") if f.is_file()}


def command(*arguments):
    return main(list(map(str, arguments)))


def real_files(data):
    files = [file for file in (data / "documents").rglob("*") if named_format(file.name)]
    assert len(files) > 30
    return files


def test_real_files_come_back_unchanged_from_an_identity_translator(data):
    for file in real_files(data):
        kind, content = named_format(file.name), file.read_bytes()
        output = translated(kind, content, str, Languages())
        if kind == "docx":
            one, other = (zipfile.ZipFile(io.BytesIO(archive)) for archive in (content, output))
            assert one.namelist() == other.namelist()
            assert all(one.read(name) == other.read(name) for name in one.namelist())
        elif kind in ("xliff", "po"):  # which gain their translations
            before, after = (opened(kind, text, Languages()).segments for text in (content, output))
            assert [one.line for one in before] == [one.line for one in after], file
            assert not any(one.is_wanted and one.line for one in after), file
        else:
            assert re.sub("(?i)charset=[\\w-]+", "", output) == re.sub(
                "(?i)charset=[\\w-]+", "", content.decode()
            ), file


def text_of(kind, content):
    return "".join(
        re.sub("<[^<>]*>|\\s", "", one.line) for one in opened(kind, content, Languages()).segments
    )


def test_real_files_keep_all_their_text_and_codes(data):
    for file in real_files(data):
        if (kind := named_format(file.name)) not in ("xliff", "po"):
            content = file.read_bytes()
            output = translated(kind, content, languages=Languages())
            assert not re.search("[a-z]{2}", text_of(kind, output)), file
            if kind in ("srt", "vtt"):  # whose reader goes by case, to join cues
                assert output.upper().split() == content.decode().upper().split(), file
            else:
                assert text_of(kind, output).upper() == text_of(kind, content).upper(), file


@pytest.mark.parametrize("lang", ["en", "ja", "ru", "ar"])
def test_gettext_accepts_the_translations(data, lang):
    if not shutil.which("msgfmt"):
        pytest.skip("needs gettext")
    template = (data / "documents" / "wtforms" / "wtforms.pot").read_bytes()
    output = translated("po", template, languages=Languages("en", lang))
    check = ["msgfmt", "--check", "--use-fuzzy", "--output-file", "-", "-"]
    assert subprocess.run(check, input=output.encode(), capture_output=True).returncode == 0


def test_a_folder_translates_alike_with_a_filtered_model_and_on_spark(demo_model, folder, tmp_path):
    assert (
        command("translate", "--model", demo_model, "--input", folder, "--output", tmp_path / "a")
        == 0
    )
    results = contents(tmp_path / "a")
    assert results.keys() == {*contents(folder), CHECKSUMS_FILE}
    assert results["deep/a.png"] == b"\x89PNG"
    assert results["deep/a.txt"] == b"The cat\n"
    assert b'The <b class="x">cat</b>' in results["deep/a.html"]
    assert etree.fromstring(results["deep/b.xlf"]).findtext(".//{*}target/{*}pc") == "cat"

    filter_model(demo_model, folder, tmp_path / "small")
    Translator(tmp_path / "small").translate_document(folder, tmp_path / "b")
    spark_smt.translate_document(demo_model, folder, tmp_path / "c")
    assert contents(tmp_path / "b") == contents(tmp_path / "c") == results


def test_one_bad_file_is_copied_and_named(demo_model, folder, tmp_path):
    (folder / "z.xlf").write_text("<xliff>\n<file>")
    with pytest.raises(InputError, match=r"z\.xlf, line 2: not well-formed XML"):
        Translator(demo_model).translate_document(folder, tmp_path / "out")
    assert (tmp_path / "out/z.xlf").read_text() == "<xliff>\n<file>"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--input in --output in/deep/out", "holds the other"),
        ("--input in", "Name a folder for its translation"),
        ("--input in/deep/a.md --output in/deep/a.md", "a.md"),
        ("--input in/deep/a.md --output a.docx", "named as docx"),
        ("--input in/deep/a.html --output a.txt", "named as txt"),
        ("--input in/deep/a.md --nbest 2 --nbest-output n", "--input-format text"),
        ("--input in/deep/a.md --input-format markdown --tokenized", "--tokenized is for lines"),
        ("--input in/deep/a.md --input-format docx", "no ZIP archive"),
        ("--input in/deep/a.md --pause 1", "--pause has no effect"),
    ],
)
def test_wrong_uses_are_refused(demo_model, folder, monkeypatch, capsys, flags, message):
    monkeypatch.chdir(folder.parent)
    assert command("translate", "--model", demo_model, *flags.split()) == 2
    assert message in capsys.readouterr().err


def test_any_file_can_be_read_as_lines(demo_model, tmp_path, capsys):
    file = write_lines(tmp_path / "a.html", ["<p>Le chat</p>", "<p>Le chien</p>"])
    flags = "--input", file, "--input-format", "text", "--output-format", "jsonl"
    assert command("translate", "--model", demo_model, *flags) == 0
    assert len(capsys.readouterr().out.splitlines()) == 2


def test_a_missing_extra_is_named(folder, monkeypatch):
    for name in [name for name in sys.modules if re.search(r"\.(xliff|xml_trees)\b", name)]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "lxml", None)
    with pytest.raises(InputError, match=r"pip install '\.\[documents\]'"):
        read_document(folder)


def test_without_its_extra_markdown_is_refused(demo_model, tmp_path, monkeypatch, capsys):
    for name in [name for name in sys.modules if re.search(r"markdown[._]|mdit", name)]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "markdown_it", None)
    file = write_lines(tmp_path / "a.md", ["Le chat", "dort."])
    for name in ("translate", "unknown"):
        assert command(name, "--model", demo_model, "--input", file) == 2
        output, messages = capsys.readouterr()
        assert not output
        assert "pip install '.[documents]'" in messages


def test_a_memory_is_read_in_the_given_encoding(demo_model, tmp_path, capsys):
    (memory := tmp_path / "a.tsv").write_bytes("Le café\tThe café\n".encode("cp1252"))
    (text := tmp_path / "a").write_text("Le café\n", "utf-8-sig")
    flags = "--input", text, "--encoding", "cp1252"
    assert command("translate", "--model", demo_model, "--memory", memory, *flags) == 0
    assert capsys.readouterr().out == "The café\n"


def test_unknown_and_coverage_see_only_the_text(demo_model, tmp_path, capsys):
    file = write_lines(tmp_path / "a.md", ["Le [zorglub](http://a.b) `foo`", "", "    bar baz"])
    assert command("unknown", "--model", demo_model, "--input", file) == 0
    assert capsys.readouterr().out == "source\ttarget\tcount\nzorglub\t\t1\n"
    assert command("coverage", "--model", demo_model, "--source", file, "--json") == 0
    assert '"tokens": 33.3' in capsys.readouterr().out


def test_xliff_and_po_are_corpora_without_what_awaits_review(tmp_path):
    (tmp_path / "a.xlf").write_text(translated("xliff", samples.XLIFF))
    assert read(tmp_path / "a.xlf") == [("chat", "puss")]
    (tmp_path / "b.xlf").write_text(translated("xliff", samples.XLIFF2).replace("smt:needs", "a:"))
    assert read(tmp_path / "b.xlf")[0] == ("Le chat nom un", "LE CHAT nom un")
    (tmp_path / "a.po").write_text(translated("po", samples.PO).replace("#, fuzzy\n", ""))
    assert read(tmp_path / "a.po") == [("un chat", "UN CHAT"), ("%d chats", "%d CHATS")]


def test_a_corpus_is_turned_round_or_refused_by_its_languages(tmp_path):
    (file := tmp_path / "a.po").write_text(
        'msgid ""\nmsgstr "Language: fr\\n"\nmsgid "cat"\nmsgstr "chat"'
    )
    assert read(file) == [("chat", "cat")]
    file.write_text(file.read_text().replace(": fr", ": de"))
    with pytest.raises(InputError, match="into de, not between fr and en"):
        read(file)


def test_a_memory_answers_exact_matches_before_the_model(demo_model, tmp_path):
    (memory := tmp_path / "a.tmx").write_text(MEMORY)
    translator = Translator(demo_model, memory=memory)
    dog, near = translator.translate(["Le chien dort.", "Le chat dort !"])
    assert "dog" in dog and near.endswith("!")
    lines = [
        "  Le  chat dort. ",
        "Le chien dort. Le chat dort.\tLe chien dort.",
        "Le chat dort !",
        "",
    ]
    expected = [f"  {REMEMBERED} ", f"{dog} {REMEMBERED}\t{dog}", near, ""]
    assert translator.translate(lines) == expected
    assert [entries[0].text for entries in translator.nbest(lines, 2, trace=True)] == expected

    spark_smt.translate_file(
        demo_model, write_lines(tmp_path / "a", lines), tmp_path / "b", memory=memory
    )
    assert (tmp_path / "b").read_text().splitlines() == expected
    page = write_lines(tmp_path / "a.html", ["<p><b>Le chat dort.</b>"])
    translator.translate_document(page, tmp_path / "b.html")
    assert REMEMBERED.replace("&", "&amp;") in (tmp_path / "b.html").read_text()
    with pytest.raises(InputError, match="--memory is for raw"):
        Translator(demo_model, memory=memory, tokenized=True)
