"""A translated folder leaks nothing, and keeps what people have corrected."""

import os
import shutil
from pathlib import Path

import pytest

from smt_decoder import InputError, Translator
from smt_decoder.cli import main
from smt_decoder.files.edits import CHECKSUMS_FILE
from smt_decoder.files.permissions import mode_of
from smt_decoder.files.storage import files_inside, locate
from smt_decoder.formats.documents.folders import list_folder
from smt_decoder.formats.documents.interface import Languages
from smt_decoder.formats.documents.job import DocumentJob
from tests.support import small_model


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return small_model(tmp_path_factory.mktemp("folders"), source_lang="fr", target_lang="en")


@pytest.fixture(scope="module")
def translate(model):
    return Translator(model).translate_document


@pytest.fixture
def site(tmp_path):
    (folder := tmp_path / "site").mkdir()
    for name in ("a.html", "b.html"):
        (folder / name).write_text("<p>le chat</p>")
    return folder


def test_no_link_brings_in_what_is_outside_or_hidden(translate, site, tmp_path, caplog):
    (tmp_path / "private").mkdir()
    for secret in (tmp_path / "private/key", site / ".env"):
        secret.write_text("secret")
    links = {"key": "../private/key", "key.html": "../private/key", "all": "../private"}
    links |= {"env": ".env", "loop": ".", "self": "self", "gone": "nothing"}
    for name, target in (links | {"alias.html": "a.html"}).items():
        (site / name).symlink_to(target)
    os.mkfifo(site / "pipe")
    translate(site, tmp_path / "out")
    assert files_inside(tmp_path / "out") == [CHECKSUMS_FILE, "a.html", "alias.html", "b.html"]
    assert ", ".join(sorted([*links, "pipe"])) in caplog.text


def test_no_link_in_the_output_is_written_through(translate, site, tmp_path, caplog):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/a.html").symlink_to(site / "a.html")
    translate(site, tmp_path / "out", overwrite=True)
    assert (site / "a.html").read_text() == "<p>le chat</p>"
    assert "out of the output: a.html" in caplog.text


def test_modes_are_kept(translate, site, tmp_path):
    modes = {"a.html": 0o600, "run.sh": 0o755, "inner/x": 0o640, "inner": 0o700, ".": 0o750}
    (site / "inner").mkdir()
    for name, mode in modes.items():
        (site / name).touch()
        (site / name).chmod(mode)
    translate(site, out := tmp_path / "out")
    assert {name: mode_of(out / name) for name in modes} == modes
    (out / "b.html").chmod(0o600)
    translate(site, out)
    translate(site / "a.html", tmp_path / "alone.html")
    assert mode_of(out / "b.html") == mode_of(tmp_path / "alone.html") == 0o600


@pytest.mark.parametrize(
    ("text", "is_prose"),
    [
        ("numpy\npandas\nrequests\n", False),
        ("# Il faut ces paquets pour le site.\nflask>=2.0  # le serveur\nchat == 1.2\n", False),
        ("User-agent: *\nDisallow: /le/chat\n", False),
        ("cmake_minimum_required(VERSION 3.10)\nadd_executable(chat main.c)\n", False),
        ("Bonjour !\n", True),
        ("Titre\n=====\n\nL'été, voir https://a.b/c (page 3), c'est-à-dire « ici ».\n", True),
        ("猫は寝ています\n", True),
    ],
)
def test_only_text_files_of_prose_are_documents(site, text, is_prose):
    (site / "any.txt").write_text(text, "utf-16")
    assert ("any.txt" in list_folder(site, None).documents) == is_prose
    assert "any.txt" in list_folder(site, "text").documents


def test_a_list_for_a_program_is_copied(translate, site, tmp_path, caplog):
    (site / "requirements.txt").write_text("chat\nnoir>=1\n")
    translate(site, tmp_path / "out")
    assert (tmp_path / "out/requirements.txt").read_text() == "chat\nnoir>=1\n"
    assert "not prose: requirements.txt" in caplog.text


@pytest.mark.parametrize("is_remote", [False, True])
def test_corrected_pages_stay_and_the_others_are_refreshed(
    translate, site, tmp_path, bucket, caplog, is_remote
):
    out = locate(bucket if is_remote else tmp_path) / "out"
    translate(site, out)
    (out / "a.html").write_bytes(b"corrected")
    for line, expected in (("le chat noir", b"the black cat"), ("noir", b"black")):
        for name in ("a.html", "b.html"):
            (site / name).write_text(line)
        translate(site, out)
        assert [(out / n).read_bytes() for n in ("a.html", "b.html")] == [b"corrected", expected]
    assert caplog.text.count("corrected them: a.html.") == 2
    translate(site, out, overwrite=True)
    assert (out / "a.html").read_bytes() == b"black"


def test_a_stored_list_of_checksums_goes_with_its_folder(translate, site, tmp_path):
    shutil.copytree(Path(__file__).parent / "format-1", out := tmp_path / "out")
    translate(site, out)
    assert (out / "a.html").read_text() == "<p>the cat</p>"
    assert (out / "b.html").read_text() == "<p>corrected</p>"


def test_one_page_of_a_folder_can_be_refreshed_alone(translate, site, tmp_path):
    translate(site, out := tmp_path / "out")
    (site / "a.html").write_text("noir")
    translate(site / "a.html", out / "a.html")
    (site / "a.html").write_text("chat")
    translate(site, out)
    assert (out / "a.html").read_text() == "cat"


def test_a_single_document_replaces_only_its_untouched_translation(translate, site, tmp_path):
    source, out = site / "a.html", tmp_path / "a.html.gz"
    for text in ("chat", "noir"):
        source.write_text(text)
        translate(source, out)
    shutil.copy(out, tmp_path / "same.html.gz")
    translate(source, tmp_path / "same.html.gz")
    out.write_text("corrected")
    for file, message in ((out, "has been edited"), (site / "b.html", "someone's own work")):
        before = file.read_bytes()
        with pytest.raises(InputError, match=message):
            translate(source, file)
        assert file.read_bytes() == before
        translate(source, file, overwrite=True)
        assert file.read_bytes() != before


def test_a_page_in_another_language_is_not_translated_and_fails_the_run(
    model, site, tmp_path, capsys
):
    (site / "b.html").write_text(page := '<html lang="de"><p>le chat</p></html>')
    command = ["translate", "--model", str(model), "--input"]
    assert main([*command, str(site / "b.html"), "--output", str(tmp_path / "b.html")]) == 2
    assert not (tmp_path / "b.html").exists()
    assert main([*command, str(site), "--output", str(out := tmp_path / "out")]) == 2
    assert [(out / name).read_text() for name in ("a.html", "b.html")] == ["<p>the cat</p>", page]
    assert "another language: b.html." in capsys.readouterr().err


def test_the_text_of_each_page_is_judged_by_itself(site, tmp_path):
    def require_language(lines):
        if lines == ["der Hund"]:
            raise InputError("the text looks like German")

    (site / "b.html").write_text("der Hund")
    job = DocumentJob(site, tmp_path / "out", Languages(), require_language=require_language)
    with pytest.raises(InputError, match=r"b\.html: the text looks like German"):
        job.run(lambda lines: list(map(str.upper, lines)), keeps_tags=True)
    written = [(tmp_path / "out" / name).read_text() for name in ("a.html", "b.html")]
    assert written == ["<p>LE CHAT</p>", "der Hund"]
