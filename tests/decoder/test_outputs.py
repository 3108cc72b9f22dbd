"""No command destroys what cannot be made again, and each can be repeated."""

import shutil
import subprocess
import sys

import pytest

from smt_decoder import InputError, combine, export_moses, filter_model, import_moses, write_report
from smt_decoder.cli import main
from smt_decoder.files.outputs import JOB_MARK
from smt_decoder.files.storage import files_inside, locate
from tests.support import small_model, write_lines, write_system

FR_EN = {"source_lang": "fr", "target_lang": "en"}
EN_FR = {"source_lang": "en", "target_lang": "fr"}
TRANSLATE = "translate --model model --input text"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    small_model(tmp_path, **FR_EN)
    write_lines(tmp_path / "text", ["le chat zorglub", "le chien"])
    write_lines(tmp_path / "terms.tsv", ["chat\tpuss"])
    monkeypatch.chdir(tmp_path)
    return tmp_path


def snapshot(folder):
    return {name: (folder / name).read_bytes() for name in files_inside(folder)}


@pytest.fixture
def refused(here, capsys):
    """Run a command that must change nothing, and return its message."""

    def run(command):
        before = snapshot(here)
        assert main(command.split()) == 2
        assert snapshot(here) == before
        return capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{TRANSLATE} --output model/weights.txt", "inside the model"),
        (f"{TRANSLATE} --output model/lm/new --overwrite", "inside the model"),
        (f"{TRANSLATE} --alignment-output model/manifest.json", "inside the model"),
        (f"{TRANSLATE} --graph-output model/graphs", "inside the model"),
        (f"{TRANSLATE} --glossary terms.tsv --output terms.tsv --overwrite", "also an input"),
        (f"{TRANSLATE} --memory *.tsv --alignment-output terms.tsv", "also an input"),
        ("translate --model model --input system --output model", "holds a model"),
        ("unknown --model model --input text --output model/weights.txt", "inside the model"),
        ("report --model model --summary text --output text", "also an input"),
        ("combine --hypothesis text text --lm system/lm.arpa --output system/lm.arpa", "an input"),
        ("import --moses-ini system/moses.ini --model model/inner", "inside the model"),
        (f"{TRANSLATE} --output out.docx", "named as docx"),
        (f"{TRANSLATE} --output out.PDF.gz", "named as pdf"),
        (f"{TRANSLATE} --output out.srt", "named as srt"),
        (f"{TRANSLATE} --output out.jsonl", "named as jsonl"),
        (f"{TRANSLATE} --output-format jsonl --output out.tsv", "named as tsv"),
        (f"{TRANSLATE} --nbest 2 --nbest-output out.xlsx", "named as xlsx"),
        ("unknown --model model --input text --output terms.xlsx", "named as xlsx"),
        ("report --model model --output report.pdf", "named as pdf"),
    ],
)
def test_a_harmful_output_is_refused(refused, command, message):
    assert message in refused(command)


def test_python_functions_refuse_the_same(here):
    with pytest.raises(InputError, match="inside the model"):
        write_report("model/report.html", models=["model"])
    with pytest.raises(InputError, match="inside the model"):
        texts = [["a"], ["b"]]
        combine(
            texts, dev_hypotheses=texts, dev_references=[["a"]], save_weights="model/weights.txt"
        )


def test_a_link_does_not_lead_into_a_model(here, refused):
    (here / "out").symlink_to("model/weights.txt")
    assert "inside the model" in refused(f"{TRANSLATE} --output out")


def test_a_remote_model_is_protected_too(here, bucket, refused):
    import_moses("system/moses.ini", f"{bucket}/model")
    before = snapshot(locate(bucket))
    assert "inside the model" in refused(f"{TRANSLATE} --output {bucket}/model/weights.txt")
    assert snapshot(locate(bucket)) == before


