import random
import shlex
import shutil
import subprocess
import sys

import pytest

from smt_decoder import InputError, SearchSettings, SpeechSettings, Translator, rescore
from smt_decoder.cli import main
from smt_decoder.components.weights import model_weights
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import ModelFolder
from spark_smt.demo import DATA as DEMO
from tests.decoder.inputs.lattice_samples import random_lattice, read_plf, wordings
from tests.decoder.search.test_exhaustive import SOURCE, System, random_lm
from tests.support import (
    SMALL_ARPA,
    format_arpa,
    parse_nbest,
    slow_lm_score,
    small_model,
    write_lines,
)

LINES = ["le chat noir", "", "le <eps> </s> chat"]
# Under this one, an adjective follows its noun.
OTHER_ARPA = SMALL_ARPA.replace("the black", "the cat").replace("black cat", "cat black")
OTHER_ARPA = OTHER_ARPA.replace("cat </s>", "black </s>")
LIKES_CAT_FIRST = "import sys\nfor line in sys.stdin: print(-99 * line.find('cat'), 1)"


def run(*arguments):
    return main(list(map(str, arguments)))


def python(code):
    return shlex.join([sys.executable, "-c", code])


def graph_wordings(file):
    rows = [line.split("\t") for line in read_text(file)]
    assert all(row[2] == row[3] for row in rows[:-1])
    assert rows[-1] == [str(max(int(row[1]) for row in rows[:-1]))]
    spelled = {"<eps>": "*EPS*"}
    return wordings([(int(s), int(e), spelled.get(w, w), -float(c)) for s, e, w, _, c in rows[:-1]])


@pytest.fixture
def first_pass(tmp_path):
    model, source = small_model(tmp_path), write_lines(tmp_path / "source", LINES)
    outputs = "--graph-output", tmp_path / "graphs", "--nbest-output", tmp_path / "lists"
    flags = "--input", source, "--output", tmp_path / "first", "--nbest", 50, "--beam-threshold", 0
    assert run("translate", "--model", model, *flags, *outputs) == 0
    return model, {"graphs": tmp_path / "graphs"}, {"nbest_input": tmp_path / "lists"}


@pytest.mark.parametrize("seed", range(10))
def test_rescoring_equals_scoring_every_path(tmp_path, seed):
    rng = random.Random(seed)
    while (system := System(rng)).lms[0][0]:
        pass
    model, new = system.build(tmp_path), random_lm(rng, rng.randint(1, 4), "uvwy")
    (tmp_path / "new").write_text(format_arpa(new))
    lines = [" ".join(rng.choices(SOURCE, k=length)) for length in (0, 1, 3, 4)]
    given = read_plf(tmp_path, [random_lattice(rng, SOURCE, 4)] * 2) if seed % 3 == 0 else lines
    translator = Translator(model, search=SearchSettings(beam_threshold=0))
    lists = translator.nbest(given, 5, distinct=True, graph_output=tmp_path / "g", graph_size=12)
    rescored = rescore(model, graphs=tmp_path / "g", lm=tmp_path / "new", n=30)
    (weight,) = model_weights(ModelFolder(model)).features.named(system.weights)["LM0"]
    for number, (first, second) in enumerate(zip(lists, rescored, strict=True)):
        every = graph_wordings(tmp_path / "g" / f"{number}.fst.txt")
        assert every[first[0].tokens] == pytest.approx(max(every.values()), abs=1e-3)
        assert every[first[0].tokens] == pytest.approx(first[0].score, abs=1e-3)
        for text in every:
            change = slow_lm_score(new, text.split()) - slow_lm_score(
                system.lms[0][1], text.split()
            )
            every[text] += weight * change
        assert len({entry.tokens for entry in second}) == len(second)
        scores = [entry.score for entry in second]
        assert scores == pytest.approx(sorted(every.values())[::-1][:30], abs=2e-3)
        assert scores == pytest.approx([every[entry.tokens] for entry in second], abs=2e-3)


def test_a_graph_holds_the_nbest_list_and_shrinks_with_its_size(moses_model, parity, tmp_path):
    lines, translator, sizes = read_text(parity / "input.fr"), Translator(moses_model), []
    for size in (1, 10, 1000):
        lists = translator.nbest(lines, 10, distinct=True, graph_output=tmp_path, graph_size=size)
        sizes.append(sum(len(read_text(file)) for file in tmp_path.glob("*.fst.txt")))
    assert sizes[0] * 5 < sizes[1] < sizes[2] / 5
    for first, second in zip(lists, rescore(moses_model, graphs=tmp_path, n=10), strict=True):
        scores = [entry.score for entry in second[: len(first)]]
        assert scores == pytest.approx([entry.score for entry in first], abs=1e-3)


