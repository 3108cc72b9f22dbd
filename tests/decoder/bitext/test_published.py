"""Test sets and corpora as WMT and OPUS publish them. The samples are model-written."""

import gzip
import json
import random
import zipfile

import pytest

from smt_decoder import InputError, read_document, score
from smt_decoder.cli import main
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.formats import read_pairs
from smt_decoder.formats.bitext.matching import read_matched
from smt_decoder.formats.bitext.parallel import TwoSides, read_bitext, read_referenced
from tests.support import small_model, write_lines

FR_EN = Choice("fr", "en")
XML = """<?xml version='1.0' encoding='utf-8'?>
<dataset id="t"><collection id="general">
<doc id="a" origlang="fr">
  <src lang="fr"><p><seg id="1">le chat</seg><seg id="2">le chien</seg></p></src>
  <ref lang="en" translator="A"><p><seg id="1">the cat</seg><seg id="2">the dog</seg></p></ref>
  <ref lang="en" translator="B"><p><seg id="2">a dog</seg><seg id="1">a cat</seg></p></ref>
  <hyp lang="en" system="S"><p><seg id="1">cat</seg><seg id="2">dog</seg></p></hyp>
  <supplemental type="note"><p><seg id="1">no text</seg></p></supplemental>
</doc>
<doc id="suite" origlang="fr" testsuite="x">
  <src lang="fr"><p><seg id="1">chat</seg></p></src>
</doc>
<doc id="b" origlang="fr">
  <src lang="fr"><p><seg id="1">chat &amp; chien</seg></p></src>
  <ref lang="en" translator="A"><p><seg id="1">cat &amp; dog</seg></p></ref>
  <hyp lang="en" system="S"><p><seg id="1">pets</seg></p></hyp>
</doc>
</collection></dataset>
"""
SOURCE = ["le chat", "le chien", "chat & chien"]
REFERENCES = [["the cat", "the dog", "cat & dog"], ["a cat", "a dog", "cat & dog"]]


def sgml(path, kind, *documents):
    """Each document is its system, its name, and its segments by their ids."""
    lines = [f'<{kind} setid="t" srclang="any">']
    for system, name, segments in documents:
        lines += [f'<DOC sysid="{system}" docid="{name}">', "<p>"]
        lines += [f"<seg id={n}> {text} </seg>" for n, text in segments.items()]
        lines += ["</p>", "</DOC>"]
    return write_lines(path, [*lines, f"</{kind}>"])


@pytest.fixture
def xml(tmp_path):
    return write_lines(tmp_path / "set.xml", [XML])


def test_score_counts_no_tag_and_matches_segments_by_document_and_id(tmp_path, capsys):
    lines = ["We want a <better> budget for R&D.", "Nobody has signed it.", "It is 1 &lt; 2 now."]
    first = ["We want a <better> plan for R&D.", "No one has signed it.", "It is 1 < 2 today."]
    second = ["They want a budget for R&D.", "Nobody has signed that.", "So it is."]
    ours = sgml(
        tmp_path / "h.sgm",
        "tstset",
        ("s", "b", {1: lines[2]}),
        ("s", "a", {2: lines[1], 1: lines[0]}),
    )
    documents = [
        document
        for name, text in {"A": first, "B": second}.items()
        for document in [(name, "a", {1: text[0], 2: text[1]}), (name, "b", {1: text[2]})]
    ]
    theirs = sgml(tmp_path / "r.sgm", "refset", *documents)
    flags = ["--hypothesis", str(ours), "--reference", str(theirs), "--metrics", "BLEU", "chrF"]
    assert main(["score", *flags, "--json"]) == 0
    (found,) = json.loads(capsys.readouterr().out)
    bare = score([*lines[:2], "It is 1 < 2 now."], [first, second], metrics=["BLEU", "chrF"])
    assert {name: found[name] for name in bare} == {name: vars(x) for name, x in bare.items()}


def test_one_xml_file_serves_in_every_role(xml):
    assert read_matched(xml, xml, xml) == (SOURCE, REFERENCES, {str(xml): ["cat", "dog", "pets"]})
    assert read_referenced(None, None, xml, FR_EN, None) == (SOURCE, REFERENCES)
    assert list(read_pairs(xml, Choice("en", "fr"), None)) == [(REFERENCES[0], SOURCE)]
    assert read_document(xml) == [*SOURCE[:2], "chat", SOURCE[2]]
    with pytest.raises(InputError, match="fr"):
        read_referenced(None, None, xml, Choice("de", "en"), None)


@pytest.mark.parametrize("lines", [["1", "2", "3"], ["1", "2", "of the suite", "3"]])
def test_plain_lines_may_be_of_all_segments_or_of_the_scored_ones(xml, tmp_path, lines):
    (found,) = read_matched(None, xml, write_lines(tmp_path / "out", lines)).systems.values()
    assert found == ["1", "2", "3"]


