"""The page in a real browser."""

import csv
import re

import pytest

from smt_decoder import score, write_report
from smt_decoder.cli import main
from smt_decoder.evaluation.report import write_page
from smt_decoder.files.reading import read_text
from spark_smt.demo import DATA as DEMO
from tests.support import write_lines

HOSTILE = [
    "</script><script>document.title = 'run'</script>",
    '=1+1 <img src="x"> @DATA@ <!--',
    "𝔸 chien",
]


@pytest.fixture
def visit(browser):
    """No page may ask for anything else, or have an error."""
    page, events = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: events.append(error))
    page.on("console", lambda message: events.append(message.text))
    page.on("request", lambda request: request.url.endswith(".html") or events.append(request.url))
    yield lambda file: page.goto(file.as_uri()) and page
    assert events == []


def column(page, number):
    return page.locator(f".sentences tbody td:nth-child({number})").all_inner_texts()


def test_systems_are_compared_sentence_by_sentence(visit, demo_model, tmp_path):
    lines, answers = (read_text(DEMO / f"dev.{lang}") for lang in ("fr", "en"))
    old = [line.replace("the", "that") for line in answers]
    flags = ["--source", DEMO / "dev.fr", "--reference", DEMO / "dev.en", "--model", demo_model]
    flags += ["--hypothesis", write_lines(tmp_path / "old", old), "--output", tmp_path / "r.html"]
    flags += ["--glossary", write_lines(tmp_path / "terms.tsv", ["est\tis indeed"])]
    assert main(["report", *map(str, flags)]) == 0
    page = visit(tmp_path / "r.html")
    first, second = page.locator(".scores tbody tr").all_inner_texts()
    assert f"{score(old, [answers])['BLEU'].score:.2f} ±" in first
    assert "100.00*" in second
    assert page.locator(".card h3").all_inner_texts()[1:] == [
        "Corpus",
        "Tables",
        "EM: log-likelihood per word",
    ]
    assert column(page, 1) == list(map(str, range(1, 26)))
    page.get_by_role("button", name="change").click()
    changes = list(map(float, column(page, 5)))
    assert changes == sorted(changes, reverse=True)
    assert "that" in page.locator(".sentences .changed").all_inner_texts()
    page.get_by_label("has a term").check()
    with_term = sum(re.search(r"\b[Ee]st\b", line) is not None for line in lines)
    assert page.get_by_role("status").inner_text().endswith(f"of {with_term}")
    row = page.locator(".sentences tbody tr").first
    assert "".join(row.locator(".term").all_text_contents()) == "EstIs indeed"
    assert row.locator(".missed").inner_text().strip() == "lacks: is indeed"
    row.get_by_text("phrases").click()
    row.locator(".phrase").first.hover()
    assert row.locator(".lit").count() == 2


def test_text_stays_text_on_a_long_page_and_in_its_csv(visit, tmp_path):
    lines = HOSTILE * 1000
    systems = {HOSTILE[0]: lines, "b": lines[::-1]}
    write_report(tmp_path / "r.html", lines, [lines], systems=systems, glossary={"chien": "chien"})
    page = visit(tmp_path / "r.html")
    assert page.title() == "Translation report"
    assert page.locator("main img, main script").count() == 0
    assert all(text in cell for text, cell in zip(HOSTILE, column(page, 2), strict=False))
    assert set(page.locator(".sentences .term").all_inner_texts()) == {"chien"}
    assert page.locator("main *").count() < 2000
    page.get_by_label("Find text").fill("IMG")
    page.get_by_role("button", name="Next").click()
    assert page.get_by_role("status").inner_text() == "26 to 50 of 1,000"
    with page.expect_download() as download:
        page.get_by_role("button", name="Save as CSV").click()
    with download.value.path().open(encoding="utf-8-sig") as stream:
        rows = list(csv.DictReader(stream))
    assert (len(rows), rows[0]["line"], rows[0]["source"]) == (1000, "2", f"'{HOSTILE[1]}")


def test_any_two_of_three_systems_are_compared(visit, tmp_path):
    source = ["l’homme est là", "l'eau (1+1)", "le the\u0301"]
    answers = ["the man is there", "the water", "the tea"]
    other = ["the man's here", *answers[1:]]
    name = "/data/experiments/a-long-folder-name-for-the-whole-project/{}/decoded/output.en".format
    systems = {name("old"): answers, name("new"): other, name("same"): answers}
    write_report(tmp_path / "r.html", source, [answers], systems=systems)
    page = visit(tmp_path / "r.html")
    labels = page.locator(".sentences tbody tr").first.locator(".line > :first-child")
    assert labels.all_inner_texts() == ["source", "reference", "1. old", "2. new", "3. same"]
    loss = round(score(other[:1], [answers[:1]])["chrF"].score, 1) - 100
    assert column(page, 6) == [f"{loss:.1f}", "0.0", "0.0"]
    page.get_by_label("Compared system").select_option("3. same")
    assert column(page, 6) == ["0.0"] * 3
    assert page.get_by_text("the same text on every line").is_visible()
    page.get_by_label("Baseline").select_option("2. new")
    page.get_by_label("the two differ").check()
    assert column(page, 6) == [f"{-loss:+.1f}"]
    assert not page.get_by_text("the same text on every line").is_visible()
    page.get_by_label("the two differ").uncheck()
    matches = {"L'": "l’l'", "n’s h": "n's h", "(1+": "(1+", "thé": "the\u0301", "là the": ""}
    for query, marked in matches.items():
        page.get_by_label("Find text").fill(query)
        assert "".join(page.locator("mark").all_text_contents()) == marked
    assert page.get_by_role("status").inner_text() == "No sentence matches"
    page.get_by_label("Find text").fill("")
    page.set_viewport_size({"width": 360, "height": 640})
    for part in page.locator("html, .wide").all():
        assert part.evaluate("node => node.scrollWidth <= node.clientWidth")


def test_a_model_alone_is_described(visit, demo_model, tmp_path):
    write_report(tmp_path / "r.html", models=[demo_model])
    assert "pairs kept\t906" in visit(tmp_path / "r.html").locator("main").inner_text()


def test_cleaning_shows_its_warnings_counts_scores_and_examples(visit, tmp_path):
    example = {"file": "a.fr", "line": 7, "reason": "no_translation"}
    cleaning = {"bounds": [-1, 0, 1, 2], "pairs": [3, 0, 9], "decoys": [4, 1, 0], "threshold": 0}
    summary = {
        "pairs": {"kept": 9, "no_translation": 3},
        "warnings": [{"message": HOSTILE[0]}],
        "cleaning": cleaning | {"examples": [example | {"source": HOSTILE[0], "target": "b"}]},
    }
    write_page(tmp_path / "r.html", [summary], [])
    page = visit(tmp_path / "r.html")
    assert page.locator(".warnings li").all_text_contents() == [HOSTILE[0]]
    assert "left out: no translation\t3" in page.locator(".card").first.inner_text()
    assert page.get_by_role("img").locator("rect").count() == 2
    cells = page.locator(".dropped td").all_text_contents()
    assert cells == ["no translation", "a.fr, 7", HOSTILE[0], "b"]
