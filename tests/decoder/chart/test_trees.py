import random
import shutil

import pytest

from smt_decoder import InputError, Parsed, Translator, read_trees, tune
from smt_decoder.base.strings import as_strings, split_words
from smt_decoder.text.trees import BadTreeError, fit_to_tokens, parse_trees
from tests.support import rows_of, small_model, write_lines


def constituents(tree, text=None):
    trees = parse_trees(as_strings(["(A x)", tree]))
    rows = (
        fit_to_tokens(trees, split_words(as_strings(["x", text])))[0]
        if text
        else trees.constituents
    )
    return [(a, b, trees.categories[n].as_py()) for a, b, n in rows_of(rows)[1]]


def conllu(*rows):
    return [
        "\t".join(map(str, (n, word, "_", tag, "_", "_", head, "_", "_", "_")))
        for n, word, tag, head in rows
    ] + [""]


def random_tree(rng, start, found):
    """Return a tree's text and its end, and add its constituents to `found`."""
    parts, end = [], start
    for _ in range(rng.randint(1, 3)):
        text, end = random_tree(rng, end, found) if rng.random() < 0.35 else ("w", end + 1)
        parts.append(text)
    found.append((start, end, label := rng.choice("ABC")))
    return f"({label} {' '.join(parts)})", end


def test_random_trees_give_their_constituents():
    rng = random.Random(0)
    for _ in range(50):
        tree, words = random_tree(rng, 0, expected := [])
        assert constituents(tree) == constituents(tree, "w " * words) == expected


def test_a_treebank_s_wrappers_functions_and_traces_are_left_out():
    tree = "( (S (NP-SBJ (-NONE- *T*-1)) (VP=2 (VB go)(-LRB- -LRB-))))"
    assert constituents(tree) == [(0, 1, "VB"), (1, 2, "-LRB-"), (0, 2, "VP"), (0, 2, "S")]


def test_constituents_are_fitted_to_other_tokens_by_their_letters():
    tree = "(S (NP `` Éa '') (VP (V do) (N n't) (P well-known)) (D .))"
    found = constituents(tree, '" éa " don \'t well - known .')
    assert found == [(0, 3, "NP"), (5, 8, "P"), (3, 8, "VP"), (8, 9, "D"), (0, 9, "S")]
    assert constituents(tree, "other words") == []


def test_mutated_lines_are_trees_or_are_refused():
    rng = random.Random(0)
    refused = 0
    for _ in range(300):
        letters = list(random_tree(rng, 0, [])[0])
        letters[rng.randrange(len(letters))] = rng.choice("() w-")
        line = "".join(letters)
        try:
            assert all(0 <= a < b for a, b, _ in constituents(line, "w w w"))
            assert line.count("(") == line.count(")")
        except BadTreeError as error:
            refused += error.line
    assert 50 < refused < 300


def test_dependencies_become_constituents(tmp_path):
    lines = conllu(
        (1, "geh", "VERB", 0),
        ("2-3", "zum", "_", "_"),
        (2, "zu", "ADP", 4),
        (3, "dem", "DET", 4),
        (4, "(Haus)", "NOUN", 1),
    )
    lines += ["# empty", "", *conllu((1, "a", "X", 3), (2, "b", "Y", 0), (3, "c", "Z", 2))]
    trees = read_trees(write_lines(tmp_path / "f.conllu", lines))
    assert [tree.replace(" )", ")") for tree in trees] == [
        "(ROOT (VERBP (VERB geh) (NOUNP (ADP zum) (NOUN -LRB-Haus-RRB-))))",
        "",
        "(ROOT (YP (X a) (Y b) (Z c)))",
    ]


@pytest.mark.parametrize("head", [1, 7, "_"])
def test_heads_that_make_no_tree_are_refused(tmp_path, head):
    file = write_lines(
        tmp_path / "f.conllu",
        conllu((1, "a", "X", 0)) + conllu((1, "a", "X", 2), (2, "b", "X", head)),
    )
    with pytest.raises(InputError, match="line 3: the word's head does not lead to a root"):
        read_trees(file)


def test_a_bad_line_and_trees_of_other_text_are_refused(tmp_path):
    with pytest.raises(InputError, match="trees, line 2: expected one whole tree"):
        read_trees(write_lines(tmp_path / "trees", ["(A a)", "(S (A a)"]))
    with pytest.raises(InputError, match="1 of 1 trees have other words"):
        Translator(small_model(tmp_path)).translate(Parsed(["le chat"], ["(S un chien)"]))


def test_the_phrase_search_scores_and_tunes_constituents(demo_model, tmp_path):
    model = shutil.copytree(demo_model, tmp_path / "model")
    line, tree = "Le chat voit le chien.", "(S (NP Le chat) (VP voit (NP le chien)) .)"
    spans = [(0, 2), (2, 5), (3, 5), (0, 6)]
    translator = Translator(model)
    plain = {(e.tokens, e.segments): e for e in translator.nbest([line], 400, trace=True)[0]}
    for entry in translator.nbest(Parsed([line], [tree]), 10, trace=True)[0]:
        used = [segment[:2] for segment in entry.segments]
        matches = sum(span in spans for span in used)
        crosses = sum(any(a < i < b < j or i < a < j < b for a, b in spans) for i, j in used)
        assert entry.features["Constituents0"] == (matches, crosses)
        gain = entry.score - plain[entry.tokens, entry.segments].score
        assert gain == pytest.approx(0.2 * 0.25 * (matches - crosses), abs=1e-4)
    texts = {"fr": line, "en": "The dog sees a cat.", "trees": tree}
    files = [write_lines(tmp_path / name, [text]) for name, text in texts.items()]
    assert "Constituents0" in tune(model, *files[:2], source_trees=files[2], iterations=1).weights