def test_the_same_language_model_changes_nothing(first_pass, tmp_path):
    model, *inputs = first_pass
    for given in inputs:
        for lm in (None, model, tmp_path / "system" / "lm.arpa"):
            texts = [best.text for (best,) in rescore(model, **given, lm=lm)]
            assert texts == read_text(tmp_path / "first")
    assert {"\\<eps>", "\\</s>"} < {
        line.split()[0] for line in read_text(tmp_path / "graphs/symbols.txt")
    }


def test_quotations_and_stops_come_out_as_in_the_first_pass(demo_model, tmp_path):
    lines = [
        "Hier, ma sœur a acheté une 'voiture' et a acheté 'Zork'.",
        "Ma sœur a acheté et a acheté : « Une voiture verte. »",
        "",
        "'Zork' va visiter une 'ville italienne'. Demain, 'Zork' va visiter une ville.",
    ]
    source, first = write_lines(tmp_path / "source", lines), tmp_path / "first"
    files = "--input", source, "--output", first, "--graph-output", tmp_path / "graphs"
    assert run("translate", "--model", demo_model, *files) == 0
    second = rescore(demo_model, graphs=tmp_path / "graphs", source=source)
    assert [best.text for (best,) in second] == read_text(first)


def test_raw_text_is_rescored_without_its_source(demo_model, tmp_path):
    source, first = DEMO / "test.fr", tmp_path / "first"
    files = "--input", source, "--output", first, "--graph-output", tmp_path / "graphs"
    assert run("translate", "--model", demo_model, *files) == 0
    scorer = python("import sys\nfor line in sys.stdin: print(0)")
    second = rescore(demo_model, graphs=tmp_path / "graphs", scorer=scorer)
    assert [best.text for (best,) in second] == read_text(first)


def test_a_line_that_was_cut_is_scored_piece_by_piece(tmp_path):
    model, lm = small_model(tmp_path), tmp_path / "other"
    lm.write_text(OTHER_ARPA)
    translator = Translator(model, speech=SpeechSettings(max_words=3))
    translator.nbest(["le chat noir le chat noir", "le chat noir"], 1, graph_output=tmp_path / "g")
    (twice,), (once,) = rescore(model, graphs=tmp_path / "g", lm=lm)
    assert (twice.text, once.text) == ("the cat black the cat black", "the cat black")
    assert twice.score == pytest.approx(2 * once.score)


def test_outside_scores_from_a_program_or_a_file(first_pass, tmp_path):
    model, graphs, lists = first_pass
    for given in (graphs, lists):
        (best,), *_ = rescore(model, **given, scorer=python(LIKES_CAT_FIRST))
        assert best.text.startswith("cat")
        assert best.features["Outside0"] == (0, 1)
    entries = [entry for own in parse_nbest(lists["nbest_input"]).values() for entry in own]
    scores = write_lines(
        tmp_path / "scores", [99 * (e[0] == "black the cat") for e in entries] + [""]
    )
    assert rescore(model, **lists, scores=scores)[0][0].text == "black the cat"
    lengths = python("import sys\nfor line in sys.stdin: print(line.index('\\t'))")
    pairs = {"scorer": lengths, "scorer_input": "pairs", "source": tmp_path / "source"}
    found = rescore(model, **graphs, **pairs)
    assert [best.features["Outside0"] for (best,) in found] == [(len(line),) for line in LINES]


def test_weights_are_tuned_saved_and_used(tmp_path, capsys):
    model, source = small_model(tmp_path), write_lines(tmp_path / "source", ["le chat noir x y z"])
    graphs = "--graph-output", tmp_path / "g", "--graph-size", 50
    assert run("translate", "--model", model, "--input", source, *graphs) == 0
    assert capsys.readouterr().out == "the black cat x y z\n"
    reference = write_lines(tmp_path / "reference", ["the cat black x y z"])
    dislikes = python(
        "import sys\nfor line in sys.stdin: print(-('the cat black x y z' in line), 0)"
    )
    command = "rescore", "--model", model, "--graphs", tmp_path / "g", "--scorer", dislikes
    weights, lists = ("--weights", tmp_path / "w"), ("--nbest", 3, "--nbest-output", tmp_path / "n")
    assert run(*command) == run(*command, *weights, "--reference", reference) == 0
    assert run(*command, *weights, *lists) == 0
    assert run("rescore", "--model", model, "--nbest-input", tmp_path / "n") == 0
    assert capsys.readouterr().out == "the black cat x y z\n" + "the cat black x y z\n" * 3
    assert "100.00 after" in read_text(tmp_path / "w")[0]


