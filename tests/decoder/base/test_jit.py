import os
import subprocess
import sys

import pytest

from smt_decoder.base import portable_kernels
from tests.support import flip_a_byte, run_python

CALLER = """\
from smt_decoder.base.jit import kernel
from spark_smt.callee import constant

@kernel
def answer():
    return constant()
"""
CALLEE = "from smt_decoder.base.jit import inline\n@inline\ndef constant():\n    return {}\n"
MAIN = """\
import logging, spark_smt
logging.basicConfig(level="INFO")
spark_smt.__path__.append(".")
from spark_smt.caller import answer
print(answer())
"""


def prepare(folder, value):
    (folder / "caller.py").write_text(CALLER)
    (folder / "callee.py").write_text(CALLEE.format(value))
    return {"cwd": folder, "env": os.environ | {"SPARK_SMT_CACHE": str(folder / "cache")}}


def test_the_cache_notices_an_edit_to_a_callee(tmp_path):
    assert run_python("-c", MAIN, **prepare(tmp_path, 1)).stdout == "1\n"
    assert run_python("-c", MAIN, **prepare(tmp_path, 22)).stdout == "22\n"


def test_a_damaged_kernel_is_compiled_again(tmp_path):
    options = prepare(tmp_path, 1)
    run_python("-c", MAIN, **options)
    for ending in ("nbc", "nbi"):
        flip_a_byte(*tmp_path.rglob(f"*.{ending}"))
        result = run_python("-c", MAIN, **options)
        assert result.stdout == "1\n" and "Compiling" in result.stderr


@pytest.mark.parametrize(
    "statement",
    [
        "from spark_smt import callee",
        "from spark_smt import (\n    settings,\n    callee as other,\n)",
        "import spark_smt.callee",
        "def later():\n    from spark_smt.callee import constant",
    ],
)
def test_the_digest_follows_each_form_of_import_and_ends_in_a_cycle(tmp_path, statement):
    program = "import spark_smt; spark_smt.__path__.append('.')\n"
    program += "from smt_decoder.base.jit import source_digest as d; print(d('spark_smt.caller'))"
    (tmp_path / "caller.py").write_text(f"{statement}\n")
    digests = []
    for callee, unrelated in ((1, 1), (1, 2), (2, 2)):
        (tmp_path / "callee.py").write_text(f"import spark_smt.caller\nconstant = {callee}\n")
        (tmp_path / "unrelated.py").write_text(f"constant = {unrelated}\n")
        digests.append(run_python("-c", program, cwd=tmp_path).stdout)
    assert digests[0] == digests[1] != digests[2]


def test_processes_that_start_together_compile_once(tmp_path):
    options = prepare(tmp_path, 1) | {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    running = [subprocess.Popen([sys.executable, "-c", MAIN], **options) for _ in range(2)]
    outputs = [process.communicate() for process in running]
    assert [out for out, _ in outputs] == [b"1\n"] * 2
    assert sum(b"Compiling" in log for _, log in outputs) == 1


def test_a_portable_kernel_is_loaded_where_the_cache_has_none(tmp_path):
    level = next(filter(portable_kernels.is_supported, portable_kernels.LEVELS))
    options = prepare(tmp_path, 7)
    building = options | {"env": options["env"] | portable_kernels.variables_for(level)}
    assert "Compiling" in run_python("-c", MAIN, **building).stderr
    (tmp_path / "cache" / "kernels").rename(tmp_path / level)
    os.utime(tmp_path / "caller.py", (1, 1))  # as unpacking may do
    program = "from smt_decoder.base import portable_kernels as p; p.FOLDER = p.Path.cwd()\n" + MAIN
    result = run_python("-c", program, **options)
    assert (result.stdout, result.stderr) == ("7\n", "")
    assert run_python("-c", program, **prepare(tmp_path, 88)).stdout == "88\n"


def test_a_level_that_the_processor_lacks_is_not_used(monkeypatch):
    monkeypatch.setitem(portable_kernels.LEVELS, "future", "no-such-feature")
    assert not portable_kernels.is_supported("future")


def test_a_cache_that_cannot_be_made_falls_back_to_the_temporary_folder(tmp_path):
    options = prepare(tmp_path, 1)
    options["env"] |= {
        "SPARK_SMT_CACHE": str(tmp_path / "caller.py" / "x"),
        "TMPDIR": str(tmp_path),
    }
    assert run_python("-c", MAIN, **options).stdout == "1\n"
    assert list(tmp_path.glob("spark-smt-*/kernels/*/*/*.nbi"))
