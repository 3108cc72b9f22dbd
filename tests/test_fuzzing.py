"""Seeded mutations of good files. A parser must read each, or refuse it in one line that names it.

SPARK_SMT_FUZZ multiplies the number of mutations.
"""

import copy
import json
import os
import random
import re
from functools import partial

import numpy as np
import pytest

from smt_decoder import (
    InputError,
    SpeechSettings,
    Translator,
    import_moses,
    read_recognized,
    rescore,
)
from smt_decoder.base.strings import as_strings
from smt_decoder.cli import main
from smt_decoder.cli.formats import nbest_lines
from smt_decoder.formats.documents.job import DocumentJob
from smt_decoder.links.link_text import parse_links
from spark_smt.job.file import Job
from tests.decoder.bitext import test_workbooks as workbooks
from tests.decoder.bitext.test_formats import FORMS, read
from tests.decoder.documents import samples as documents
from tests.decoder.glossary import test_reading_terms as terms
from tests.decoder.inputs import test_lattice_formats as lattices
from tests.decoder.inputs.test_ctm import ALTERNATIVES
from tests.decoder.inputs.test_timed_words import CTM
from tests.support import ROOT, SMALL_SYSTEM, small_model, write_system

ROUNDS = int(os.environ.get("SPARK_SMT_FUZZ", "1"))
PIECES = [
    *(b"\n", b"\r", b"\t", b" ", b"\0", b'"', b"'", b",", b";", b"|||", b"=", b"#", b"\\", b"."),
    *(b"[", b"]", b"{", b"}", b"<", b">", b"&", b"-", b"\xff", b"\xc3", b"\xef\xbb\xbf", b"*"),
    *(b"0", b"-1", b"1e999", b"1e39", b"nan", b"inf", b"9" * 30, b"9" * 5000, b"true", b"null"),
    *(b"[]", b"{}", b'""', b"\\ud800", b"\\u0000", "²".encode(), "٣".encode(), "\u2028".encode()),
]


def mutations(content, count):
    content = content.encode() if isinstance(content, str) else content
    for seed in range(count * ROUNDS):
        chance = random.Random(seed)
        pattern = chance.choice([rb"\w+|.", rb"[^\n]+|\n", rb'"[^"]*"|\S+|.', rb"."])
        parts = re.findall(pattern, content, re.DOTALL)
        for _ in range(chance.randint(1, 3)):
            start = chance.randrange(len(parts) + 1)
            new = chance.choice([[], [chance.choice(PIECES)], [chance.choice(parts or PIECES)]])
            parts[start : start + chance.choice([0, 1, 1, 1, 3, 1000])] = new
        yield b"".join(parts)


def outcomes(parse, file, content, count):
    """Both must occur, or the mutations test nothing."""
    found = set()
    for mutated in mutations(content, count):
        file.write_bytes(mutated)
        try:
            parse()
            found.add("read")
        except InputError as error:
            assert str(file.parent) in str(error), mutated
            assert "\n" not in str(error), mutated
            found.add("refused")
        except Exception as error:
            error.add_note(f"in {mutated[:2000]!r}")
            raise
    return found


@pytest.mark.parametrize("name", FORMS)
def test_one_file_corpora(tmp_path, name):
    def parse():
        for pair in read(tmp_path / name, lenient=True):
            assert "\n" not in "".join(pair)
            as_strings(pair)

    assert outcomes(parse, tmp_path / name, FORMS[name], 60) == {"read", "refused"}


@pytest.mark.parametrize("name", documents.SAMPLES)
def test_documents(tmp_path, name):
    def parse():
        job = DocumentJob(tmp_path / name, tmp_path / f"out-{name}", documents.FR_EN)
        job.run(lambda lines: list(map(documents.backwards, lines)), keeps_tags=True)

    assert outcomes(parse, tmp_path / name, documents.SAMPLES[name], 100) == {"read", "refused"}


@pytest.mark.parametrize("name", ["a.po", "a.xlf", "b.xlf"])
def test_localisation_files_as_corpora(tmp_path, name):
    content = documents.translated("po" if name == "a.po" else "xliff", documents.SAMPLES[name])
    content = re.sub("fuzzy|needs-", "", content)
    file = tmp_path / name
    assert outcomes(lambda: read(file, lenient=True), file, content, 100) == {"read", "refused"}


@pytest.mark.parametrize("name", terms.FORMS)
def test_glossaries(tmp_path, name):
    file = tmp_path / name
    assert outcomes(lambda: terms.read(file), file, terms.FORMS[name], 60) == {"read", "refused"}


