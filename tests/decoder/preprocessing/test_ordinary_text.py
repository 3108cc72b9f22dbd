"""Examples of each kind of text, on a model that translates word for word."""

import re

import pytest

from smt_decoder import (
    Glossary,
    InputError,
    ProtectionSettings,
    SearchSettings,
    Translator,
    rescore,
)
from smt_decoder.cli import main
from smt_decoder.files.reading import read_text
from tests.support import ROOT, edit, run_python, small_model, write_lines

CASES = sorted((ROOT / "tests" / "cases").glob("*/input.fr"))


@pytest.fixture(scope="module")
def translator(demo_model):
    return Translator(demo_model)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("UNE VOITURE VERTE.", "A GREEN CAR."),
        ("Une Voiture Verte", "A Green Car"),
        ("Une VOITURE VERTE.", "A GREEN CAR."),
        ("Le chat voit une voiture VERTE.", "The cat sees a GREEN car."),
        ("LE CHAT VOIT %s ET 5 mg.", "THE CAT SEES %s AND 5 mg."),
        ("Le chat voit XYZ.", "The cat sees XYZ."),
        ("une voiture verte", "a green car"),
        ("Une voiture <b>verte</b>.", "A <b>green</b> car."),
        ("Une <b>voi</b>ture verte.", "A green <b>car</b>."),
        (
            '<a href="/le chat">Une <i>voiture</i> verte</a>.',
            '<a href="/le chat">A green <i>car</i></a>.',
        ),
        ("<p>Le chat</p><p>Le chien</p>", "<p>The cat</p><p>The dog</p>"),
        (
            '<bx id="1"/>Le chat<ex id="1"/> voit <x id="2"/> le chien.',
            '<bx id="1"/>The cat<ex id="1"/> sees <x id="2"/> the dog.',
        ),
        (
            'Une voiture <bpt i="1">&lt;b></bpt>verte<ept i="1">&lt;/b></ept>.',
            'A <bpt i="1">&lt;b></bpt>green<ept i="1">&lt;/b></ept> car.',
        ),
        ("Une **voiture _verte_**.", "A **_green_ car**."),
        ("Une voiture [verte](https://a.example/(b)).", "A [green](https://a.example/(b)) car."),
        ("Le chat voit <code>le chien</code>.", "The cat sees <code>le chien</code>."),
        ("Le&nbsp;chat voit &quot;le chien&quot;.", "The&nbsp;cat sees &quot;the dog&quot;."),
        ("  - [x] Le chat  ", "  - [x] The cat  "),
        ("1.\tLe chat \t\tLe chien\\n", "1.\tThe cat \t\tThe dog\\n"),
        ("| Le chat | Le chien |", "| The cat | The dog |"),
        ("|Le chat|2,50 €|", "|The cat|€2.50|"),
        *((line, line) for line in ("| :-- | --: |", "```python", "0:01,500 --> 0:04,000", "***")),
        ("## Le chat ##", "## The cat ##"),
        ("[^1]: Le chat[^2] voit 10<sup>6</sup>.", "[^1]: The cat[^2] sees 10<sup>6</sup>."),
        ("Une voiture <1>verte</1>.", "A <1>green</1> car."),
        ("Une voiture &lt;b&gt;verte&lt;/b&gt;.", "A &lt;b&gt;green&lt;/b&gt; car."),
        ("Le chat voit <le chien>.", "The cat sees <the dog>."),
        ("Le chat voit <b>12</b>,50 €.", "The cat sees <b>12</b>.50 €."),
        ("<![CDATA[Le chat]]>", "<![CDATA[The cat]]>"),
        ("{\\an8}Le chat", "{\\an8}The cat"),
        ("{0}Une voiture{1}", "{0}A car{1}"),
        ("&Voiture", "&Car"),
        ("CHAT", "CAT"),
        ("Une Voiture Verte iPhone", "A Green Car iPhone"),
        ("Une voiture : verte", "A car: green"),
        ("Une voiture > verte", "A car > green"),
        ("Le chat voit C.", "The cat sees C."),
        ("<br/>", "<br/>"),
        ("le chat ;", "the cat;"),
        ("Une voiture verte. Le chat voit.", "A green car. The cat sees."),
        ("Le chat voit « le chien ».", 'The cat sees "the dog".'),
        ("Le chat(s) voit (le chien).", "The cat(s) sees (the dog)."),
    ],
)
def test_examples(translator, line, expected):
    assert translator.translate(line) == expected


@pytest.mark.parametrize("file", CASES, ids=lambda file: file.parent.name)
def test_the_cases_keep_all_that_is_not_words(translator, file):
    """The small model lacks most of their words, and copies them."""
    lines = read_text(file)
    expected = read_text(file.with_name("expected.en"))
    markers = r"^\s*(?:[-*#]+ |\(?\w+\) )?"
    not_words = rf"{markers}|[$€£]?\d(?:[\d.,:/]*\d)?%?|[%$@#]\S*\w|[{{<\[]\S*[}}>]|[\t()*_]|\\n"
    for text, wanted in zip(translator.translate(lines), expected, strict=True):
        # Digits never change, so a time keeps its 24-hour clock.
        wanted = re.sub(r"(?<=\d)\.(?=30|05)", ":", wanted.replace("2.30 p.m.", "14.30"))
        assert sorted(re.findall(not_words, text)) == sorted(re.findall(not_words, wanted))
        assert (text.isupper(), text.istitle()) == (wanted.isupper(), wanted.istitle())


