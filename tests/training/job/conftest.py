import pytest

from spark_smt import run_job
from tests.support import demo_job


@pytest.fixture(scope="session")
def undisturbed(spark, tmp_path_factory):
    """The version that the example job publishes, and its stages."""
    summary = run_job(job := demo_job(tmp_path_factory.mktemp("job")))
    return job.parent / "out" / "current", summary["stages"]
