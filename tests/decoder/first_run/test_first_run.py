import json
import subprocess
import sys
from unittest.mock import Mock

import pytest

from smt_decoder import Translator
from smt_decoder.first_run import helpers
from smt_decoder.first_run.calls import FILE, Calls
from tests.decoder.first_run.noting import LINE, Notes, noted


def test_the_stored_calls_are_those_of_a_translation(fast_model, demo_model):
    remedy = "run: python -m tests.decoder.first_run.noting"
    assert json.loads(FILE.read_text()) == noted([fast_model, demo_model]), remedy


def test_each_stored_type_is_read_as_the_type_that_it_describes():
    calls, notes = Calls(), Notes()
    notes.types = json.loads(FILE.read_text())["types"]
    names = {name for listed in calls.by_kind.values() for call in listed for name in call[1:]}
    assert {notes.name_of(calls.type_of(name)) for name in names} == names


def test_a_helper_compiles_for_the_very_types_of_a_translation(fast_model):
    """A type that only looked alike would be compiled, and never used."""
    Translator(fast_model, threads=1).translate(LINE)
    program = (
        "import runpy, sys; from smt_decoder.base.jit import before_compiling;"
        "before_compiling.append(lambda: sys.exit('compiling'));"
        "runpy.run_module('smt_decoder.first_run', run_name='__main__')"
    )
    subprocess.run([sys.executable, "-c", program, "phrases beam", "0", "1"], check=True)


@pytest.mark.parametrize(
    ("kind", "threads", "started"),
    [
        ("phrases beam", 2, 1),
        ("phrases beam", 64, 3),
        ("phrases beam", 1, 0),
        ("rules chart", 2, 0),
    ],
)
def test_helpers_start_only_for_idle_cores_once_a_kernel_is_missing(
    monkeypatch, kind, threads, started
):
    monkeypatch.setattr(helpers, "before_compiling", hooks := [])
    monkeypatch.setattr(subprocess, "Popen", start := Mock())
    helpers.expect_kernels.__wrapped__(kind, threads)
    assert not start.called
    for hook in hooks:
        hook()
    assert start.call_count == started


def test_a_translation_goes_on_where_no_process_can_be_started(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/no/such/python")
    monkeypatch.setattr(helpers, "before_compiling", hooks := [])
    monkeypatch.setattr(helpers.atexit, "register", ending := Mock())
    helpers.expect_kernels.__wrapped__("phrases beam", 2)
    hooks[0]()
    assert not ending.called
