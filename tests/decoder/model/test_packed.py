"""A model as one zip file."""

import gzip
import os
import pickle
import random
import shutil
import time
import zipfile
from argparse import ArgumentParser
from pathlib import Path

import pytest

from smt_decoder import InputError, Translator, model_info, tune, verify
from smt_decoder.base.errors import StorageError
from smt_decoder.files.reading import read_text
from smt_decoder.files.storage import files_inside, locate
from smt_decoder.model.folder import ModelFolder
from smt_decoder.server.models import Models
from smt_decoder.tools.packing import pack_model
from spark_smt import TrainingSettings, train
from spark_smt.cli import COMMANDS, main
from spark_smt.demo import DATA as DEMO
from tests.fault_proxy import DENY
from tests.support import edit, flip_a_byte, small_model, write_lines

HERE = Path(__file__).parent
STORED = HERE / "format-packed-1.zip"
FOLDER = HERE / "format-2"  # the model in it
LINE, TRANSLATION = "Le chat noir voit l'oiseau.", "The black cat sees the bird."
PAIRS = "--source ../a.fr --reference ../a.en"
READERS = [
    "translate --model MODEL --input ../a.fr --nbest 3 --nbest-output out",
    "translate --model MODEL --input ../a.fr --spark",
    "filter --model MODEL --input ../a.fr --output out",
    "filter --model MODEL --input ../a.fr --output out --work-dir .",
    "info --model MODEL --json",
    "lookup --model MODEL le",
    "verify --model MODEL",
    "export --model MODEL --output out",
    "pack --model MODEL --output out.zip",
    "update --model MODEL --source ../a.fr --target ../a.en --output out",
    "mix --model MODEL MODEL --input ../a.fr --output out",
    "adapt --model MODEL --domain-model MODEL --output out --no-tune",
    f"tune-sparse --model MODEL {PAIRS} --output out --iterations 1 --no-checks",
    "rescore --model MODEL --nbest-input ../nbest --lm MODEL",
    "combine --hypothesis ../a.en ../a.fr --method network --lm MODEL",
    f"score --model MODEL {PAIRS} --hypothesis ../a.en --glossary ../terms.tsv",
    "unknown --model MODEL --input ../a.en",
    f"coverage --model MODEL {PAIRS}",
    f"report --model MODEL {PAIRS} --output out.html --metrics BLEU",
    "align --model MODEL --source ../a.fr --target ../a.en",
    "draw --model MODEL --source ../a.fr --target ../a.en --line 1",
]


@pytest.fixture
def packed(tmp_path):
    return Path(shutil.copy(STORED, tmp_path / "model.zip"))