@pytest.mark.parametrize("part", [workbooks.SHEET, workbooks.STYLES])
def test_the_parts_of_a_workbook(tmp_path, part):
    def parse():
        read(tmp_path / "a.xlsx", workbooks.with_part(content, part, file.read_bytes()))

    file, content = tmp_path / "part", workbooks.SAMPLE
    assert outcomes(parse, file, workbooks.part_of(content, part), 30) == {"read", "refused"}


@pytest.mark.parametrize("name", SMALL_SYSTEM)
def test_moses_systems(tmp_path, name):
    def parse():
        import_moses(ini, tmp_path / "model")
        Translator(tmp_path / "model", only_for=["le chat noir"]).nbest(
            ["le chat noir"], 2, trace=True
        )

    ini = write_system(tmp_path)
    assert outcomes(parse, tmp_path / name, SMALL_SYSTEM[name], 40) == {"read", "refused"}


@pytest.mark.parametrize("name", ["manifest.json", "weights.txt"])
def test_model_descriptions(tmp_path, name):
    def parse():
        Translator(model, only_for=["le chat"]).translate(["le chat"])

    file = (model := small_model(tmp_path)) / name
    assert outcomes(parse, file, file.read_bytes(), 60) == {"read", "refused"}


def with_each_value_replaced(content):
    places = content if isinstance(content, dict) else range(len(content))
    for place in places:
        inner = content[place]
        odd = [None, True, 2.0, -1, 10**30, "x", [], [None], {}]
        for value in odd + list(
            with_each_value_replaced(inner) if isinstance(inner, dict | list) else ()
        ):
            yield (changed := copy.copy(content), changed.__setitem__(place, value))[0]


def test_a_manifest_with_any_one_wrong_value(tmp_path):
    model = small_model(tmp_path, source_lang="fr", target_lang="en")
    file, refusals = model / "manifest.json", 0
    marks = {"?": {"spelling": "?", "before": " "}}
    style = {"marks": marks, "quotes": {'"': ["«", "»", " "]}, "apostrophes": {"'": "’"}}
    manifest = json.loads(file.read_bytes()) | {"style": style | {"script_gap": "", "zero": "0"}}
    manifest["text"]["rules"] = 2
    for content in with_each_value_replaced(manifest):
        file.write_text(json.dumps(content))
        try:
            assert main(["info", "--model", str(model)]) in (0, 2)
            Translator(model).translate(['le "chat" d\'1,5 ?'])
        except InputError as error:
            assert str(model) in str(error)
            refusals += 1
        except Exception as error:
            error.add_note(f"in {content}")
            raise
    assert refusals > 100


SPEECH = {
    **{name: (name, content) for name, content in lattices.FORMS.items()},
    **{name: ("cn", content) for name, content in lattices.NETWORKS.items()},
    "ctm": ("ctm", CTM),
    "alternatives": ("ctm", ALTERNATIVES),
}


@pytest.mark.parametrize("name", SPEECH)
def test_recogniser_output(tmp_path, name):
    def parse():
        heard = read_recognized(tmp_path / name, SPEECH[name][0])
        assert len(translator.nbest(heard, 2, trace=True)) == len(heard)

    translator = Translator(
        small_model(tmp_path), speech=SpeechSettings(clean_up=True, max_words=2)
    )
    assert outcomes(parse, tmp_path / name, SPEECH[name][1], 150) == {"read", "refused"}


def test_first_passes(tmp_path):
    model, graph, lists = small_model(tmp_path), tmp_path / "g" / "0.fst.txt", tmp_path / "lists"
    found = Translator(model).nbest(["le chat noir"], 3, graph_output=graph.parent, graph_size=2)
    for file, content, given in (
        (graph, graph.read_bytes(), {"graphs": graph.parent}),
        (lists, "\n".join(nbest_lines(found, 0)), {"nbest_input": lists}),
    ):
        parse = partial(rescore, model, lm=model, n=3, **given)
        assert outcomes(parse, file, content, 100) == {"read", "refused"}


def test_job_files(tmp_path):
    file, content = tmp_path / "job.toml", (ROOT / "jobs" / "nightly.toml").read_bytes()
    content = re.sub(rb"(?m)^#.*\n| +#.*", b"", content)
    assert outcomes(lambda: Job(file), file, content, 300) == {"read", "refused"}


def test_word_links(tmp_path):
    def parse():
        lines = as_strings(file.read_bytes().decode(errors="replace").split("\n"))
        lengths = np.full(len(lines), 9)
        links = parse_links(lines, np.arange(len(lines)), (lengths, lengths), lambda _: str(file))
        assert links.size == len(lines)

    file = tmp_path / "links"
    assert outcomes(parse, file, "0-0 1-2\n\n3-4 8-8\n", 200) == {"read", "refused"}
