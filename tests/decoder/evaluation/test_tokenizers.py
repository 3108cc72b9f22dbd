import json
import logging
from types import SimpleNamespace

import pytest
import sacrebleu
from sacrebleu.tokenizers import tokenizer_ja_mecab

from smt_decoder import InputError, compare, score, write_report
from smt_decoder.cli import main
from smt_decoder.config.settings import ALL_METRICS
from smt_decoder.evaluation import tokenizers
from smt_decoder.tuning.judge import Judge
from tests.support import write_lines

CHINESE = (
    ["我们明天对这份报告进行表决。", "那只狗今天在公园里跑。"],
    [["我们明天对这份报告进行投票。", "那只狗今天在公园里跑步。"]],
)
JAPANESE = (
    ["私たちは明日この報告書について採決します。"],
    [["私たちは明日この報告書について投票します。"]],
)
THAI = ["เราจะลงคะแนนวันนี้"], [["เราจะลงคะแนนพรุ่งนี้"]]


@pytest.fixture
def without_mecab(monkeypatch):
    monkeypatch.setattr(tokenizer_ja_mecab, "MeCab", None)
    tokenizers._load.cache_clear()


@pytest.mark.parametrize("lang", ["zh", "zho_Hans", "zh-TW", "yue", None, "unheard"])
def test_chinese_is_scored_as_sacrebleu_scores_it(caplog, lang):
    caplog.set_level(logging.INFO)
    scores = score(*CHINESE, target_lang=lang, metrics=ALL_METRICS)
    assert round(scores["BLEU"].score, 1) == 80.2
    ter = sacrebleu.TER(normalized=True, asian_support=True).corpus_score(*CHINESE)
    assert scores["TER"].score == ter.score == scores["WER"].score == pytest.approx(300 / 26)
    assert all("tok:zh" in scores[name].signature for name in ("BLEU", "WER", "SER", "NIST"))
    assert ("tokeniser zh" in caplog.text) == (lang in (None, "unheard"))
    compared = compare({"a": CHINESE[0]}, CHINESE[1], target_lang=lang, samples=5)
    assert compared["a"]["BLEU"].score == scores["BLEU"].score


@pytest.mark.parametrize("lang", ["th", None])
def test_thai_is_scored_by_characters(lang):
    scores = score(*THAI, target_lang=lang, metrics=["BLEU", "TER", "WER"])
    assert scores["BLEU"].score == sacrebleu.BLEU(tokenize="char").corpus_score(*THAI).score > 0
    assert scores["TER"].score == scores["WER"].score == pytest.approx(25)
    assert all("tok:char" in result.signature for result in scores.values())


@pytest.mark.parametrize("lang", ["ja", None])
def test_japanese_is_scored_by_mecab(lang):
    pytest.importorskip("MeCab")
    scores = score(*JAPANESE, target_lang=lang, metrics=["BLEU", "WER"])
    assert scores["BLEU"].score == sacrebleu.BLEU(trg_lang="ja").corpus_score(*JAPANESE).score
    assert all("tok:ja-mecab" in result.signature for result in scores.values())


@pytest.mark.parametrize("lang", ["jpn_Jpan", None])
def test_japanese_is_refused_without_its_extra(without_mecab, lang):
    with pytest.raises(InputError, match=r"pip install 'spark-smt\[ja\]'"):
        score(*JAPANESE, target_lang=lang)


@pytest.mark.parametrize(
    ("lang", "line"),
    [
        (None, "He wrote 北京 on the board."),
        ("ko", "우리는 내일 이 보고서에 투표합니다."),
        (None, "우리는 내일 이 보고서에 투표합니다."),
        ("zh-Latn", "wo men ming tian tou piao."),
    ],
)
def test_spaced_text_keeps_its_tokeniser(caplog, lang, line):
    caplog.set_level(logging.INFO)
    scores = score([line], [[line]], target_lang=lang)
    assert "tok:13a" in scores["BLEU"].signature
    assert "norm:no|punct:yes|asian:no" in scores["TER"].signature
    assert not caplog.text


def test_a_language_that_the_references_belie_does_not_choose_the_tokeniser(caplog):
    caplog.set_level(logging.INFO)
    assert round(score(*CHINESE, target_lang="en")["BLEU"].score, 1) == 80.2
    assert "tokeniser zh" in caplog.text


@pytest.mark.parametrize(
    ("lang", "line", "rendering", "is_found"),
    [
        ("zh", "这份报告很长", "报告", True),
        ("zh", "检测DNA序列", "DNA", True),
        ("zh", "检测cDNA序列", "DNA", False),
        ("th", "เราจะลงคะแนน", "คะแนน", True),
        ("th", "เราจะปิดประตู", "ป", True),
        ("th", "เราจะปิด", "ป", False),
    ],
)
def test_terms_need_no_spaces_in_an_unspaced_script(lang, line, rendering, is_found):
    scores = score([line], [[line]], metrics=[], terms=[[(rendering,)]], target_lang=lang)
    assert scores["terms"].score == 100 * is_found


@pytest.mark.parametrize("flags", ["", "--target-lang zh", "--source-lang en --target-lang zh"])
def test_the_command_takes_a_language_with_no_glossary(tmp_path, capsys, flags):
    files = ["--hypothesis", write_lines(tmp_path / "h", CHINESE[0])]
    files += ["--reference", write_lines(tmp_path / "r", CHINESE[1][0])]
    assert main(["score", *map(str, files), "--json", *flags.split()]) == 0
    assert round(json.loads(capsys.readouterr().out)[0]["BLEU"]["score"], 1) == 80.2


def test_a_report_scores_and_marks_terms_by_language(tmp_path):
    write_report(
        page := tmp_path / "report.html",
        ["We vote on the report.", "The dog runs."],
        CHINESE[1],
        systems={"a": CHINESE[0]},
        glossary={"report": "报告"},
        target_lang="zh",
    )
    assert '"BLEU":{"score":80.' in page.read_text()
    assert '"terms":[[[7,9]],[]]' in page.read_text()


def test_tuning_is_judged_by_language():
    preprocessor = SimpleNamespace(target_lang="zh", target_tokens=list, plain_references=list)
    judge = Judge(CHINESE[1], "TER", preprocessor, 1)
    assert judge.scores(CHINESE[0]) == pytest.approx({"BLEU": 80.2, "TER": 300 / 26}, abs=0.05)
