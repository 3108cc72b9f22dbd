import re

import pytest

from smt_decoder import InputError, SpeechSettings, Translator, read_recognized
from smt_decoder.cli import main
from tests.support import small_model, write_lines

CTM = """\
;; two recordings, one with two channels
talk A 2.00 0.30 le 0.9
talk A 0.00 0.20 le
talk A 0.20 0.40 chat 1.0 lex speaker
talk A 0.70 0.30 noir
talk A 1.00 1.00 <sil>
talk B 0.00 0.30 chat
talk A 2.30 0.30 chat
quiet 1 0.00 1.00 <sil>
"""


def ctm(folder, lines):
    return write_lines(folder / "in.ctm", lines)


def run(folder, *arguments):
    return main(["translate", "--model", str(small_model(folder)), *map(str, arguments)])


def cues_of(text):
    clock = r"(\d\d):(\d\d):(\d\d),(\d\d\d)"
    cue = rf"(\d+)\n{clock} --> {clock}\n((?:.+\n){{1,2}})\n"
    assert re.fullmatch(f"(?:{cue})*", text)
    for expected, (number, *times, lines) in enumerate(re.findall(cue, text), 1):
        assert int(number) == expected
        parts = (map(int, times[:4]), map(int, times[4:]))
        yield *(h * 3600 + m * 60 + s + ms / 1000 for h, m, s, ms in parts), lines.strip()


def test_ctm_gives_a_line_for_each_channel_and_nothing_crosses_a_pause(tmp_path):
    heard = read_recognized(ctm(tmp_path, CTM.splitlines()), "ctm")
    assert heard.best_guesses() == ["le chat noir le chat", "chat", ""]
    translator = Translator(small_model(tmp_path))
    assert translator.translate(heard) == ["the black cat the cat", "cat", ""]
    assert translator.translate(heard[1:]) == ["cat", ""]
    cut = read_recognized(tmp_path / "in.ctm", "ctm", pause=0.1)
    (entry,), *_ = translator.nbest(cut, 1, trace=True)
    assert entry.text == "the cat black the cat"
    assert entry.segments == tuple((n, n + 1, n, n + 1) for n in range(5))
    pieces = translator.nbest(["le chat", "noir", "le chat"], 1)
    assert entry.score == pytest.approx(sum(best.score for (best,) in pieces))


def test_long_lines_are_cut_by_length_but_never_inside_a_term(tmp_path):
    model, speech, line = small_model(tmp_path), SpeechSettings(max_words=2), "le chat noir le"
    assert Translator(model).translate(line).endswith("the black cat")
    assert Translator(model, speech=speech).translate(line).startswith("the cat")
    glossary = {"chat noir": "panther"}
    assert Translator(model, speech=speech, glossary=glossary).translate(line) == "the panther the"
    assert Translator(model, speech=SpeechSettings(max_words=1)).translate("du chat") == "du cat"


def test_subtitles_from_ctm(tmp_path):
    long_one = [f"talk A {3700 + n / 4} 0.25 {'Zorglub' if n % 2 else 'chat'}" for n in range(40)]
    file = ctm(tmp_path, [line for line in CTM.splitlines() if " A " in line] + long_one)
    assert (
        run(tmp_path, "--input", file, "--input-format", "ctm", "--output", tmp_path / "o.srt") == 0
    )
    first, second, *rest = cues_of((tmp_path / "o.srt").read_text())
    assert (first, second) == ((0, 1, "the black cat"), (2, 3, "the cat"))
    assert (rest[0][0], rest[-1][1]) == (3700, max(3710, rest[-1][0] + 1))
    assert [cue[0] for cue in rest[1:]] == [cue[1] for cue in rest[:-1]]
    lines = [line for *_, text in rest for line in text.split("\n")]
    assert max(map(len, lines)) <= 42
    assert len(" ".join(lines).split()) == 40


def test_subtitles_are_for_one_recording(tmp_path):
    heard = read_recognized(ctm(tmp_path, CTM.splitlines()), "ctm")
    translator = Translator(small_model(tmp_path))
    with pytest.raises(InputError, match="several"):
        translator.subtitles(heard)
    assert len(list(cues_of(translator.subtitles(heard[:2])))) == 3
    assert translator.subtitles(heard[2:]) == ""


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--input-format text --pause 1", "no effect on text"),
        ("--input-format text --output-format srt", "words with times"),
        ("--input-format plf --pause 1", "no effect on plf"),
        ("--input-format ctm --lattice-beam 1", "no effect on ctm"),
        ("--input-format ctm --pause 0", "at least"),
        ("--input-format ctm --markup", "no effect"),
        ("--input-format ctm --output-format srt --alignment-output -", "no other output"),
        ("--input-format wav --recognizer nowhere:Nothing", "cannot load"),
        ("--input-format wav --recognizer builtins:object", "no `language`"),
        ("--max-words -1", "--max-words"),
        ("--graph-size 5", "without --graph-output"),
    ],
)
def test_flags_that_do_not_fit_are_refused(tmp_path, capsys, flags, cause):
    assert run(tmp_path, "--input", ctm(tmp_path, CTM.splitlines()), *flags.split()) == 2
    assert cause in capsys.readouterr().err