@pytest.mark.parametrize("is_piped", [False, True])
def test_standard_input_is_an_input(here, is_piped):
    command = [sys.executable, "-m", "smt_decoder", "translate", "--model", "model"]
    with (here / "text").open("rb") as text:
        feeding = {"input": text.read()} if is_piped else {"stdin": text}
        done = subprocess.run([*command, "--output", "text"], **feeding, capture_output=True)
    assert done.returncode == 2
    assert b"input and would be overwritten" in done.stderr
    assert (here / "text").read_text().startswith("le chat")


@pytest.mark.parametrize("place", ["current", "current/x", "versions/0001", "versions/0002"])
def test_nothing_writes_among_a_jobs_versions(here, refused, place):
    shutil.copytree("model", "job/versions/0001")
    (here / "job" / JOB_MARK).touch()
    (here / "job/current").symlink_to("versions/0001")
    for command in (TRANSLATE, "filter --model model --input text", "export --model model"):
        assert "job has published" in refused(f"{command} --output job/{place} --overwrite")


def test_a_model_replaces_only_its_own_kind(here, refused):
    shutil.copytree("model", "other")
    filtering = "filter --model model --input text --output other"
    assert "made by import, not by filter" in refused(filtering)
    importing = "import --moses-ini system/moses.ini --model other"
    assert "from fr to en, not from en to fr" in refused(
        f"{importing} --source-lang en --target-lang fr"
    )
    assert main(f"{importing} --source-lang fra --target-lang en-GB".split()) == 0
    assert main(f"{filtering} --overwrite".split()) == 0
    assert main(filtering.split()) == 0
    assert "made by filter, not by import" in refused(importing)


def test_a_filtered_model_or_an_export_of_other_languages_stays(here):
    import_moses(write_system(here / "system"), "back", **EN_FR)
    for write, inputs in ((filter_model, ["text"]), (export_moses, [])):
        for _ in range(2):
            write("model", *inputs, write.__name__)
        with pytest.raises(InputError, match="from fr to en, not from en to fr"):
            write("back", *inputs, write.__name__)
        write("back", *inputs, write.__name__, overwrite=True)


def test_an_edited_moses_ini_stays(here, refused):
    assert main((command := "export --model model --output moses").split()) == 0
    with (here / "moses/moses.ini").open("a") as ini:
        ini.write("[threads]\n4\n")
    assert "has been edited" in refused(command)


def test_a_killed_runs_draft_does_not_make_a_model_foreign(here):
    (here / "model/.weights.txt.draft-0123abcd").touch()
    import_moses("system/moses.ini", "model", **FR_EN)
    assert not list(here.glob("model/.*"))


def test_translated_lines_are_replaced_until_someone_corrects_them(here, refused):
    command = f"{TRANSLATE} --output out.txt"
    for line in ("le chat", "le chat noir"):
        write_lines(here / "text", [line])
        assert main(command.split()) == 0
    write_lines(here / "out.txt", ["corrected"])
    assert "has been edited" in refused(command)
    assert main(f"{command} --overwrite".split()) == 0
    assert (here / "out.txt").read_text() == "the black cat\n"


def test_a_filled_in_list_of_unknown_words_is_added_to(here, refused):
    command = "unknown --model model --input text --output new.tsv"
    for line in ("blip", "zorglub chien"):
        write_lines(here / "text", [line])
        assert main(command.split()) == 0
    assert (here / "new.tsv").read_text() == "source\ttarget\tcount\nchien\t\t1\nzorglub\t\t1\n"
    filled = "source\ttarget\tcount\nchien\tdog\t1\nzorglub\t\t1\nloup\twolf\n"
    (here / "new.tsv").write_text(filled, "utf-16")
    write_lines(here / "text", ["chien blip"])
    assert main(command.split()) == 0
    assert (here / "new.tsv").read_text() == f"{filled}blip\t\t1\n"
    assert main(f"{command} --overwrite".split()) == 0
    assert "dog" not in (here / "new.tsv").read_text()
    assert "may be a glossary" in refused(command.replace("new.tsv", "terms.tsv"))
