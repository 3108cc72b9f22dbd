import ast
import gzip
import math
import random

import pytest

from smt_decoder import InputError, Translator, read_recognized
from smt_decoder.cli import main
from smt_decoder.files.reading import read_text
from tests.decoder.inputs.lattice_samples import random_lattice, read_plf, read_wordings, wordings
from tests.support import run_python, small_model

LE, NOIR, DU = math.log(0.75), math.log(0.75 * 0.2), math.log(0.25)
# Each holds "le chat", "le chat noir" and "du chat", and then an empty utterance.
FORMS = {
    "plf": "((('le',0.75,1),('du',0.25,2)),(('chat',1,2),),(('chat',1,2),),"
    "(('noir',0.2,1),('*EPS*',1,1),),)\n()\n",
    "nbest": f"a ||| le chat ||| {LE}\na ||| le chat noir ||| am= 1 ||| {NOIR}\n"
    f"a|||du chat|||{DU}\n\nb |||  ||| 0\n",
    "slf": f"""\
# from HTK
VERSION=1.0
UTTERANCE=a
base=10 lmscale=2.0
N=5 L=6
I=4 t=0.9 W=!NULL
I=0 t=0.0 W=<s>
I=1 t=0.2
I=2 t=0.2
I=3 t=0.6 W=chat
J=0 S=0 E=1 W=le a=0 l={LE / math.log(10)}
J=1 S=0 E=2 W="du" a={2 * DU / math.log(10)} l=0
J=2 S=1 E=3
J=3 START=2 END=4 WORD=ch\\141t
J=4 S=3 E=4 W=noir l={math.log10(0.2)}
J=5 S=3 E=4
VERSION=1.0
N=0 L=0
""",
}
NETWORKS = {
    "moses": "le 0.75 du 0.25\nchat 1\nnoir 0.2 *EPS* 0.8\n\n\nchat 1e0\n",
    "srilm": "name a\nnumaligns 3\nposterior 1\nalign 0 le 0.75 du 0.25\nalign 1 chat 1\n"
    "info 1 chat 0.2 0.4 0 0 : :\nalign 2 noir 0.2 *DELETE* 0.8\nname b\nnumaligns 0\n"
    "name c\nnumaligns 2\nalign 0 <s> 1\nalign 1 chat 1\n",
}


def read(folder, kind, content):
    (folder / "in").write_text(content, encoding="utf-8")
    return read_recognized(folder / "in", kind)


@pytest.mark.parametrize("kind", FORMS)
def test_each_format_gives_the_same_paths(tmp_path, kind):
    lattices = read(tmp_path, kind, FORMS[kind])
    expected = {"le chat": LE, "le chat noir": NOIR, "du chat": DU}
    assert read_wordings(lattices) == [pytest.approx(expected), {"": 0}]
    assert lattices.best_guesses() == ["le chat", ""]
    twice = read_recognized([tmp_path / "in"] * 2, kind)
    assert read_wordings(twice[1:]) == read_wordings(lattices[1:]) + read_wordings(lattices)
    assert Translator(small_model(tmp_path)).translate(twice)[1::2] == ["", ""]


@pytest.mark.parametrize("name", NETWORKS)
def test_confusion_networks(tmp_path, name):
    first = {"le chat": 0.6, "le chat noir": 0.15, "du chat": 0.2, "du chat noir": 0.05}
    logarithms = pytest.approx({text: math.log(p) for text, p in first.items()})
    assert read_wordings(read(tmp_path, "cn", NETWORKS[name])) == [logarithms, {"": 0}, {"chat": 0}]


def test_the_escapes_of_slf_are_in_the_stated_encoding(tmp_path):
    (file := tmp_path / "a").write_text("N=2 L=1\nI=0\nI=1\nJ=0 S=0 E=1 W=\\351t\\351\n")
    assert read_recognized(file, "slf", encoding="latin-1").best_guesses() == ["été"]
    with pytest.raises(InputError, match=r"line 4: .*not UTF-8.*--encoding"):
        read_recognized(file, "slf")


def test_slf_with_posteriors_and_words_on_nodes(tmp_path):
    content = (
        "start=3\nend=0\nN=4\tL=4\nI=0\tW=!SENT_END\nI=1\tW=\\303\\251t\\303\\251\nI=2\tW='em\n"
        "I=3\tW=oh\nJ=0\tS=3\tE=1\ta=-900\tp=0.6\nJ=1\tS=3\tE=2\ta=-5\tp=0.2\n"
        "J=2\tS=1\tE=0\ta=-9\tp=0.6\nJ=3\tS=2\tE=0\ta=-9\tp=0.2\n"
    )
    assert read_wordings(read(tmp_path, "slf", content)) == [
        pytest.approx({"oh été": LE, "oh 'em": DU})
    ]


def test_plf_is_read_as_python_would_read_it(tmp_path):
    rng = random.Random(0)
    words = ["a", "l'eau", '"', "'\"", "\\", "(", "),", "é", "a b", "|||"]
    given = [random_lattice(rng, words, rng.randint(2, 6)) for _ in range(100)]
    found = read_wordings(read_plf(tmp_path, given))
    assert found == [pytest.approx(wordings(edges)) for edges in given]


