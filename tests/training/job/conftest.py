import shutil

import pytest

from spark_smt import run_job
from tests.decoder.learning.conftest import PAIRS
from tests.support import demo_job, with_new_pairs


@pytest.fixture(scope="session")
def undisturbed(spark, tmp_path_factory):
    """The version that the example job publishes, and its stages."""
    summary = run_job(job := demo_job(tmp_path_factory.mktemp("job")))
    return job.parent / "out" / "current", summary["stages"]


def _before_an_update(undisturbed, folder):
    shutil.copytree(undisturbed[0].parents[1], folder, symlinks=True, dirs_exist_ok=True)
    return with_new_pairs(folder / "job.toml", PAIRS)


@pytest.fixture
def grown_job(undisturbed, tmp_path):
    """The example job after its first run, with a file of new pairs."""
    return _before_an_update(undisturbed, tmp_path)


@pytest.fixture(scope="session")
def undisturbed_update(undisturbed, tmp_path_factory):
    """The version that it then publishes, and its stages."""
    summary = run_job(job := _before_an_update(undisturbed, tmp_path_factory.mktemp("update")))
    return job.parent / "out" / "current", summary["stages"]
