import gzip
import pickle
from pathlib import Path

import pytest
from pyarrow import fs

from smt_decoder import InputError, Translator, import_moses, tune
from smt_decoder.cli import main
from smt_decoder.files import storage
from smt_decoder.files.reading import read_text
from smt_decoder.files.storage import RemotePath, is_inside, locate
from smt_decoder.files.writing import new_file, output_stream
from smt_decoder.model.folder import ModelFolder
from tests.support import MOSES_INI, write_system


@pytest.fixture(params=["s3", "hdfs"])
def root(request, tmp_path, monkeypatch):
    """hdfs:// takes our code's path for a store with folders, but on this machine's disk."""
    if request.param == "s3":
        return request.getfixturevalue("bucket")
    monkeypatch.setattr(storage, "_file_system", lambda *_: fs.LocalFileSystem())
    return f"hdfs://name-node{tmp_path}/remote"


def put(uri, content):
    with new_file(uri) as stream:
        stream.write(content)


def test_names_become_places():
    assert locate("a/b c") == Path("a/b c")
    assert locate("file:///a/b%20c") == locate("file://localhost/a/b c") == Path("/a/b c")
    assert str(locate("s3a://bucket/a b//c/")) == "s3://bucket/a b/c"
    assert str(locate("hdfs://host:8020/a") / "b") == "hdfs://host:8020/a/b"
    assert pickle.loads(pickle.dumps(locate("hdfs:///a"))) == locate("hdfs:///a")
    assert is_inside(locate("s3://b/m/x"), locate("s3://b/m"))
    assert not is_inside(locate("s3://b/mx"), locate("s3://b/m"))


@pytest.mark.parametrize("name", ["gs://b/k", "file://host/a", "s3:///k", "s3://id:secret@b/k"])
def test_other_uris_are_refused_without_being_repeated(name):
    with pytest.raises(InputError, match="Use a path") as refusal:
        locate(name)
    assert "secret" not in str(refusal.value)


def test_globs_and_compression_work_as_on_disk(root):
    files = {"b/2 x.fr": b"three", "b/1.fr.gz": gzip.compress(b"two\n"), "a/9.fr": b"one\r\n"}
    for name, content in (files | {"b/.1.fr": b"hidden", "b/1.en": b"other", "none": b""}).items():
        put(f"{root}/{name}", content)
    assert read_text(f"{root}/[ab]/*.fr*") == ["one", "two", "three"]
    with output_stream(f"{root}/out.zst") as stream:
        stream.write(b"line\n" * 1000)
    assert locate(f"{root}/out.zst").stat().st_size < 500
    assert read_text(f"{root}/out.zst") == ["line"] * 1000
    for name, message in (("c/*", "no such file"), ("none", "is empty"), ("a", "Name a text file")):
        with pytest.raises(InputError, match=message):
            read_text(f"{root}/{name}")


def test_a_failure_leaves_the_old_file(root):
    put(f"{root}/out", b"old")
    with pytest.raises(KeyboardInterrupt), new_file(f"{root}/out") as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert [file.read_bytes() for file in locate(root).iterdir()] == [b"old"]


def test_a_missing_bucket_is_refused_before_any_work(bucket):
    with pytest.raises(InputError, match="cannot write"), new_file(f"{bucket}-not/a/out"):
        pytest.fail("the work began")


def test_a_remote_model_is_replaced_whole_or_not_at_all(root, tmp_path, monkeypatch):
    model, move = f"{root}/model", RemotePath.replace
    two_models = MOSES_INI.replace("Distortion\n", "Distortion\nKENLM name=LM1 path=lm.arpa\n")
    import_moses(write_system(tmp_path / "old", moses_ini=two_models + "LM1= 0"), model)
    new = write_system(tmp_path / "new", phrases="chat ||| black ||| 1 1 1 1\n")

    def fail_after_the_tables(self, target):
        if str(target) == f"{model}/weights.txt":
            raise OSError("the network is down")
        move(self, target)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="down"):
        patch.setattr(RemotePath, "replace", fail_after_the_tables)
        import_moses(new, model)
    assert Translator(model, only_for=["chat"]).translate(["chat"]) == ["cat"]
    import_moses(new, model)
    assert Translator(model).translate(["chat"]) == ["black"]
    folder = ModelFolder(model)
    assert (folder.path / "phrases").iterdir() == folder.files("phrases")
    assert len(folder.path.iterdir()) == len(folder.manifest.tables) + 2
    put(f"{model}/notes", b"mine")
    with pytest.raises(InputError, match="holds notes"):
        import_moses(new, model)


def test_tuning_and_translating_take_uris(bucket, tmp_path, capsys):
    model, source, reference = (f"{bucket}/{name}" for name in ("model", "fr", "en"))
    import_moses(write_system(tmp_path / "system"), model)
    put(source, b"le chat noir le chat\n")
    put(reference, b"the cat black the cat\n")
    assert tune(model, source, reference).bleu == pytest.approx(100)
    command = ["translate", "--model", model, "--input", source, "--output"]
    assert main([*command, f"{bucket}/out"]) == 0
    assert read_text(f"{bucket}/out") == read_text(reference)
    assert main([*command, source]) == 2
    assert "would be overwritten" in capsys.readouterr().err
