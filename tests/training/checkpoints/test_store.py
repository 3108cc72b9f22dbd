"""No failure of a store costs a finished stage."""

import numpy as np
import pytest

from smt_decoder.base.errors import StoreUnavailableError
from smt_decoder.files.storage import files_inside, locate
from spark_smt.checkpoints.stages import Plan
from spark_smt.checkpoints.store import Store
from spark_smt.job.versions import claimed
from tests.fault_proxy import LOSE_REPLY, THROTTLE, first
from tests.support import limited_to_prefix


class Work:
    """Plans of one stage in a bucket, and a count of how often it was built."""

    def __init__(self, bucket):
        self.folder = locate(f"{bucket}/work")
        self.builds = 0

    def build(self, work):
        self.builds += 1
        work.save("numbers", np.arange(5))
        return {}

    def run(self):
        plan = Plan(Store(self.folder))
        stage = plan.add("count", self.build)
        plan.keep(1)
        assert stage.work.load("numbers")[0].tolist() == [0, 1, 2, 3, 4]
        return plan.damaged


def reading(ending):
    return lambda request: request.method in ("GET", "HEAD") and request.path.endswith(ending)


@pytest.mark.parametrize("ending", [".json", "plans.json", "/numbers"])
def test_a_finished_stage_outlasts_throttled_reads(bucket, proxy, impatient, monkeypatch, ending):
    (work := Work(bucket)).run()
    before = files_inside(work.folder)
    proxy.rule = lambda request: THROTTLE if reading(ending)(request) else None
    with pytest.raises(StoreUnavailableError):
        work.run()
    monkeypatch.delenv("SPARK_SMT_RETRY_SECONDS")
    proxy.rule = first(6, THROTTLE, reading(ending))
    assert (work.run(), work.builds, files_inside(work.folder)) == ([], 1, before)


def test_a_marker_that_cannot_be_read_keeps_its_folder(bucket, proxy, impatient):
    (work := Work(bucket)).run()
    store, before = Store(work.folder), files_inside(work.folder)
    (key,) = store.keys()
    proxy.rule = lambda request: THROTTLE if reading(f"{key}.json")(request) else None
    with pytest.raises(StoreUnavailableError):
        store.keep([key], 1)
    assert files_inside(work.folder) == before


@pytest.mark.parametrize("step", ["checksum", "marker"])
def test_a_stage_that_was_just_built_outlasts_a_failure_in_saving(bucket, proxy, impatient, step):
    def fail_at_the_step(request):
        if step == "checksum":
            return THROTTLE if reading("/numbers")(request) else None
        is_marker = request.method == "PUT" and b'"numbers"' in request.body
        return LOSE_REPLY if is_marker else None

    work = Work(bucket)
    files_inside(work.folder)  # making the client would use up the patience
    proxy.rule = fail_at_the_step
    with pytest.raises(StoreUnavailableError):
        work.run()
    proxy.rule = lambda _: None
    assert (work.run(), work.builds) == ([], 1)


def test_a_definite_mismatch_is_still_damage(bucket):
    (work := Work(bucket)).run()
    (name,) = (name for name in files_inside(work.folder) if name.endswith("/numbers"))
    (work.folder / name).write_bytes(b"other")
    assert (work.run(), work.builds) == ([f"{work.folder / name} is damaged or missing"], 2)


def test_a_job_s_output_may_be_the_very_prefix_of_its_role(bucket, proxy):
    proxy.rule = limited_to_prefix(bucket, "team/")
    with claimed(output := locate(f"{bucket}/team")):
        pass
    assert files_inside(output) == [".spark-smt-job"]
