import random

import pytest

from smt_decoder import InputError, Translator, export_moses, import_moses, lookup, verify
from tests.decoder.chart.grammars import random_rules, write_grammar
from tests.decoder.chart.test_search import FIGURE, random_system
from tests.support import edit, table_rows


@pytest.mark.parametrize("seed", range(4))
def test_an_export_imports_as_the_same_model(seed, tmp_path):
    *_, lines, model = random_system(seed, tmp_path)
    export_moses(model, tmp_path / "out")
    import_moses(tmp_path / "out" / "moses.ini", again := tmp_path / "again")
    assert table_rows(again, "rules") == table_rows(model, "rules") and verify(again) == []
    lines = list(map(" ".join, lines))
    for ours, theirs in zip(*(Translator(m).nbest(lines, 5) for m in (model, again)), strict=True):
        assert [e.score for e in ours] == pytest.approx([e.score for e in theirs], abs=1e-3)


def test_rules_are_spelled_as_moses_spells_them(tmp_path):
    import_moses(write_grammar(tmp_path / "in", FIGURE), model := tmp_path / "model")
    (row,) = lookup(model, "donne [X,1] à [X,2]")
    assert (row["label"], row["target"]) == ("X", "give [X,2] [X,1]")
    export_moses(model, tmp_path / "out")
    assert (tmp_path / "out" / "rule-table").read_text().splitlines()[2].split(" ||| ")[:4] == [
        "donne [X][X] à [X][X] [X]",
        "give [X][X] [X][X] [X]",
        "0.5",
        "1-2 3-1 0-0",
    ]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("rules", "pas [X]", "pas", "line 2: expected each side"),
        ("rules", "ne [X][X]", "ne [VP][X]", "line 2: labels on the source side"),
        ("rules", "ne [X][X] pas", "[X][X]", "line 2: a source has over 2 gaps, or one gap alone"),
        ("rules", "à [X][X]", "à [X][X] [X][X]", "line 3: a source has over 2"),
        ("rules", "1-2 3-1", "1-2 3-2", "line 3: the links do not join"),
        ("rules", "don't [X][X]", "don't [X][NP]", "line 2: the links do not join"),
        ("rules", "don't [X][X]", "don't", "line 2: the links do not join"),
        ("glue", "<s> [X]", "le [X]", "line 1: this is no glue rule"),
        ("moses.ini", "1 T 1\n", "", "a rule table and then a glue grammar"),
        ("moses.ini", "[weight]", "[distortion-limit]\n5\n[weight]", "no effect"),
    ],
)
def test_what_the_chart_cannot_use_is_refused(tmp_path, file, old, new, message):
    ini = write_grammar(tmp_path, FIGURE)
    edit(tmp_path / file, old, new)
    with pytest.raises(InputError, match=message):
        import_moses(ini, tmp_path / "model")


def test_a_mutated_table_is_refused_or_translates(tmp_path):
    rng = random.Random(0)
    ini = write_grammar(tmp_path, random_rules(rng, "XA"))
    pieces = (tmp_path / "rules").read_text().split(" ")
    outcomes = set()
    for _ in range(40):
        changed = list(pieces)
        changed[rng.randrange(len(pieces))] = rng.choice(
            [*pieces, "", "[X,1]", "[X][]", "[", "9-9"]
        )
        (tmp_path / "rules").write_text(" ".join(changed))
        try:
            import_moses(ini, tmp_path / "model")
        except InputError:
            outcomes.add("refused")
        else:
            outcomes.add(len(Translator(tmp_path / "model").nbest(["a b c a b"], 2, trace=True)[0]))
    assert outcomes == {"refused", 2}