@pytest.mark.skipif(not shutil.which("fstcompile"), reason="needs OpenFst's tools")
@pytest.mark.parametrize("print_flags", ["", "--acceptor"])
def test_openfst_reads_our_graphs_and_we_read_its(first_pass, tmp_path, print_flags):
    model, graphs, _ = first_pass
    before = rescore(model, **graphs, n=5)
    symbols = "--isymbols=symbols.txt --osymbols=symbols.txt"
    steps = f"fstrmepsilon | fstdeterminize | fstminimize | fstprint {symbols} {print_flags}"
    for number in range(len(LINES)):
        command = f"set -o pipefail; fstcompile {symbols} {number}.fst.txt | {steps}"
        printed = subprocess.check_output(["bash", "-c", command], cwd=graphs["graphs"])
        (graphs["graphs"] / f"{number}.fst.txt").write_bytes(printed)
    for old, new in zip(before, rescore(model, **graphs, n=5), strict=True):
        assert new[0].text == old[0].text
        assert [e.score for e in new] == pytest.approx([e.score for e in old], abs=0.01)


def test_a_graph_with_countless_equal_paths(tmp_path):
    (folder := tmp_path / "g").mkdir()
    arcs = [f"{n} {n + 1} {word}" for n in range(200) for word in ("a", "b")]
    write_lines(folder / "0.fst.txt", [*arcs, "200"])
    (entries,) = rescore(small_model(tmp_path), graphs=folder, n=3000)
    assert len({entry.text for entry in entries}) == 3000


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("graphs/1.fst.txt", "0 1 a a 0\n1 0 b b 0\n1\n", "line 2: .*cycle"),
        ("graphs/1.fst.txt", "0 1 a a 0\n", "line 1: no path"),
        ("graphs/1.fst.txt", "0 1 a a 0\n1 x\n", "line 2: expected FROM"),
        ("graphs/1.fst.txt", "0 1 a a 0\n1 2 b\n2\n", "line 2: expected FROM"),
        ("graphs/4.fst.txt", "0\n", "has no 3.fst.txt"),
        (
            "lists",
            "0 ||| a ||| LM0= 1 ||| 1\n2 ||| a ||| LM0= 1 ||| 1\n",
            "line 2: a list is missing",
        ),
        ("lists", "0 ||| a\n", "line 1: expected NUMBER"),
    ],
)
def test_a_damaged_first_pass_is_refused(first_pass, tmp_path, name, content, cause):
    model, graphs, lists = first_pass
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        rescore(model, **(lists if name == "lists" else graphs))


def test_bad_usage_is_refused_and_nothing_is_written(first_pass, tmp_path, capsys):
    model, (graphs, lists) = first_pass[0], (tmp_path / "graphs", tmp_path / "lists")
    for code, cause, *flags in [
        (2, "one first pass"),
        (2, "follows the lines", "--graphs", graphs, "--scores", lists),
        (2, "2 lines for", "--nbest-input", lists, "--scores", tmp_path / "source"),
        (2, "cannot run", "--graphs", graphs, "--scorer", tmp_path / "absent"),
        (1, "exit code 3", "--graphs", graphs, "--scorer", python("exit(3)")),
        (2, "scorer's output, line 1", "--graphs", graphs, "--scorer", "sed s/.*/high/"),
        (2, "--candidates", "--nbest-input", lists, "--candidates", 5),
        (2, "--weights", "--graphs", graphs, "--reference", tmp_path / "first"),
        (2, "also an input", "--nbest-input", lists, "--nbest", 2, "--nbest-output", lists),
    ]:
        assert run("rescore", "--model", model, "--output", tmp_path / "out", *flags) == code
        assert cause in capsys.readouterr().err
        assert not (tmp_path / "out").exists()


def test_graphs_replace_only_graphs(first_pass, tmp_path):
    translator = Translator(first_pass[0])
    translator.nbest(["le chat"], 1, graph_output=tmp_path / "graphs")
    assert sorted(f.name for f in (tmp_path / "graphs").iterdir()) == ["0.fst.txt", "symbols.txt"]
    with pytest.raises(InputError, match="other things than graphs"):
        translator.nbest(["le chat"], 1, graph_output=first_pass[0])
    greedy = Translator(first_pass[0], search=SearchSettings(method="greedy"))
    with pytest.raises(InputError, match="only the beam"):
        greedy.nbest(["le chat"], 1, graph_output=tmp_path / "graphs")
    assert (tmp_path / "graphs" / "0.fst.txt").exists()
