import gzip
import lzma

import pytest

from smt_decoder import InputError, Translator, import_moses
from smt_decoder.components.weights import model_weights
from smt_decoder.model.folder import ModelFolder
from tests.support import MOSES_INI, SMALL_ARPA, small_model, table_rows, write_system


def test_columns_are_kept_and_absent_ones_are_null(tmp_path):
    first, second, *_ = table_rows(small_model(tmp_path), "phrases")
    assert (first["source"], first["target"], first["alignment"]) == ("le", "the", "0-0")
    assert (first["target_count"], first["source_count"], first["count"]) == (5, 4, 3)
    assert (first["previous_monotone"], first["next_monotone"]) == pytest.approx((0.6, 0.4))
    assert second["count"] is second["alignment"] is second["next_swap"] is None


def test_without_languages_text_goes_through_unchanged(tmp_path):
    assert Translator(small_model(tmp_path)).translate(["du chat"]) == ["the cat &apos;s"]


def test_with_languages_text_is_raw(tmp_path):
    translator = Translator(small_model(tmp_path, source_lang="fr", target_lang="en"))
    assert translator.translate(["Du chat", "L'R&D"]) == ["The cat's", "The R&D"]


@pytest.mark.parametrize(("suffix", "compress"), [("gz", gzip.compress), ("xz", lzma.compress)])
def test_a_moved_and_compressed_system_is_found(tmp_path, suffix, compress):
    ini = write_system(tmp_path, moses_ini=MOSES_INI.replace("=phrases", "=/old/place/phrases"))
    for name in ("phrases", "reordering", "lm.arpa"):
        (tmp_path / f"{name}.{suffix}").write_bytes(compress((tmp_path / name).read_bytes()))
        (tmp_path / name).unlink()
    import_moses(ini, tmp_path / "model")
    assert len(table_rows(tmp_path / "model", "phrases")) == 5


def test_settings_are_taken_over_and_absent_features_weigh_nothing(tmp_path):
    kept = [line for line in MOSES_INI.splitlines() if not line.startswith(("Lex", "Unknown"))]
    text = "\n".join(kept).replace("\n6", "\n-1").replace("=phrases", "=phrases table-limit=5")
    import_moses(write_system(tmp_path, moses_ini=text + "\n[stack]\n50"), tmp_path / "model")
    model = ModelFolder(tmp_path / "model")
    search = model.manifest.search
    assert (search.distortion_limit, search.table_limit, search.stack_size) == (63, 5, 50)
    assert model_weights(model).values.tolist() == [0] * 6 + [
        0.3,
        0.5,
        -1,
        0.2,
        0.2,
        0.2,
        0.2,
        0.2,
        0,
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Distortion\n", "OpSequenceModel path=x\n", "line 10: the feature OpSequenceModel"),
        (
            "Distortion\n",
            "GlobalLexicalModel\nInputFeature\n",
            "10: the feature Glo.*11: the feature Inp",
        ),
        ("Distortion\n", "PhraseDictionaryMemory\n", "a table is in no path"),
        ("Distortion\n", "WordPenalty\n", "line 10: a second WordPenalty"),
        ("Distortion\n", "LexicalReordering\n", "line 10: a second LexicalReordering like wbe"),
        ("wbe-msd", "hier-mslr", "line 9: .*num-features=6 instead of 8"),
        ("-fe-", "-f-", "line 9: .*type=wbe-msd-bidirectional-f-allff"),
        ("num-features=4", "num-features=5", "line 17: bad weights"),
        ("factor=0", "factor=1", "line 11: .*factor=1"),
        ("path=phrases", "path=absent", "line 8: no such file"),
        ("LM0= 0.5", "LM0= x", "line 20: bad weights"),
        ("\n6", "\nsix", "line 2"),
        ("[weight]", "[drop-unknown]\n1\n[weight]", r"\[drop-unknown\] 1 is not supported"),
        ("[distortion-limit]", "hello", "line 1: expected a"),
        ("[feature]", "[ttable-file]", "no PhraseDictionaryMemory"),
    ],
)
def test_what_is_not_supported_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"moses.ini.*{message}"):
        import_moses(write_system(tmp_path, moses_ini=MOSES_INI.replace(old, new)), tmp_path / "m")


@pytest.mark.parametrize(
    "line",
    [
        "a ||| b",
        "a ||| b ||| 1 1 1",
        "a ||| b ||| 1 1 x 1",
        "a ||| b ||| 1 1 -1 1",
        "||| b ||| 1 1 1 1",
    ],
)
def test_a_bad_phrase_is_refused_with_its_line(tmp_path, line):
    ini = write_system(tmp_path, phrases=f"a ||| b ||| 1 1 1 1\n\n{line}\n")
    with pytest.raises(InputError, match="phrases, line 3: expected"):
        import_moses(ini, tmp_path / "model")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-0.1\tthe black", "x\tthe black", "line 16: expected"),
        ("-0.1\tthe black", "0.5\tthe black", "line 16: expected"),
        ("-0.1\tthe black", "-0.1\tthe", "line 16: expected"),
        ("-0.1\tthe black", "-0.1\tthe dog", "line 16: .*not among the unigrams"),
        ("-0.1\tthe black", "-0.1\t<s> the", "line 16: .*twice"),
        ("-0.1\tthe black\n", "", "has 3 2-grams but its header says 4"),
        ("ngram 2=4", "ngram 3=4", "line 3: expected 'ngram 2="),
        ("ngram 2=4\n", "", "header has no count"),
        ("\\end\\", "", "ends before"),
        ("</s>", "end", "no unigram </s>"),
        (SMALL_ARPA, "some text", "no .data. header"),
        (SMALL_ARPA, "\\data\\\n\\end\\\n", "no unigram"),
    ],
)
def test_a_bad_arpa_file_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"lm.arpa.*{message}"):
        import_moses(write_system(tmp_path, lm_arpa=SMALL_ARPA.replace(old, new)), tmp_path / "m")


@pytest.mark.parametrize("targets", [("cat|1", "dog"), ("cat|1", "dog|1|2")])
def test_a_token_with_too_few_or_too_many_factors_is_refused(tmp_path, targets):
    ini = MOSES_INI.replace("factor=0", "factor=1").replace(
        "=phrases", "=phrases output-factor=0,1"
    )
    phrases = "".join(f"chat ||| {target} ||| 1 1 1 1\n" for target in targets)
    with pytest.raises(InputError, match=r"phrases, line 2: .*2 on the right"):
        import_moses(write_system(tmp_path, moses_ini=ini, phrases=phrases), tmp_path / "m")


def test_an_arpa_file_without_unk_gets_one(tmp_path, caplog):
    text = SMALL_ARPA.replace("-3\t<unk>\n", "").replace("1=7", "1=6").replace("\t", " ")
    import_moses(write_system(tmp_path, lm_arpa=text), tmp_path / "model")
    rows = {row["ngram"]: row for row in table_rows(tmp_path / "model", "lm")}
    assert rows["<unk>"]["log10_probability"] == -100
    assert "has no <unk>" in caplog.text
