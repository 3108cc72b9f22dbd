"""Text that a model would ruin is refused, wherever text is translated."""

import io
import shutil
import xmlrpc.client
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import httpx
import pytest
from pyspark.sql import SparkSession

from smt_decoder import InputError, Translator, tune, write_report
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import ModelFolder
from spark_smt import filter_model, translate_column, translate_document, translate_file
from spark_smt.cli import main
from spark_smt.demo import DATA as DEMO
from tests.decoder.server.conftest import _server
from tests.support import write_lines

FRENCH, ENGLISH = (read_text(DEMO / f"dev.{lang}") for lang in ("fr", "en"))
OWN = read_text(DEMO / "test.fr")
WRONG_LANGUAGE = r"looks like English \(en\), but the model translates from French \(fr\)"
OTHER_TEXT = "filtered for other text: .*'père'.*'Mon père a vendu"


@pytest.fixture(scope="module")
def filtered(demo_model, tmp_path_factory):
    filter_model(demo_model, DEMO / "test.fr", model := tmp_path_factory.mktemp("small") / "model")
    return model


@pytest.fixture(params=["language", "filter"])
def case(request, demo_model, filtered):
    """A model, a text that it would ruin, and the refusal."""
    if request.param == "language":
        return demo_model, ENGLISH, WRONG_LANGUAGE
    return filtered, [*OWN, *FRENCH], OTHER_TEXT


def test_python_refuses_unless_told_not_to(case, tmp_path):
    model, lines, message = case
    translator = Translator(model)
    for call in (
        lambda: translator.translate(lines),
        lambda: translator.translate("\n".join(lines)),
        lambda: translator.nbest(lines, 2, graph_output=tmp_path / "graphs"),
        lambda: write_report(tmp_path / "report.html", lines, models=[model]),
    ):
        with pytest.raises(InputError, match=message):
            call()
    assert not any(tmp_path.iterdir())
    assert translator.translate([*OWN, "Zorglub"])[-1] == "Zorglub"
    assert len(Translator(model, checks=False).translate(lines)) == len(lines)


@pytest.mark.parametrize("way", ["--input", "--spark --input", "pipe"])
def test_the_command_refuses_before_any_output(spark, case, way, tmp_path, monkeypatch, capsys):
    model, lines, _ = case
    text = write_lines(tmp_path / "text", lines)
    flags = [] if way == "pipe" else [*way.split(), str(text)]
    for unchecked, status, count in (([], 2, 0), (["--no-checks"], 0, len(lines))):
        stream = io.BufferedReader(io.BytesIO(text.read_bytes()))
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(stream))
        assert main(["translate", "--model", str(model), *flags, *unchecked]) == status
        printed = capsys.readouterr()
        assert printed.out.count("\n") == count
        assert ("--no-checks" in printed.err) == bool(status)


def test_a_document_is_refused(spark, case, tmp_path):
    model, lines, message = case
    page = write_lines(tmp_path / "page.html", [f"<p>{line}</p>" for line in lines])
    with pytest.raises(InputError, match=message):
        Translator(model).translate_document(page, output := tmp_path / "out.html")
    with pytest.raises(InputError, match=message):
        translate_document(model, page, output)
    assert not output.exists()


def test_a_folder_s_file_in_another_language_is_copied_and_named(demo_model, tmp_path):
    (folder := tmp_path / "in").mkdir()
    write_lines(folder / "french.txt", FRENCH)
    write_lines(folder / "english.txt", ENGLISH)
    with pytest.raises(InputError, match=rf"english\.txt.*{WRONG_LANGUAGE}"):
        Translator(demo_model).translate_document(folder, output := tmp_path / "out")
    assert read_text(output / "english.txt") == ENGLISH
    assert read_text(output / "french.txt") == Translator(demo_model).translate(FRENCH)
    Translator(demo_model, checks=False).translate_document(folder, tmp_path / "all")
    assert read_text(tmp_path / "all" / "english.txt") != ENGLISH


def frame_of(spark, lines):
    rows = spark.parallelize([(line,) for line in [None, *lines]], 2)
    return SparkSession(spark).createDataFrame(rows, "text string")


def test_a_column_is_refused_at_once(spark, case):
    model, lines, message = case
    with pytest.raises(InputError, match=message.partition(":")[0]):
        translate_column(model, frame := frame_of(spark, lines), "text")
    assert len(translate_column(model, frame, "text", checks=False).collect()) == len(lines) + 1


def test_a_column_may_start_in_another_language(spark, demo_model):
    frame = frame_of(spark, ENGLISH * 3 + FRENCH * 2)
    assert translate_column(demo_model, frame, "text").collect()[-1].translation


