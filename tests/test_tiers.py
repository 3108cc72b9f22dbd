import pytest

from spark_smt.cluster.java import java_home
from tests.support import ROOT, run_python
from tests.tiers import SLOW_PLACES

TESTS = """\
import subprocess, pytest

def test_that_starts_java(): subprocess.run([{java!r}, "-version"], check=True)
@pytest.mark.slow
def test_that_may(): test_that_starts_java()
@pytest.mark.parametrize("seed", range(3))
def test_at_random(seed): pass
def test_with_a_slow_fixture(data): pass
@pytest.fixture
def data(): pass
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "outcome"),
    [([], "1 failed, 5 passed"), (["--quick"], "1 failed, 1 passed, 4 deselected")],
)
def test_slow_tests_are_left_out_and_only_they_may_start_java(tmp_path, flags, outcome):
    java = str(java_home(tmp_path) / "bin" / "java")
    (tmp_path / "test_some.py").write_text(TESTS.format(java=java))
    flags = [*flags, "-p", "tests.tiers", "-p", "no:cacheprovider", tmp_path]
    report = run_python("-m", "pytest", *flags, cwd=ROOT).stdout
    assert outcome in report and "has started Java" in report


@pytest.mark.parametrize("place", SLOW_PLACES)
def test_each_slow_place_exists(place):
    path, _, test = place.partition("::")
    assert (ROOT / "tests" / path).exists()
    assert not test or f"def {test}" in (ROOT / "tests" / path).read_text()