def rezipped(path, change=lambda name: name, extra=(), comment=b"", method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(STORED) as old, zipfile.ZipFile(path, "w", method) as new:
        new.comment = comment
        for name, content in [*((change(n), old.read(n)) for n in old.namelist()), *extra]:
            new.writestr(name, content)
    return path


@pytest.fixture(scope="module")
def inputs(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    corpus, model = (DEMO / "dev.fr", DEMO / "dev.en"), folder / "model"
    settings = TrainingSettings(aligner="ibm2", word_classes=0)  # the model keeps such an aligner
    train(*corpus, model, source_lang="fr", target_lang="en", settings=settings, tune=False)
    for lang in ("fr", "en"):
        write_lines(folder / f"a.{lang}", read_text(DEMO / f"test.{lang}")[:6])
    write_lines(folder / "terms.tsv", ["chat\tcat", "maison\thouse"])
    flags = ["--input", folder / "a.fr", "--nbest", 3, "--nbest-output", folder / "nbest"]
    assert main(["translate", "--model", str(model), *map(str, flags)]) == 0
    pack_model(model, folder / "model.zip")
    return folder


@pytest.mark.parametrize("command", READERS, ids=lambda command: command.split()[0])
def test_a_command_gives_the_same_for_the_file_as_for_the_folder(
    command, inputs, bucket, capfdbinary, monkeypatch
):
    locate(remote := f"{bucket}/model.zip").write_bytes((inputs / "model.zip").read_bytes())
    results = []
    for model in (str(inputs / "model"), "../model.zip", remote):
        shutil.rmtree(work := inputs / "work", ignore_errors=True)
        work.mkdir()
        monkeypatch.chdir(work)
        assert main([model if word == "MODEL" else word for word in command.split()]) == 0
        made = {"stdout": capfdbinary.readouterr().out}
        for name in files_inside(work):
            content = (work / name).read_bytes()
            made[name] = gzip.decompress(content) if name.endswith(".gz") else content
        results.append({name: one.replace(model.encode(), b"") for name, one in made.items()})
    assert any(results[0].values())
    assert results[0] == results[1] == results[2]


def test_no_command_that_reads_a_model_is_left_out():
    def takes_model(command):
        command.add_arguments(parser := ArgumentParser(add_help=False))
        flag = parser._option_string_actions.get("--model")
        return flag is not None and flag.metavar != "NAME"  # a job's models have names, not paths

    others = {one.name for one in COMMANDS if takes_model(one)} - {c.split()[0] for c in READERS}
    assert others == {"demo", "train", "import", "tune", "serve"}


def test_a_stored_file_opens_and_is_what_packing_gives(tmp_path):
    assert verify(STORED) == []
    assert Translator(STORED).translate(LINE) == TRANSLATION
    shutil.copytree(FOLDER, tmp_path / "copy", copy_function=shutil.copyfile)  # with other times
    for name in ("version.json", "weights-1.txt", "tests/secret.txt", "phrases/notes.txt"):
        (file := tmp_path / "copy" / name).parent.mkdir(exist_ok=True)
        file.write_text("not the model's")
    pack_model(tmp_path / "copy", tmp_path / "new.zip")
    assert (tmp_path / "new.zip").read_bytes() == STORED.read_bytes()


def test_it_unpacks_to_the_folder(tmp_path):
    shutil.unpack_archive(STORED, tmp_path)
    assert (names := files_inside(tmp_path)) == files_inside(FOLDER)
    assert all((tmp_path / name).read_bytes() == (FOLDER / name).read_bytes() for name in names)


def test_a_folder_that_another_program_zipped_opens(tmp_path):
    zipped = shutil.make_archive(tmp_path / "model", "zip", HERE, FOLDER.name)
    assert model_info(zipped) == model_info(FOLDER)
    assert Translator(zipped).translate(LINE) == TRANSLATION


def test_copies_share_one_compiled_model_and_an_edited_one_does_not(packed, tmp_path, caplog):
    Translator(STORED)
    with caplog.at_level("INFO"):
        Translator(packed)
    assert "Loaded" in caplog.text
    assert "Compiling" not in caplog.text
    shutil.unpack_archive(STORED, tmp_path / "edited")
    flip_a_byte(tmp_path / "edited" / "phrases" / "part-00000.parquet")
    edited = shutil.make_archive(tmp_path / "edited", "zip", tmp_path / "edited")
    assert ModelFolder(edited).fingerprint != ModelFolder(STORED).fingerprint


def test_nothing_changes_the_file(packed, capsys):
    with pytest.raises(InputError, match=r"is packed, so it cannot be tuned\. Unzip it"):
        tune(packed, "absent.fr", "absent.en")
    with pytest.raises(InputError, match="is in a packed model"):
        (ModelFolder(packed).path / "weights.txt").write_bytes(b"")
    with pytest.raises(InputError, match="is also an input"):
        pack_model(packed, packed, overwrite=True)
    text = ["--model", str(packed), "--input", str(DEMO / "test.fr")]
    for flags in (["translate", *text], ["unknown", *text], ["filter", *text, "--overwrite"]):
        assert main([*flags, "--output", str(packed)]) == 2
    assert main(["filter", *text, "--output", str(packed.with_name("new.zip"))]) == 2
    assert "Write a folder, and then pack that" in capsys.readouterr().err
    assert list(packed.parent.iterdir()) == [packed]
    assert packed.read_bytes() == STORED.read_bytes()


def test_packing_replaces_only_its_forerunner(packed, tmp_path):
    pack_model(HERE / "format-7", packed)
    pack_model(FOLDER, packed)
    with zipfile.ZipFile(photos := tmp_path / "photos.zip", "w") as zipped:
        zipped.writestr("cat.jpg", "")
    for model, output, refusal in [
        ("format-3", packed, "holds a model from fr to en, not from en to fr"),
        ("format-3-limits", packed, "was made by train, not by filter"),
        ("format-2", photos, "holds no sound model"),
    ]:
        before = output.read_bytes()
        with pytest.raises(InputError, match=refusal):
            pack_model(HERE / model, output)
        assert output.read_bytes() == before
    pack_model(FOLDER, photos, overwrite=True)
    assert photos.read_bytes() == STORED.read_bytes()
    with pytest.raises(InputError, match=r"Give it the ending \.zip"):
        pack_model(FOLDER, tmp_path / "model.tar")


def test_a_faulty_model_is_not_packed(tmp_path):
    model = small_model(tmp_path)
    with pytest.raises(InputError, match="is inside the model"):
        pack_model(model, model / "model.zip")
    flip_a_byte(model / "lm" / "part-00000.parquet")
    with pytest.raises(InputError, match=r"part-00000\.parquet has a wrong checksum"):
        pack_model(model, tmp_path / "out.zip")
    edit(model / "weights.txt", "LM0", "LM9")
    with pytest.raises(InputError, match="unknown or repeated feature"):
        pack_model(model, tmp_path / "out.zip")
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["model", "system"]


@pytest.mark.filterwarnings("ignore:Duplicate name")
@pytest.mark.parametrize(
    "name", ["../x", "/etc/x", "lm/../weights.txt", "./x", "lm\\x", "C:x", "a\nb", "weights.txt"]
)
def test_an_odd_name_is_refused(name, tmp_path):
    with pytest.raises(InputError, match=r"odd\.zip is .* the odd or repeated name"):
        ModelFolder(rezipped(tmp_path / "odd.zip", extra=[(name, "")]))


@pytest.mark.parametrize(
    ("changes", "refusal"),
    [
        ({"comment": b"spark-smt-packed-model 2"}, "is packed in version 2, .* Upgrade"),
        ({"change": lambda name: f"a/b/{name}"}, "is a zip file, but not of one model"),
        ({"extra": [("other/manifest.json", "")]}, "is a zip file, but not of one model"),
        ({"change": lambda name: name.replace("lm1", "x")}, r"zip/lm1/part-00000\S+ is missing"),
        ({"method": zipfile.ZIP_LZMA}, "compressed in an unusual way"),
        ({"method": zipfile.ZIP_DEFLATED, "extra": [("x", bytes(1 << 22))]}, "would unpack to"),
    ],
)
def test_another_kind_of_zip_is_refused(changes, refusal, tmp_path):
    with pytest.raises(InputError, match=refusal):
        ModelFolder(rezipped(tmp_path / "other.zip", **changes))


def test_a_file_of_another_name_is_refused_unless_a_link_names_it(packed):
    blob = packed.rename(packed.with_name("blob"))
    with pytest.raises(InputError, match=r"blob is not a model\. .* ends in \.zip"):
        ModelFolder(blob)
    packed.symlink_to(blob)
    assert model_info(packed) == model_info(FOLDER)


def test_verify_names_a_damaged_member(packed):
    flip_a_byte(packed)
    (problem,) = verify(packed)
    assert "model.zip is cut short or damaged (Bad CRC-32 for file 'l" in problem


def test_a_cut_or_mutated_file_is_refused_or_reads_right(packed):
    def read_all():
        model = ModelFolder(packed)
        tables = [
            file.read_bytes() for table in model.manifest.tables for file in model.files(table)
        ]
        return model.manifest, model.weight_lines, tables

    whole, expected, refused = STORED.read_bytes(), read_all(), 0
    headers = [at for at in range(len(whole)) if whole[at : at + 2] == b"PK"]
    for seed in range(rounds := 300 * int(os.environ.get("SPARK_SMT_FUZZ", "1"))):
        chance, content = random.Random(seed), bytearray(whole)
        start = chance.choice(headers) + chance.randrange(50)
        new = chance.choice([b"", b"\0", b"\xff", b"\xff" * 4, b"\x08", chance.randbytes(2)])
        content[start : start + (len(new) or chance.choice([1, len(whole)]))] = new
        packed.write_bytes(content if seed else b"")
        try:
            found = read_all()
        except InputError as error:
            assert str(error).startswith(str(packed)) and "\n" not in str(error)
            refused += 1
        else:
            assert found == expected
    assert refused > rounds / 3


def test_a_store_s_refusal_is_not_taken_for_damage(bucket, proxy):
    pack_model(FOLDER, remote := f"{bucket}/model.zip")
    proxy.rule = lambda request: DENY if request.method == "GET" else None
    with pytest.raises(StorageError, match="cannot read"):
        ModelFolder(remote)


def test_an_opened_model_never_reads_another_but_finds_its_copy(packed, tmp_path, monkeypatch):
    path = pickle.loads(pickle.dumps(ModelFolder(packed).path.resolve()))
    pack_model(HERE / "format-7", packed)
    with pytest.raises(InputError, match=r"model\.zip has changed since it was opened"):
        ModelFolder(path)
    (shipped := tmp_path / "shipped").mkdir()
    monkeypatch.syspath_prepend(shipped)
    packed.rename(shipped / "model.zip")
    with pytest.raises(InputError, match=r"cannot read .* Ship it to the executors with --files"):
        ModelFolder(path)
    shutil.copy(STORED, shipped / "alias")
    assert Translator(path).translate(LINE) == TRANSLATION
    assert path.resolve().archive == shipped / "alias"  # so the cache sees that it is still there


def test_a_server_follows_the_file_and_outlives_a_cut_one(packed, monkeypatch):
    def wait_until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.01)

    monkeypatch.setattr("smt_decoder.server.models._SECONDS_BETWEEN_LOOKS", 0.02)
    models = Models([packed], lambda folder: Translator(folder.path))
    try:
        (served,), (first,) = models.served, models.versions
        assert first.name == "model.zip"
        packed.write_bytes(STORED.read_bytes()[:-500])
        wait_until(lambda: "is cut short" in str(served.problem))
        assert served.version.memories.plain.translator.translate(LINE) == TRANSLATION
        pack_model(HERE / "format-1", packed, overwrite=True)
        wait_until(lambda: served.version is not first)
        assert served.problem is None
        expected = Translator(HERE / "format-1").nbest([LINE], 2)
        assert served.version.memories.plain.translator.nbest([LINE], 2) == expected
    finally:
        models.stop()
