"""A job on a standalone cluster whose machines share only a network and read-only software.

The master, two workers, the S3 server and the driver each have a host. After a run, the job's and
Spark's logs are in the test's temporary folder.
"""

import json
import os
import shutil
import sys
import time
from pathlib import Path
from typing import NamedTuple

import pytest

from smt_decoder.base.jit import cache_folder
from spark_smt import run_job
from spark_smt.demo import DATA as DEMO
from tests.support import ROOT
from tests.training.cluster import store_client
from tests.training.cluster.hosts import DISK, Host, Network, why_hosts_cannot_be_made

STANDALONE = ROOT / "deploy" / "standalone.py"
S3_PORT = 9000
# Two map tasks' worth of lines, so that each worker has one.
COPIES_OF_THE_CORPUS = 15
JOB = """\
output = "{folder}/output"
source_lang = "fr"
target_lang = "en"

[[corpus]]
source = "{folder}/train.fr"
target = "{folder}/train.en"

[train]
hmm_iterations = 2
word_classes = 0

[dev]
source = "{folder}/dev.fr"
reference = "{folder}/dev.en"

[tune]
iterations = 2

[[test]]
name = "held-out"
source = "{folder}/test.fr"
reference = "{folder}/test.en"
"""
# By default Spark bears with a silent executor for two minutes or more.
SHORT_TIME_OUTS = {
    "spark.executor.heartbeatInterval": "2s",
    "spark.network.timeout": "15s",
    "spark.network.timeoutInterval": "2s",
    "spark.shuffle.io.maxRetries": "0",
}
# One file of JSON lines on the driver's disk tells what became of each task.
EVENT_LOG = {
    "spark.eventLog.enabled": "true",
    "spark.eventLog.dir": f"file://{DISK}/events",
    "spark.eventLog.compress": "false",
    "spark.eventLog.rolling.enabled": "false",
}


class Cluster(NamedTuple):
    network: Network
    url: str
    driver: Host
    workers: list[Host]


def wait_until(condition, process, log, seconds=600):
    """Fail, and show the log, if the process that should bring the condition about ends first."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert process.poll() is None, log.read_text()
        assert time.monotonic() < deadline, log.read_text()
        time.sleep(0.02)


def start_s3(host, log):
    server = host.start(
        sys.executable, "-m", "moto.server", "-H", host.address, "-p", S3_PORT, log=log
    )
    wait_until(lambda: "Running on" in log.read_text(), server, log)


def start_spark(host, *flags):
    """Start a master or a worker as the documentation says to. Return the master's URL."""
    return host.run(sys.executable, STANDALONE, "start", "--host", host.address, *flags).strip()


def save_logs(host, folder):
    """Copy Spark's logs off a host, whose disk ends with it."""
    for pattern in ("*.log", "events/*", "spark-cluster/*/log", "spark-cluster/**/stderr"):
        for log in host.disk.glob(pattern):
            copy = folder / host.name / log.relative_to(host.disk)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(log, copy)


@pytest.fixture
def network(tmp_path):
    if reason := why_hosts_cannot_be_made():
        pytest.skip(reason)
    with Network(tmp_path) as network:
        yield network
        for host in network.hosts:
            save_logs(host, tmp_path)


@pytest.fixture
def cluster(network, tmp_path):
    s3, master, driver = map(network.add_host, ("s3", "master", "driver"))
    workers = [network.add_host(name) for name in ("worker-1", "worker-2")]
    for host in network.hosts:
        host.environment |= {
            "AWS_ENDPOINT_URL": f"http://{s3.address}:{S3_PORT}",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "SPARK_SMT_CACHE": str(DISK / "cache"),
            # Five short-lived JVMs share this machine's cores: optimising would not pay.
            "JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1",
        }
    start_s3(s3, tmp_path / "s3.log")
    url = start_spark(master, "--workers", 0)
    for worker in workers:
        start_spark(worker, "--join", url, "--cores", 1)
    return Cluster(network, url, driver, workers)


def write_corpus(folder):
    shutil.copytree(DEMO, folder, ignore=shutil.ignore_patterns("README.md"))
    for side in folder.glob("train.*"):
        side.write_bytes(side.read_bytes() * COPIES_OF_THE_CORPUS)
    return folder


def train_locally(corpus):
    """Run the job undisturbed on this machine, and describe its model."""
    (job := corpus.parent / "local.toml").write_text(JOB.format(folder=corpus))
    run_job(job)
    return store_client.describe(corpus / "output" / "current")


def seed_caches(cluster):
    """Give hosts their own copies of what this machine has compiled, which saves them minutes."""
    for host in (cluster.driver, *cluster.workers):
        shutil.copytree(cache_folder() / "kernels", host.disk / "cache" / "kernels")
    for java_classes in cache_folder().glob("*.jsa"):
        shutil.copy(java_classes, cluster.driver.disk / "cache")