def test_tasks_refuse_what_the_driver_s_sample_lacks(spark, filtered, tmp_path, monkeypatch):
    monkeypatch.setattr("spark_smt.translation.workers._CHECKED_SHARDS", 0)
    with pytest.raises(InputError, match=OTHER_TEXT):
        translate_file(filtered, DEMO / "dev.fr", tmp_path / "out")
    assert not (tmp_path / "out").exists()
    with pytest.raises(Exception, match=OTHER_TEXT):
        translate_column(filtered, frame_of(spark, OWN * 11 + FRENCH), "text").collect()


def test_the_server_refuses_one_request_and_answers_the_others(filtered):
    client = httpx.Client(timeout=120, trust_env=False)
    with _server("--model", filtered) as (url, _), client:
        texts = [OWN, ENGLISH, FRENCH, OWN[:1]] * 3
        with ThreadPoolExecutor(len(texts)) as pool:
            answers = list(
                pool.map(lambda q: client.post(f"{url}/translate", json={"q": q}), texts)
            )
        assert [answer.status_code for answer in answers] == [200, 400, 400, 200] * 3
        assert answers[0].json()["translatedText"] == Translator(filtered).translate(OWN)
        assert "looks like English" in answers[1].json()["error"]
        assert "filtered for other text" in answers[2].json()["error"]
        upload = {"file": ("text.txt", "\n".join(ENGLISH))}
        assert client.post(f"{url}/translate_file", files=upload).status_code == 400
        with pytest.raises(xmlrpc.client.Fault, match="looks like English"):
            xmlrpc.client.ServerProxy(f"{url}/RPC2").translate({"text": " ".join(ENGLISH)})


def test_short_and_mixed_texts_pass(demo_model):
    check = Translator(demo_model).source_checks.check
    alternating = [line for pair in zip(ENGLISH, FRENCH, strict=True) for line in pair]
    code = [f"`call_{number}(one, other)` https://example.org/the/way" for number in range(99)]
    for lines in (ENGLISH[:8], ENGLISH + FRENCH[:10], alternating * 5, code, [""] * 500):
        assert check(lines) is None


def test_a_stream_is_judged_by_its_start(demo_model):
    translator = Translator(demo_model).for_stream()
    for part in (FRENCH * 3, ENGLISH * 3):
        assert len(translator.translate(part)) == len(part)
    translator = Translator(demo_model).for_stream()
    translator.translate(ENGLISH[:1])
    with pytest.raises(InputError, match=WRONG_LANGUAGE):
        translator.translate(ENGLISH * 3)


def test_a_familiar_text_does_not_load_the_identifier(demo_model, monkeypatch):
    monkeypatch.delattr("smt_decoder.checks.identifier._load")
    assert len(Translator(demo_model).translate(FRENCH)) == len(FRENCH)


@pytest.mark.parametrize("lang", ["hch", None])
def test_a_language_that_the_identifier_lacks_is_told_from_the_target(demo_model, tmp_path, lang):
    model = shutil.copytree(demo_model, tmp_path / "model")
    manifest = ModelFolder(model).manifest
    replace(manifest, text=replace(manifest.text, source_lang=lang)).write(model)
    check = Translator(model).source_checks.check
    for lines in (FRENCH, [line[::-1] for line in FRENCH], ENGLISH + FRENCH[:10]):
        assert check(lines) is None
    with pytest.raises(InputError, match="looks like English"):
        check(ENGLISH)


def test_real_text_far_from_the_corpus_is_told_by_its_language(demo_model, data):
    check = Translator(demo_model).source_checks.check
    for name in ("tico19/dev.fr", "news/newstest2013.fr", "markup/eurlex.fr", "parity/input.fr"):
        assert check(read_text(data / name)) is None
    for name in ("tico19/dev.en", "german/dev.de", "speech/dev.asr.es", "japanese/dev.ja"):
        with pytest.raises(InputError, match=rf"looks like \w+ \({name[-2:]}\)"):
            check(read_text(data / name))


def test_an_imported_model_refuses_other_text(spark, moses_model, parity, tmp_path):
    lines = read_text(parity / "input.fr")
    filter_model(moses_model, write_lines(tmp_path / "few", lines[:5]), tmp_path / "small")
    assert len(Translator(tmp_path / "small").translate(lines[:5])) == 5
    with pytest.raises(InputError, match="filtered for other text"):
        Translator(tmp_path / "small").translate(lines[5:10])


def test_a_filtered_model_is_not_tuned_on_other_text(filtered):
    with pytest.raises(InputError, match=OTHER_TEXT):
        tune(filtered, DEMO / "dev.fr", DEMO / "dev.en", iterations=1)
