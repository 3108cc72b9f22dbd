import re
import subprocess
import sys
from contextlib import contextmanager

import pytest

from tests.support import ROOT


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
