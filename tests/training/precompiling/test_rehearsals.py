"""A helper that fails says nothing to a user, so this is where that shows."""

import pytest

from spark_smt.precompiling import helpers


@pytest.mark.parametrize("rehearsal", helpers.REHEARSALS)
def test_each_rehearsal_runs_without_spark_and_leaves_its_marker(rehearsal, tmp_path, capfd):
    helpers.marker_of(rehearsal).unlink(missing_ok=True)
    (tmp_path / "pyspark.py").write_text("raise ImportError")
    with helpers.helpers([rehearsal], {"PYTHONPATH": str(tmp_path)}) as (process,):
        assert process.wait() == 0
    assert helpers.marker_of(rehearsal).exists()
    assert "Traceback" not in capfd.readouterr().err


def test_helpers_end_with_the_block():
    with helpers.helpers(["tables"]) as (process,):
        pass
    assert process.returncode < 0