@pytest.mark.parametrize(
    ("segments", "message"),
    [
        ({1: "x"}, "h.sgm lacks segment 2 of the document 'a', which .*r.sgm has"),
        ({1: "x", 2: "y", 3: "z"}, "r.sgm lacks segment 3 of the document 'a', which .*h.sgm has"),
        ({1: "x<seg id=7>", 2: "y"}, "h.sgm, line 4: a segment has no </seg>"),
    ],
)
def test_sets_that_do_not_match_are_refused(tmp_path, segments, message):
    reference = sgml(tmp_path / "r.sgm", "refset", ("A", "a", {1: "x", 2: "y"}))
    with pytest.raises(InputError, match=message):
        read_matched(None, reference, sgml(tmp_path / "h.sgm", "tstset", ("s", "a", segments)))


def test_sets_as_the_sides_of_a_corpus_must_be_in_one_order(tmp_path, xml):
    source = sgml(tmp_path / "s.sgm", "srcset", ("", "a", {1: "un", 2: "deux"}))
    target = sgml(tmp_path / "t.sgm", "refset", ("A", "a", {1: "one", 2: "two"}))
    (sides := TwoSides([source], [target])).require_matching_test_sets(None)
    assert list(read_bitext(sides, None)) == [("un", "one"), ("deux", "two")]
    sgml(target, "refset", ("A", "a", {2: "two", 1: "one"}))
    for files, message in ((sides, "same order"), (TwoSides([xml], [xml]), "--corpus")):
        with pytest.raises(InputError, match=message):
            files.require_matching_test_sets(None)


def test_translate_gives_lines_or_a_set_as_the_output_is_named(tmp_path, xml):
    model = small_model(tmp_path, source_lang="fr", target_lang="en")
    plain = sgml(tmp_path / "s.sgm", "srcset", ("", "a", {1: "le chat", 2: "chat & chat"}))
    (packed := tmp_path / "s.sgm.gz").write_bytes(gzip.compress(plain.read_bytes()))
    for source, name, count in ((xml, "out.xml", 4), (packed, "out.sgm", 2)):
        outputs = [tmp_path / name, tmp_path / f"{name}.en"]
        for output in outputs:
            flags = ["--model", model, "--input", source, "--output", output]
            assert main(["translate", *map(str, flags)]) == 0
        as_set, as_lines = read_matched(source, None, outputs).systems.values()
        assert (as_set, len(as_set), as_set[0]) == (as_lines, count, "the cat")
        assert 'system="spark-smt"' in outputs[0].read_text().replace("sysid", "system")


def test_a_damaged_set_is_read_or_refused(tmp_path):
    rng = random.Random(0)
    whole = sgml(tmp_path / "s", "refset", ("A", "a", {1: "x", 2: "y"})).read_text()
    refused = 0
    for text in [XML, whole] * 150:
        start = rng.randrange(len(text))
        damage = rng.choice(["", "<", '"', "</seg>", "<seg>", "<!--", "&#0;", "<doc>"])
        (tmp_path / "s").write_text(text[:start] + damage + text[start + rng.randrange(30) :])
        try:
            references = read_matched(None, tmp_path / "s").references
            assert len(set(map(len, references))) == 1
        except InputError:
            refused += 1
    assert 100 < refused < 300
    with pytest.raises(InputError, match="ends before its set does"):
        read_matched(None, write_lines(tmp_path / "s", [whole.partition("<seg id=2")[0]]))


def archive(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("README", "Demo\n")
        for ending, text in members.items():
            file.writestr(f"Demo.en-fr_CA.{ending}", text)
    return path


@pytest.mark.parametrize(
    ("choice", "order"),
    [(FR_EN, -1), (Choice("en", "fra"), 1), (Choice(), 1), (Choice(columns=["fr_CA", "en"]), -1)],
)
def test_an_archive_of_opus_is_a_corpus(tmp_path, choice, order):
    file = archive(tmp_path / "en-fr.txt.zip", fr_CA="un\r\ndeux", en="one\ntwo\n", ids="1\n2\n")
    assert list(read_pairs(file, choice, None)) == [(["one", "two"], ["un", "deux"])[::order]]


def test_an_archive_that_is_no_corpus_of_the_languages_is_refused(tmp_path):
    def refusal(file, choice=FR_EN):
        with pytest.raises(InputError) as error:
            list(read_pairs(file, choice, None))
        return str(error.value)

    file = tmp_path / "a.zip"
    assert "Moses format" in refusal(archive(file, xml="<cesAlign/>"))
    assert "fr_CA has 1 lines but" in refusal(archive(file, fr_CA="un\n", en="one\ntwo\n"))
    assert "where de and en are" in refusal(file, Choice("de", "en"))
    file.write_bytes(file.read_bytes()[:-30])
    assert "truncated or damaged" in refusal(file)