def test_real_lattices_equal_pythons_reading(data):
    file = data / "speech" / "test.plf.gz"
    lattices, lines = read_recognized(file, "plf"), read_text(file)
    assert len(lattices) == len(lines) == 3961
    for number in range(0, len(lines), 9):
        columns = ast.literal_eval(lines[number] or "()")
        edges = [(n, n + step, w, p) for n, own in enumerate(columns) for w, p, step in own]
        if len(edges) < 40:
            assert read_wordings(lattices[number : number + 1]) == [pytest.approx(wordings(edges))]


def test_empty_plf_lattices_give_empty_lines(tmp_path):
    lattices = read(tmp_path, "plf", "\n()\n( )\n((),)\n((('*EPS*', 0, 1),),)\n")
    assert Translator(small_model(tmp_path)).translate(lattices) == [""] * 5


GOOD = "((('a', 0, 1),),)\n"
LINKS = "N=3 L=3\nI=0\nI=1\nI=2\nJ=0 S=0 E=1 W=a\nJ=1 S=1 E=2 W=b\n"


@pytest.mark.parametrize(
    ("kind", "content", "line", "cause"),
    [
        ("plf", GOOD + "((('a', 0, 0),),)", 2, "cycle"),
        ("plf", GOOD + "((('a', 0, 1),), (('b', 0, -1), ('c', 0, 1)))", 2, "cycle"),
        ("plf", GOOD + "((('a', 0, 2),),)", 2, "past the last node"),
        ("plf", GOOD + "((('a', 0, 1.5),), (('a', 0, 1),))", 2, "whole"),
        ("plf", GOOD + "((('a', 0, 1),), ())", 2, "no path"),
        ("plf", GOOD + "((('a', nan, 1),),)", 2, "no number"),
        ("plf", GOOD + "((('a', 1e300, 1),),)", 2, "beyond"),
        ("plf", GOOD + "((('a', 0, 1),),", 2, "end of the line"),
        ("plf", GOOD + "((('a', 0),),)", 2, "not PLF"),
        ("plf", GOOD + "((('a, 0, 1),),)", 2, "not PLF"),
        ("plf", GOOD + "((('a', 0, 1)('b', 0, 1)),)", 2, "not PLF"),
        ("plf", GOOD[:-1] + GOOD, 1, "not PLF"),
        ("plf", "le chat", 1, "at 'le chat'"),
        ("plf", "(" * 100_000, 1, "not PLF"),
        ("slf", LINKS + "J=2 S=2 E=1 W=c\n", 7, "cycle"),
        ("slf", LINKS + "J=2 S=2 E=2\n", 7, "cycle"),
        ("slf", LINKS + "J=2 S=2 E=0\n", 7, "cycle"),
        ("slf", LINKS + "J=2 S=2 E=3\n", 7, "E= names no node"),
        ("slf", LINKS + "J=2 E=2\n", 7, "S= names no node"),
        ("slf", LINKS + "J=2 S=0 E=2 a=high\n", 7, "a= is no number"),
        ("slf", LINKS, 1, "another number of links"),
        ("slf", "start=2 end=0\n" + LINKS + "J=2 S=0 E=2\n", 6, "no path"),
        ("slf", LINKS.replace("I=2", "I=1") + "J=2 S=0 E=1\n", 4, "twice"),
        ("slf", "VERSION=1.0\nI=0\n", 1, "no N="),
        ("slf", "I=0\n", 1, "no header"),
        ("slf", "SUBLAT=x\n", 1, "sub-lattices"),
        ("cn", "a 1\nb 0.5 c\n", 2, "probability"),
        ("cn", "a 1\n\nb -0.5\n", 3, "probability"),
        ("cn", "name a\nnumaligns 2\nalign 0 a 1\n", 2, "another number"),
        ("nbest", "1 ||| a ||| 0\n1 ||| a\n", 2, "LOG SCORE"),
        ("nbest", "1 ||| a ||| 0\n2 ||| a ||| 0\n1 ||| b ||| -1\n", 3, "together"),
        ("ctm", ";; a note\nf A 0 1\n", 2, "START DURATION"),
        ("ctm", "f A 0 -1 a\n", 1, "START DURATION"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_faults_are_refused_with_their_line(tmp_path, kind, content, line, cause):
    with pytest.raises(InputError, match=f"in, line {line}: .*{cause}"):
        read(tmp_path, kind, content)


def test_plf_is_never_evaluated(tmp_path):
    call = f"open({str(tmp_path / 'made')!r}, 'w')"
    for content in (call, f"((({call}, 0, 1),),)", f"((('a', {call}, 1),),)"):
        with pytest.raises(InputError, match="line 1"):
            read(tmp_path, "plf", content)
    assert not (tmp_path / "made").exists()


def test_lattices_on_standard_input(tmp_path):
    command = "-m", "smt_decoder", "translate", "--model", small_model(tmp_path), "--input-format"
    assert run_python(*command, "plf", input=FORMS["plf"]).stdout.endswith("cat\n\n")
    refused = run_python(*command, "slf", input=LINKS)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "standard input, line 1" in refused.stderr


def test_a_files_name_tells_its_format(tmp_path, capsys):
    (file := tmp_path / "dev.PLF.gz").write_bytes(gzip.compress(FORMS["plf"].encode()))
    command = ["translate", "--model", str(small_model(tmp_path)), "--input", str(file)]
    outputs = []
    for flags in ([], ["--input-format", "plf"], ["--input-format", "text"]):
        assert main(command + flags) == 0
        outputs.append(capsys.readouterr().out)
    assert outputs[0] == outputs[1] != outputs[2]
