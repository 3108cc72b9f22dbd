import json
import shutil
from pathlib import Path

import fastparquet
import pyarrow as pa
import pytest

from smt_decoder import (
    InputError,
    SearchSettings,
    Translator,
    import_moses,
    read_recognized,
    verify,
)
from smt_decoder.components.features.lattice import LatticePath
from smt_decoder.components.weights import model_weights
from smt_decoder.model.features import CLASSES, WORDS, Features
from smt_decoder.model.folder import ModelFolder, read_part
from smt_decoder.model.manifest import sha256_of
from smt_decoder.model.writer import write_part
from tests.support import small_model, write_system

PHRASES = "phrases/part-00000.parquet"


@pytest.mark.parametrize(("version", "score"), [(1, 2.6715), (2, 3.2634)])
def test_a_stored_model_opens_whole(version, score):
    """Each was trained on a few model-written pairs."""
    stored = Path(__file__).parent / f"format-{version}"
    folder = ModelFolder(stored)
    for name in folder.manifest.tables:
        assert folder.read_table(name).num_rows == folder.manifest.rows(name) > 0
    best = Translator(stored).nbest(["Le chat noir voit l'oiseau."], 1)[0][0]
    assert best.text == "The black cat sees the bird."
    assert best.score == pytest.approx(score, abs=1e-3)


def test_a_stored_model_keeps_its_text_rules_and_its_style():
    stored = Path(__file__).parent / "format-3"
    assert verify(stored) == []
    lines = ['He says "the cat".', "Do you see the car?"]
    assert Translator(stored).translate(lines) == ["Il dit « le chat ».", "Voyez-vous la voiture ?"]


def test_a_stored_model_keeps_its_limits_and_its_quantising():
    stored = Path(__file__).parent / "format-3-limits"
    assert verify(stored) == []
    assert (
        Translator(stored).translate("Le chat noir voit l'oiseau.")
        == "The black cat sees the bird."
    )
    with pytest.raises(InputError, match="--quantize"):
        Translator(stored, search=SearchSettings())


@pytest.mark.parametrize(
    ("kind", "line", "translation", "score"),
    [
        (
            "rewriting",
            "ko ripike no filakafilaka memepa",
            "the xajewe zezawy a cahazy cahazy",
            -3.3258,
        ),
        ("factors", "ripikelle|ripike|N;Plur ko|ko|D", "the cyzacas", 1.4264),
        ("rules", "je ne dors pas", "I don't sleep", -0.4267),
    ],
)
def test_a_stored_model_keeps_its_rewriting_factors_or_rules(kind, line, translation, score):
    """The first two were trained on made-up languages."""
    stored = Path(__file__).parent / f"format-4-{kind}"
    assert verify(stored) == []
    ((best,),) = Translator(stored).nbest([line], 1)
    assert (best.text, best.score) == (translation, pytest.approx(score, abs=1e-3))


def test_a_stored_model_keeps_its_features_of_context():
    """It was trained on a few model-written pairs."""
    stored = Path(__file__).parent / "format-5"
    assert verify(stored) == []
    ((best,),) = Translator(stored).nbest(["Où sont tes assiettes blanches ?"], 1)
    assert (best.text, best.score) == (
        "Where are your white plates?",
        pytest.approx(-8.9118, abs=1e-3),
    )
    assert len(ModelFolder(stored).features.context) == 5


def test_a_stored_model_has_the_components_that_it_lists():
    """It was trained on a few model-written pairs."""
    stored = Path(__file__).parent / "format-7"
    assert verify(stored) == []
    listed = json.loads((stored / "manifest.json").read_text())["components"]
    assert listed == ModelFolder(stored).manifest.components
    assert listed == ["words", "back_off", "negation", "rules", "lm", "neighbours"]
    assert (
        Translator(stored).translate("Pierre aime les grands chiens.") == "Pierre likes big dogs."
    )


def test_a_stored_spoken_model_opens_with_its_lattice_weights(tmp_path):
    stored = Path(__file__).parent / "format-2-spoken"
    assert verify(stored) == []
    assert model_weights(ModelFolder(stored), [LatticePath()]).named()["Lattice0"] == (
        1,
        0.5,
        -0.25,
    )
    (file := tmp_path / "in").write_text("euh 1\nLE 1\nchien 0.9 chat 0.1\nvoit 1\nl'oiseau 1\n")
    assert Translator(stored).translate(read_recognized(file, "cn")) == ["The dog sees the bird."]


def test_the_manifest_describes_the_files_and_names_no_place(demo_model):
    folder = ModelFolder(demo_model)
    for name, parts in folder.manifest.tables.items():
        assert sorted((demo_model / name).iterdir()) == folder.files(name)
        for part, file in zip(parts, folder.files(name), strict=True):
            assert (part.sha256, part.rows) == (sha256_of(file), len(read_part(file, name)))
    assert "/" not in (demo_model / "manifest.json").read_text()


@pytest.mark.parametrize("name", Features(language_models=(WORDS, CLASSES)).tables)
def test_a_second_parquet_reader_sees_the_same_rows(demo_model, name):
    for file in ModelFolder(demo_model).files(name):
        with file.open("rb") as stream:
            frame = fastparquet.ParquetFile(stream).to_pandas().astype(object)
        assert (
            frame.where(frame.notna(), None).to_dict("records") == read_part(file, name).to_pylist()
        )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_weights_are_read_as_an_editor_saves_them(tmp_path, encoding):
    model = small_model(tmp_path)
    lines = ("# réglé", *ModelFolder(model).weight_lines)
    (model / "weights.txt").write_bytes("\r\n".join(lines).encode(encoding))
    comment, *others = ModelFolder(model).weight_lines
    assert others == list(lines[1:])
    assert comment == ("# r\ufffdgl\ufffd" if encoding == "cp1252" else lines[0])