def test_numbers_can_be_kept_and_patterns_added(demo_model, tmp_path, capsys):
    file = write_lines(tmp_path / "in", ["Le chat voit 1 234,5 % et §le chien§ et [[le chat]]."])
    flags = ["--keep-numbers", "--protect", "§.*?§", "--protect", r"\[\[.*?\]\]"]
    assert main(["translate", "--model", str(demo_model), "--input", str(file), *flags]) == 0
    assert capsys.readouterr().out == "The cat sees 1 234,5 % and §le chien§ and [[le chat]].\n"


def test_protection_that_cannot_work_is_refused(demo_model):
    with pytest.raises(InputError, match="no regular expression"):
        ProtectionSettings(protect=["("])
    with pytest.raises(InputError, match="--keep-numbers has no effect"):
        Translator(demo_model, tokenized=True, protection=ProtectionSettings(keep_numbers=True))


def test_tokenized_text_is_left_alone(demo_model):
    line = "<b> 1,5 %s LE\tchat"
    words = Translator(demo_model, tokenized=True).translate(line).split(" ")
    assert sorted(words) == sorted(["<b>", "1,5", "%s", "LE", "cat"])


@pytest.mark.parametrize(
    ("options", "line", "expected"),
    [
        ({"glossary": {"chat 5": "Tom V"}}, "Le chat 5 voit 1,5.", "The Tom V sees 1.5."),
        ({"glossary": {"C++": "C plus"}}, "Le chat voit C++.", "The cat sees C plus."),
        ({"glossary": {"chat": "tom"}}, "LE CHAT VOIT.", "THE TOM SEES."),
        ({"glossary": {"chat": "tom"}}, "Le <b>chat</b> voit.", "The <b>tom</b> sees."),
        ({"glossary": {"chat le": "x"}}, "le chat\tle chien", "the cat\tthe dog"),
        ({"glossary": Glossary({"1,5": "x"}, soft=True)}, "Le chat voit 1,5.", "The cat sees 1.5."),
        (
            {"markup": True},
            '- Le <b><n translation="tom">chat</n></b> voit 1,5.',
            "- The <b>tom</b> sees 1.5.",
        ),
    ],
    ids=str,
)
def test_terms_work_with_numbers_tags_and_capitals(demo_model, options, line, expected):
    assert Translator(demo_model, **options).translate(line) == expected


def test_a_partly_loaded_model_forcing_and_rescoring_keep_them_too(
    demo_model, translator, tmp_path
):
    lines = ["- LE CHAT VOIT 1 234,5 %.\tLe chien voit <b>`a b`</b>.", "<i>Une voiture verte</i>"]
    expected = ["- THE CAT SEES 1,234.5%.\tThe dog sees <b>`a b`</b>.", "<i>A green car</i>"]
    assert translator.translate(lines) == expected
    assert Translator(demo_model, only_for=lines).nbest(lines, 5) == translator.nbest(lines, 5)
    assert [entry.text for entry in translator.force(lines, expected)] == expected
    translator.nbest(lines, 1, graph_output=tmp_path / "graphs")
    lists = rescore(
        demo_model, graphs=tmp_path / "graphs", source=write_lines(tmp_path / "s", lines)
    )
    assert [entries[0].text for entries in lists] == expected


def test_rescoring_does_not_repeat_a_protected_tag(demo_model, tmp_path):
    source = write_lines(tmp_path / "source", ["Le chat voit <b>le chien</b>."])
    protection = ProtectionSettings(protect=["<b>.*</b>"])
    translator = Translator(demo_model, protection=protection)
    translator.nbest(read_text(source), 1, graph_output=tmp_path / "graphs")
    ((best,),) = rescore(
        demo_model, graphs=tmp_path / "graphs", source=source, protection=protection
    )
    assert best.text == "The cat sees <b>le chien</b>."
    with pytest.raises(InputError, match="no effect without --source"):
        rescore(demo_model, graphs=tmp_path / "graphs", protection=protection)


def test_unnumbered_placeholders_keep_their_order_even_inside_brackets(tmp_path):
    model = small_model(tmp_path, source_lang="fr", target_lang="en")
    edit(model / "weights.txt", "Distortion0= 0.3", "Distortion0= -99")  # it loves to jump
    translate = Translator(model).translate
    assert re.findall(r"%\d", translate("%1$s chat %2$s")) == ["%2", "%1"]
    for line in ("%s chat %d {}", "le (%s chat %d) noir {}"):
        assert re.findall("%.|{}", translate(line)) == ["%s", "%d", "{}"]


def test_a_line_is_translated_sentence_by_sentence(careless_model):
    sentences = [
        "Le chat noir voit le chien.",
        "Paris voit le chien (le chat. Le noir).",
        "Le été",
    ]
    translator = Translator(careless_model, search=SearchSettings(distortion_limit=20))
    assert translator.translate(" ".join(sentences)) == " ".join(translator.translate(sentences))


@pytest.mark.parametrize("unit", ["Le chat noir. ", "le chat noir "])
def test_a_very_long_line_takes_little_memory(tmp_path, unit):
    model = small_model(tmp_path, source_lang="fr", target_lang="en")
    Translator(model).translate(unit * 2)  # compiles the kernels
    program = (
        "import resource, sys, smt_decoder\n"
        "text = smt_decoder.Translator(sys.argv[1]).translate(sys.argv[2] * 40_000)\n"
        "print(text.count('cat'), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    # A forked child would inherit this process's peak.
    launcher = "import subprocess, sys; subprocess.run([sys.executable, '-c', *sys.argv[1:]])"
    result = run_python("-c", launcher, program, model, unit)
    cats, kilobytes = map(int, result.stdout.split())
    assert cats == 40_000
    assert kilobytes < 700_000
