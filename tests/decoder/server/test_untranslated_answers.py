"""Each API marks a line that is left untranslated, and its clients still work."""

import xmlrpc.client

import pytest
from libretranslatepy import LibreTranslateAPI
from playwright.sync_api import expect

from tests.decoder.server.test_server import CLIENT, post
from tests.untranslatable import LEFT, REASON, french_model

TEXT = f"le chat\r\n{LEFT}"
MARK = {"place": "line 2", "text": LEFT, "reason": REASON}


@pytest.fixture(scope="module")
def url(start_server, tmp_path_factory):
    model = french_model(tmp_path_factory)
    with start_server("--model", model, program="tests.untranslatable") as server:
        yield server[0]


def test_texts(url):
    output = f"the cat\r\n{LEFT}"
    assert LibreTranslateAPI(url).translate(TEXT, "fr", "en") == output
    assert post(url, q=TEXT).json() == {"translatedText": output, "untranslated": [MARK]}
    assert post(url, q=["le chat", TEXT], alternatives=1).json()["untranslated"] == [[], [MARK]]
    phrase = post(url, q=TEXT, word_links=True).json()["phrases"][-1]
    assert TEXT[slice(*phrase["source"])] == output[slice(*phrase["target"])] == LEFT
    assert phrase["untranslated"] == post(url, "phrase", q=LEFT).json()[0]["untranslated"] == REASON


def test_html_and_files(url):
    page = f"<p>le chat</p>\n<p>{LEFT}</p>"
    answer = post(url, q=page, format="html").json()
    assert answer["untranslated"] == [MARK]
    assert "<p><!-- Not translated" in answer["translatedText"]
    answer = CLIENT.post(f"{url}/translate_file", files={"file": ("a.html", page)}).json()
    assert answer["untranslated"] == [MARK]
    assert answer["warnings"] == [f'a.html, line 2 ("{LEFT}") is not translated: {REASON}']
    assert answer["preview"] == ["the cat", f"{LEFT} [Not translated]"]


def test_xml_rpc_and_the_metric(url):
    def count():
        metrics = CLIENT.get(f"{url}/metrics").text
        return float(metrics.split("\nsmt_untranslated_lines_total ")[1].split()[0])

    before = count()
    with xmlrpc.client.ServerProxy(f"{url}/RPC2") as server:
        assert server.translate({"text": "le chat"}) == {"text": "the cat"}
        assert server.translate({"text": LEFT}) == {"text": LEFT, "untranslated": REASON}
        answer = server.translate({"text": LEFT, "align": True, "nbest": 3})
    assert [answer["untranslated"], *(one["hyp"] for one in answer["nbest"])] == [REASON, LEFT]
    assert count() == before + 2


def test_the_page(url, page):
    page.goto(url)
    expect(page.locator("#pair")).to_have_text("French → English")
    page.fill("#source", TEXT)
    expect(page.locator("#target .untranslated")).to_have_text(LEFT, timeout=30_000)
    expect(page.locator("#message")).to_have_text(f"Not translated, line 2: {REASON}")