def test_a_model_with_an_unknown_component_is_not_replaced(tmp_path):
    manifest = small_model(tmp_path) / "manifest.json"
    manifest.write_bytes(content := with_field(components=["novel"])(manifest.read_bytes()))
    with pytest.raises(InputError, match="a model of a newer release"):
        import_moses(tmp_path / "system" / "moses.ini", manifest.parent)
    assert manifest.read_bytes() == content


def test_a_moved_model_works(tmp_path):
    moved = shutil.move(small_model(tmp_path), tmp_path / "a b")
    shutil.rmtree(tmp_path / "system")
    assert Translator(moved).translate(["le chat noir"]) == ["the black cat"]


def flip_a_byte(data):
    return data[:40] + bytes([data[40] ^ 1]) + data[41:]


def with_field(**fields):
    return lambda data: json.dumps(json.loads(data) | fields).encode()


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        (PHRASES, None, "part-00000.parquet is missing"),
        (PHRASES, lambda data: data[:-1], "part-00000.parquet is damaged"),
        (PHRASES, flip_a_byte, "part-00000.parquet is damaged"),
        ("manifest.json", None, "is not a model"),
        ("manifest.json", lambda data: data[:50], "manifest.json is damaged"),
        ("manifest.json", with_field(tables={}), "manifest.json is damaged"),
        ("manifest.json", with_field(longest_source_phrase=99), "manifest.json is damaged"),
        ("manifest.json", with_field(format_version=8), "version 8.*Upgrade"),
        ("manifest.json", with_field(components=["novel"]), "component novel.*Upgrade"),
        ("manifest.json", with_field(features={"reordering": ["x"]}), "manifest.json is damaged"),
        ("manifest.json", with_field(style={"script_gap": "\n"}), "manifest.json is damaged"),
        ("manifest.json", with_field(optimizer="pro"), "manifest.json is damaged"),
        ("weights.txt", None, "weights.txt"),
        ("weights.txt", lambda data: data.replace(b"0.5", b"nan"), "line 4: bad weights"),
        ("weights.txt", lambda data: data.replace(b"0.5", b"1 2"), "line 4: bad weights"),
        ("weights.txt", lambda data: data.replace(b"LM0", b"LM9"), "line 4: unknown"),
        ("weights.txt", lambda data: data.replace(b"LM0", b"#"), "no weights for LM0"),
    ],
)
def test_damage_is_named(tmp_path, file, change, message):
    path = (model := small_model(tmp_path)) / file
    path.write_bytes(change(path.read_bytes())) if change else path.unlink()
    with pytest.raises(InputError, match=message):
        Translator(model)


def test_only_a_model_or_an_empty_folder_is_replaced(tmp_path):
    ini, model = write_system(tmp_path / "system"), tmp_path / "model"
    model.mkdir()
    import_moses(ini, model)
    import_moses(ini, model)
    (model / "notes.txt").write_text("mine")
    for place in (model, tmp_path / "system", ini):
        with pytest.raises(InputError, match="empty folder"):
            import_moses(ini, place)
    assert (model / "notes.txt").read_text() == "mine"


def test_a_failed_write_leaves_the_old_model(tmp_path):
    model = small_model(tmp_path)
    with pytest.raises(InputError):
        import_moses(write_system(tmp_path / "system", phrases="broken\n"), model)
    assert sorted(entry.name for entry in tmp_path.iterdir()) == ["model", "system"]
    assert Translator(model).translate(["chat"]) == ["cat"]


def test_fastparquet_reads_a_page_of_only_nulls(tmp_path):
    """The longest n-grams have no backoff, and fill many pages of a real model."""
    count = 50_000
    rows = pa.table(
        {
            "n": [5] * count,
            "ngram": ["a b c d e"] * count,
            "log10_probability": [-1.0] * count,
            "log10_backoff": [-0.5] + [None] * (count - 1),
        }
    )
    (tmp_path / "lm").mkdir()
    part = write_part(tmp_path, "lm", 0, rows)
    frame = fastparquet.ParquetFile(str(tmp_path / "lm" / part.file)).to_pandas()
    assert frame["log10_backoff"].isna().sum() == count - 1


def test_fastparquet_reads_a_part_with_very_many_alignments(demo_model, tmp_path):
    links = [f"0-0 1-1 2-2 3-3 4-{number}" for number in range(100_000)]
    rows = ModelFolder(demo_model).read_table("phrases").take([0] * len(links))
    rows = rows.set_column(rows.column_names.index("alignment"), "alignment", pa.array(links))
    (tmp_path / "phrases").mkdir()
    part = write_part(tmp_path, "phrases", 0, rows)
    frame = fastparquet.ParquetFile(str(tmp_path / "phrases" / part.file)).to_pandas()
    assert list(frame["alignment"]) == links


def test_a_stored_model_keeps_its_marks_and_its_negations():
    """It was trained on a few model-written pairs."""
    stored = Path(__file__).parent / "format-6"
    assert verify(stored) == []
    assert ModelFolder(stored).manifest.polarity.target.patterns == ("waik+",)
    ((best,),) = Translator(stored).nbest(["ellos no vieron la casa"], 1)
    assert (best.text, best.score) == ("m+k+ waik+ ki p+xei", pytest.approx(-1.6851, abs=1e-3))
