"""A job whose corpus, work and output are all in an S3 that throttles, resets and delays.

SPARK_SMT_STORMS=12 runs the long version.
"""

import json
import os
import random
import re
from collections import Counter

import pytest

from smt_decoder.base.errors import BusyError
from smt_decoder.files.remote.retrying import PATIENCE_VARIABLE
from smt_decoder.files.storage import entries, locate
from smt_decoder.model.folder import current_version
from spark_smt import run_job
from spark_smt.demo import DATA as DEMO
from tests.decoder.learning.conftest import PAIRS
from tests.fault_proxy import CUT_REPLY, LOSE_REPLY, RESET, THROTTLE, Delay, Reply
from tests.support import (
    demo_job,
    edit,
    files_of,
    limited_to_prefix,
    run_python,
    stages_in,
    with_new_pairs,
)

STORMS = int(os.environ.get("SPARK_SMT_STORMS", "1"))
PATIENCE_SECONDS = 6
REQUESTS_IN_A_JOB, REQUESTS_IN_AN_UPDATE = 1500, 400
MARKER = re.compile(r"/work/(.+)-[0-9a-f]{20}\.json")


class Storm:
    """A proxy's rule. It spoils a share of all requests, and at times every one."""

    def __init__(self, seed, role, requests):
        self.chance = random.Random(seed)
        self.role = role
        self.share = self.chance.uniform(0.04, 0.12)
        self.outages = sorted(self.chance.sample(range(20, requests), [1, 0, 3][seed % 3]))
        self.outage = None
        self.requests = 0
        self.faults = Counter()

    def __call__(self, request):
        self.requests += 1
        if self.outages and self.requests >= self.outages[0] and not self.outage:
            del self.outages[0]
            self.outage = self.chance.choice([THROTTLE, RESET, LOSE_REPLY])
        if self.outage or self.chance.random() >= self.share:
            return self.outage or self.role(request)
        passing = [THROTTLE, Reply(500, "InternalError"), RESET, LOSE_REPLY, CUT_REPLY, Delay(0.3)]
        self.faults[fault := self.chance.choice(passing)] += 1
        return fault


def job_in(bucket, folder):
    for file in DEMO.glob("*.??"):
        locate(f"{bucket}/team/data/{file.name}").write_bytes(file.read_bytes())
    job = demo_job(folder)
    edit(job, '"out"', f'"{bucket}/team/out"')
    job.write_text(job.read_text().replace('"data/', f'"{bucket}/team/data/'))
    return job


def run_in(storm, job, proxy):
    """An outage lasts until the run gives up. The next run must go on from there."""
    proxy.rule = storm
    environment = os.environ | {PATIENCE_VARIABLE: str(PATIENCE_SECONDS)}
    finished, codes = [], []
    while 0 not in codes:
        assert len(codes) < 6
        result = run_python(
            "-m", "spark_smt", "run", job, "--json", env=environment, cwd=job.parent
        )
        codes.append(result.returncode)
        finished += stages_in(result.stderr)
        assert "Traceback" not in result.stderr and "damaged" not in result.stderr, result.stderr
        if result.returncode:
            assert result.returncode == 1, result.stderr
            assert "Run again once the store answers" in result.stderr or storm.outage
        storm.outage = None
    proxy.rule = lambda _: None
    print(f"{storm.requests} requests, {storm.faults.total()} spoiled; exit codes {codes}")
    assert len(finished) == len(set(finished)), "a finished stage ran again"
    return finished


@pytest.mark.parametrize("seed", range(STORMS))
def test_a_job_and_its_update_in_a_storm_end_as_undisturbed_ones(
    undisturbed, undisturbed_update, bucket, proxy, tmp_path, seed
):
    job, role = job_in(bucket, tmp_path), limited_to_prefix(bucket, "team/")
    run_in(storm := Storm(seed, role, REQUESTS_IN_A_JOB), job, proxy)
    assert len(storm.faults) == 6
    deleted = [request.path for request in proxy.forwarded if request.method == "DELETE"]
    assert not list(filter(MARKER.search, deleted))
    published = {r.body for r in proxy.forwarded if r.path.endswith("/current") and r.body}
    assert published == {b"versions/0001\n"}
    output = locate(f"{bucket}/team/out")
    assert [version.name for version in entries(output / "versions")] == ["0001"]
    assert files_of(current_version(output / "current")) == files_of(undisturbed[0].resolve())

    new = with_new_pairs(job, PAIRS).parent / "new" / "0.tsv"
    locate(f"{bucket}/team/new/0.tsv").write_bytes(new.read_bytes())
    edit(job, '"new"', f'"{bucket}/team/new"')
    finished = run_in(storm := Storm(seed + 1, role, REQUESTS_IN_AN_UPDATE), job, proxy)
    assert storm.faults.total() > 10 and "update" in finished and "phrases" not in finished
    assert [version.name for version in entries(output / "versions")] == ["0001", "0002"]
    made, expected = map(files_of, (current_version(output / "current"), undisturbed_update[0]))
    # Only an update in a remote store is filtered for its tests.
    names = [name for name in made | expected if "/model/" not in name]
    assert [made[name] for name in names] == [expected[name] for name in names]


def test_a_job_that_loses_its_lease_publishes_nothing(spark, bucket, proxy, tmp_path):
    def another_run_takes_over(request):
        if request.method == "PUT" and request.path.endswith("/0001/version.json"):
            (output / ".lock").write_bytes(json.dumps({"token": "x", "renewed": 0}).encode())

    job, output = job_in(bucket, tmp_path), locate(f"{bucket}/team/out")
    edit(job, "[dev]", '[spark]\nwork_dir = "scratch"\n[tune]\niterations = 1\n[dev]')
    proxy.rule = another_run_takes_over
    with pytest.raises(BusyError, match="has lost its lease"):
        run_job(job)
    assert not (output / "current").exists()
    assert json.loads((output / "summary.json").read_bytes())["status"] == "running"
    proxy.rule = limited_to_prefix(bucket, "team/")
    summary = run_job(job)
    assert (summary["status"], summary["version"]) == ("published", 1)
    assert {stage["status"] for stage in summary["stages"]} == {"reused"}
