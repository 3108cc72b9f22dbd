import re
import subprocess
import sys
from contextlib import contextmanager

import pytest

from smt_decoder import import_moses
from tests.support import ROOT, write_system


@contextmanager
def _server(*flags, program="smt_decoder"):
    command = [sys.executable, "-m", program, "serve", "--port", "0", *map(str, flags)]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, encoding="utf-8") as process:
        try:
            log = ""
            while not (match := re.search(r"Serving on (\S+)", log)):
                log += (line := process.stderr.readline())
                assert line, log
            yield match[1], process
        finally:
            process.terminate()
            assert "Traceback" not in process.stderr.read()


@pytest.fixture(scope="session")
def start_server():
    """Yields the URL and the process of a `serve` on loopback."""
    return _server


@pytest.fixture(scope="module")
def url(demo_model):
    with _server("--model", demo_model, "--max-bytes", 100_000, "--max-characters", 5000) as server:
        yield server[0]


@pytest.fixture(scope="session")
def three_models(tmp_path_factory):
    """French to English, and English to French and to German. Each knows a few words."""
    words = {
        ("fr", "en"): {"le": "the", "chat": "cat", "pain": "bread", "douleur": "pain"},
        ("en", "fr"): {"the": "le", "cat": "chat"},
        ("en", "de"): {"the": "die", "cat": "Katze", "bread": "Brot", "pain": "Schmerz"},
    }
    models = []
    for (source, target), table in words.items():
        folder = tmp_path_factory.mktemp(source + target)
        phrases = "".join(f"{a} ||| {b} ||| 1 1 1 1 ||| 0-0\n" for a, b in table.items())
        reordering = "".join(f"{a} ||| {b} ||| 1 .1 .1 1 .1 .1\n" for a, b in table.items())
        system = write_system(folder / "system", phrases=phrases, reordering=reordering)
        import_moses(system, folder / "model", source_lang=source, target_lang=target)
        models.append(folder / "model")
    return models


@pytest.fixture
def page(browser):
    """A new tab, in which no script may fail."""
    context = browser.new_context(permissions=["clipboard-read", "clipboard-write"])
    page, errors = context.new_page(), []
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    context.close()
    assert errors == []


@pytest.fixture(scope="session")
def three_url(three_models):
    with _server("--model", *three_models, "--allow-origin", "https://site.example/") as server:
        yield server[0]