def start_job(cluster, corpus, settings, log):
    """Put the corpus in S3, and start `spark-smt run` on the driver's host."""
    driver = cluster.driver
    seed_caches(cluster)
    files = [Path(shutil.copy(file, driver.disk)).name for file in corpus.glob("*.*")]
    driver.run(sys.executable, store_client.__file__, "upload", "job", *files)
    (driver.disk / "job.toml").write_text(JOB.format(folder="s3://job"))
    (driver.disk / "events").mkdir()
    command = [sys.executable, "-m", "spark_smt", "run", "job.toml", "--master", cluster.url]
    for key, value in (settings | EVENT_LOG).items():
        command += ["--conf", f"{key}={value}"]
    return driver.start(*command, log=log)


def published_model(driver):
    model = "s3://job/output/current"
    return json.loads(driver.run(sys.executable, store_client.__file__, "describe", model))


def shuffle_files(worker):
    try:
        return set(worker.disk.glob("spark-cluster/*/scratch/*/*/blockmgr-*/*/shuffle_*.data"))
    except FileNotFoundError:  # Spark deleted a folder during the search
        return set()


def spark_events(driver, kind):
    (log,) = (driver.disk / "events").glob("app-*")
    *whole_lines, _being_written = log.read_bytes().split(b"\n")
    events = map(json.loads, whole_lines)
    return [event for event in events if event["Event"] == f"SparkListener{kind}"]


def task_outcomes(driver, worker):
    """Return Spark's word for how each of a worker's tasks ended, such as "Success"."""
    return [
        event["Task End Reason"]["Reason"]
        for event in spark_events(driver, "TaskEnd")
        if event["Task Info"]["Host"] == worker.address
    ]


def reasons_for_losing(driver, worker):
    """Return why Spark removed each executor that had run on a worker."""
    executors = {
        event["Executor ID"]
        for event in spark_events(driver, "ExecutorAdded")
        if event["Executor Info"]["Host"] == worker.address
    }
    removals = spark_events(driver, "ExecutorRemoved")
    return [event["Removed Reason"] for event in removals if event["Executor ID"] in executors]


def wait_for_shuffle_during_em(driver, worker, job, log):
    """Return once EM is under way, and a worker that has finished tasks has a new shuffle file."""
    wait_until(lambda: "Stage model1-1 took" in log.read_text(), job, log)
    wait_until(lambda: "Success" in task_outcomes(driver, worker), job, log)
    earlier = shuffle_files(worker)
    wait_until(lambda: shuffle_files(worker) - earlier, job, log)


def test_hosts_share_no_files_and_have_no_route_out(network, tmp_path):
    hosts = [network.add_host(name) for name in ("first", "second")]
    (outside := tmp_path / "outside").touch()
    for host in hosts:
        host.run("touch", f"written-by-{host.name}")
    for host in hosts:
        assert host.run("sh", "-c", "echo written-by-*").split() == [f"written-by-{host.name}"]
        host.run("test", "!", "-e", outside)
        for shared_folder in ("/", ROOT, sys.prefix):
            host.run("test", "!", "-w", shared_folder)
        routes = json.loads(host.run("ip", "-json", "route"))
        assert [route["dst"] for route in routes] == ["192.0.2.0/24"]


@pytest.mark.skipif(
    "SPARK_SMT_HOSTS" not in os.environ, reason="takes minutes: set SPARK_SMT_HOSTS"
)
def test_a_job_survives_a_worker_that_is_cut_off(cluster, spark, tmp_path):
    corpus = write_corpus(tmp_path / "corpus")
    undisturbed = train_locally(corpus)
    driver, (survivor, victim) = cluster.driver, cluster.workers

    job = start_job(cluster, corpus, SHORT_TIME_OUTS, log := tmp_path / "job.log")
    wait_for_shuffle_during_em(driver, victim, job, log)
    cluster.network.cut_off(victim)
    assert job.wait(timeout=600) == 0, log.read_text()

    assert published_model(driver) == undisturbed
    # The worker still runs, and Spark gave it up for its silence alone.
    assert "worker" in victim.run(sys.executable, STANDALONE, "status")
    assert any("heartbeat" in reason for reason in reasons_for_losing(driver, victim))
    # The cut cost Spark a task that was running there, or shuffle files that the other needed.
    lost_a_task = "ExecutorLostFailure" in task_outcomes(driver, victim)
    lost_shuffle_files = "FetchFailed" in task_outcomes(driver, survivor)
    assert lost_a_task or lost_shuffle_files
