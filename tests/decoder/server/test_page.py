"""The page, in a browser."""

import re

import pytest
from playwright.sync_api import expect

expect.set_options(timeout=30_000)


def file(name, text):
    return {"name": name, "mimeType": "text/plain", "buffer": text}


def downloaded(page, row=0):
    with page.expect_download() as download:
        page.locator("#files li").nth(row).get_by_role("link").click()
    return download.value.suggested_filename, download.value.path().read_text()


@pytest.fixture
def opened(page, three_url):
    page.goto(three_url)
    expect(page.locator("#pair option")).to_have_count(4)
    return page


def test_text_phrases_and_a_dropped_file(page, url):
    events = []
    page.on("console", lambda message: events.append(message.text))
    page.on("request", lambda request: url in request.url or events.append(request.url))
    page.goto(url)
    expect(page.locator("#pair")).to_have_text("French → English")
    expect(page.locator("#swap")).to_be_disabled()
    page.fill("#source", "😀 zorglub <img src=x>\nle chat")
    expect(page.locator("#target")).to_have_text("😀 zorglub <img src=x> the cat")
    expect(page.locator("#target .unknown")).to_have_text("zorglub")
    page.locator(".phrase").last.hover()
    expect(page.locator("#details h2")).to_contain_text("chat")
    expect(page.locator("#details .chosen")).to_contain_text("%")
    files = "const d = new DataTransfer(); d.items.add(new File(['# Le chat'], 'a.md')); d"
    page.dispatch_event("body", "drop", {"dataTransfer": page.evaluate_handle(files)})
    assert downloaded(page) == ("a.en.md", "# The cat")
    assert events == []


def test_swap_copy_and_the_phrase_box_on_a_phone(opened):
    opened.set_viewport_size({"width": 320, "height": 480})
    opened.fill("#source", "le chat " * 12)
    expect(opened.locator("#target")).to_have_text("the cat " * 12)
    opened.click("#copy")
    assert opened.evaluate("navigator.clipboard.readText()").strip() == ("the cat " * 12).strip()
    for number in (0, 7, 23):
        opened.locator(".phrase").nth(number).focus()
        expect(opened.locator("#details table")).to_be_in_viewport(ratio=1)
        expect(opened.locator("#details")).to_be_in_viewport(ratio=1)
        opened.keyboard.press("Escape")
        expect(opened.locator("#details")).to_be_hidden()
    assert opened.evaluate("document.documentElement.scrollWidth") == 320
    opened.click("#swap")
    expect(opened.locator("#pair option:checked")).to_have_text("English → French")
    expect(opened.locator("#source")).to_have_value(re.compile("^the cat"))
    expect(opened.locator("#target")).to_have_text("le chat " * 12)


def test_several_files_are_kept_when_the_direction_changes(opened):
    names = {"a.txt": b"le chat", "b.pdf": b"", "c.txt": b"le ch\xe2t", "d.md": b"# chat"}
    opened.set_input_files("#file", [file(*one) for one in names.items()])
    states = ["Translated", re.compile("cannot be translated"), re.compile("Save it as UTF-8")]
    expect(opened.locator("#files .state")).to_have_text([*states, "Translated"])
    assert "--" not in opened.inner_text("body")
    held = []
    opened.route("**/translate_file", lambda route: held.append(route), times=1)
    opened.select_option("#pair", label="French → German")
    expect(opened.locator("#files .state")).to_have_text(["Sending", *["Waiting"] * 3])
    expect(opened.locator("#files progress")).to_be_visible()
    while not held:
        opened.wait_for_timeout(10)
    held[0].continue_()
    assert downloaded(opened, 3) == ("d.de.md", "# Katze")
    opened.get_by_label("Remove b.pdf").click()
    expect(opened.locator("#files .name")).to_have_text(["a.txt", "c.txt", "d.md"])


def test_a_proxy_that_fails_is_explained(opened):
    def fail(path, status, body):
        opened.route(path, lambda route: route.fulfill(status=status, body=body))

    fail("**/translate", 413, "<h1>nginx</h1>")
    opened.fill("#source", "chat")
    expect(opened.locator("#message")).to_contain_text("too large")
    fail("**/*", 502, '{"error": "nginx"}')
    opened.get_by_role("button", name="Try again").click()
    expect(opened.locator("#away")).to_contain_text("not answering")
    assert not re.search("nginx|JSON|502", opened.inner_text("body"))
    opened.unroute_all()
    expect(opened.locator("#target")).to_have_text("cat")
    expect(opened.locator(".notice:visible")).to_have_count(0)


def test_the_page_outlives_a_restart_with_a_new_key(page, start_server, three_models):
    with start_server("--model", three_models[0]) as (url, _):
        page.goto(url)
        page.set_input_files("#file", file("a.txt", b"le chat"))
        expect(page.locator("#files .state")).to_have_text("Translated")
    page.fill("#source", "chat")
    page.set_input_files("#file", file("b.txt", b"pain"))
    expect(page.locator("#away")).to_contain_text("not answering")
    assert downloaded(page) == ("a.en.txt", "the cat")
    port = url.rpartition(":")[2]
    with start_server("--model", three_models[0], "--port", port, "--api-key", "k"):
        expect(page.locator("#message")).to_contain_text("needs an API key")
        expect(page.locator("#away")).to_be_hidden()
        page.fill("#key", "k")
        expect(page.locator("#target")).to_have_text("cat")
        assert downloaded(page, 1) == ("b.en.txt", "bread")
