import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pyspark import TaskContext
from pyspark.errors.exceptions.captured import install_exception_handler
from threadpoolctl import threadpool_limits

from smt_decoder.base.errors import InputError, SetupError
from spark_smt import SparkSettings
from spark_smt.cluster.background import Background
from spark_smt.cluster.connect import connect_session
from spark_smt.cluster.frame_jobs import FrameJobs
from spark_smt.cluster.in_process import InThisProcess
from spark_smt.cluster.jobs import Reduce, cause_of, job_failure
from spark_smt.cluster.local_jobs import LocalJobs, jobs_on
from spark_smt.cluster.rdd_jobs import RddJobs
from spark_smt.cluster.session import spark_context
from spark_smt.context.network.training import write_network
from tests.support import ragged, rows_of
from tests.training.context.test_network import corpus_of, in_small_lots


@pytest.fixture(params=[RddJobs, LocalJobs, FrameJobs])
def jobs(request):
    if request.param is not FrameJobs:
        yield request.param(request.getfixturevalue("spark"))
        return
    with connect_session(request.getfixturevalue("connect_server"), SparkSettings()) as session:
        yield FrameJobs(session)


def test_large_blocks_arrive_whole_and_in_order_each_bucket_in_its_own_task(jobs):
    def mapper(seed):
        content = np.random.default_rng(seed).bytes(9 << 20)
        return [(bucket, block) for bucket in (0, 4) for block in (content, b"", content[:5])]

    def reducer(_, blocks):
        return TaskContext.get().partitionId(), [block for _, block in blocks]

    tasks, blocks = zip(*jobs.map_reduce("Test", mapper, [7, 8], Reduce(5, reducer)), strict=True)
    sent = [block for seed in (7, 8) for bucket, block in mapper(seed) if bucket == 0]
    assert blocks == (sent, [], [], [], sent)
    assert (tasks, jobs.slots) == ((0, 1, 2, 3, 4), 2)


def test_blocks_arrive_in_the_order_of_their_senders(jobs):
    def mapper(item):
        time.sleep(0.5 * (item == "a"))
        return [(0, item), (2, item.upper())]

    def forward(bucket, blocks):
        return [(1, "".join(block for _, block in blocks))]

    steps = Reduce(3, forward), Reduce(2, lambda bucket, blocks: (bucket, blocks))
    results = jobs.map_reduce("Test", mapper, ["a", "b", "c"], *steps)
    assert results == [(0, []), (1, [(0, "abc"), (1, ""), (2, "ABC")])]


def test_relays_deliver_what_a_direct_shuffle_does(jobs, monkeypatch):
    def mapper(sender):
        column = ragged([[10 * sender + bucket] * (sender * bucket % 3) for bucket in range(3)])
        return [column, column.with_values(np.column_stack([column.values, column.values / 2]))]

    def run():
        back = Reduce(4, lambda _, mail: list(map(rows_of, mail)))
        return jobs.exchange("Test", mapper, range(4), Reduce(3, lambda _, mail: mail), back)

    direct = run()
    assert direct[2][0] == [[], [21, 21], [22]]
    assert direct[2][1][2] == [[22, 11]]
    monkeypatch.setattr("spark_smt.cluster.shuffling.MOST_DIRECT", 2)
    assert run() == direct


def test_relays_combine_the_rows_of_their_senders(jobs, monkeypatch):
    monkeypatch.setattr("spark_smt.cluster.shuffling.MOST_DIRECT", 2)
    add = Reduce(3, lambda _, mail: rows_of(mail[0]), lambda mail: [mail[0].values.sum()[None]])
    results = jobs.exchange("Test", lambda n: [ragged([[n], [], [n, n]])], [1, 2, 4, 8, 16], add)
    assert results == [[[3], [12], [16]], [[0], [0], [0]], [[6], [24], [32]]]


def test_a_local_shuffle_leaves_no_file_even_if_it_fails(spark):
    jobs, folder = jobs_on(spark), Path(spark.getConf().get("spark.local.dir"))
    before = set(folder.iterdir())
    count = Reduce(2, lambda *_: len(list(folder.glob("parcels-*/*/*"))))
    assert jobs.map_reduce("Test", lambda item: [(0, item)], "abc", count) == [3, 3]
    with pytest.raises(SetupError, match="ZeroDivisionError"):
        jobs.map_reduce("Test", lambda item: [(0, item)], "abc", Reduce(2, lambda n, _: 1 / n))
    assert not list(filter(Path.exists, set(folder.glob("parcels-*")) - before))


def test_folders_that_the_environment_names_are_left_to_sparks_own_shuffle(spark, monkeypatch):
    monkeypatch.setenv("SPARK_LOCAL_DIRS", "/elsewhere")
    assert type(jobs_on(spark)) is RddJobs


def test_functions_in_the_background_run_side_by_side_but_after_what_they_need():
    meeting, done = threading.Barrier(2, timeout=30), []

    def meet(name):
        meeting.wait()
        time.sleep(0.05)
        done.append(name)

    with Background(threads=3) as background:
        first, second = (background.submit(partial(meet, name)) for name in "ab")
        background.submit(lambda: done.append("c"), after=[first, second]).result()
    assert done[2:] == ["c"]


def test_the_first_bad_input_reaches_the_driver_as_it_is(jobs):
    def check(item):
        if item:
            raise InputError(f"line {item}")

    with pytest.raises(InputError, match=r"^line 1$"):
        jobs.map("Test", check, [0, 1, 2])


def test_a_failed_task_gives_one_line_beside_a_session_too(spark):
    install_exception_handler()  # as a session does; pyspark then raises errors of its own
    with pytest.raises(SetupError, match=r"^Test failed on Spark \(ZeroDivisionError: .*log$"):
        RddJobs(spark).map("Test", lambda item: 1 / item, [0])


def test_a_failed_task_gives_one_line(jobs):
    with pytest.raises(SetupError, match=r"^Test failed on Spark \(ZeroDivisionError: .*log$"):
        jobs.map("Test", lambda item: 1 / item, [0])


def test_a_job_in_the_background_is_cancelled_when_the_foreground_fails(jobs, tmp_path):
    def sleep(_):
        (tmp_path / "begun").touch()
        time.sleep(600)

    with pytest.raises(ZeroDivisionError), Background() as background:
        running = background.submit(lambda: jobs.map("Test", sleep, [0]))
        queued = background.submit((tmp_path / "queued").touch)
        while not (tmp_path / "begun").exists():
            assert not running.done()
            time.sleep(0.01)
        assert jobs.map("Test", abs, [-1]) == [1]
        raise ZeroDivisionError
    assert isinstance(running.exception(), SetupError)
    assert queued.cancelled()


def test_a_failure_in_the_background_reaches_the_foreground_and_stops_what_follows(tmp_path):
    with Background() as background:
        background.submit(lambda: 1 / 0)
        background.submit((tmp_path / "later").touch).exception()
        with pytest.raises(ZeroDivisionError):
            background.raise_if_failed()
    assert not (tmp_path / "later").exists()


def test_another_master_than_the_running_one_is_refused(spark, tmp_path):
    with (
        pytest.raises(InputError, match="already runs"),
        spark_context("local[7]", tmp_path / "log", tmp_path),
    ):
        pass


def test_spark_listens_on_loopback(spark):
    conf = spark.getConf()
    assert conf.get("spark.driver.bindAddress") == conf.get("spark.driver.host") == "127.0.0.1"
    assert spark.uiWebUrl is None


def test_the_error_of_a_store_is_named_before_its_library_s():
    ours = "smt_decoder.base.errors.StoreUnavailableError: cannot read s3://b/k"
    assert cause_of(f"botocore.exceptions.ClientError: SlowDown\n{ours}\n", "") == ours


def test_an_error_whose_name_is_in_lower_case_is_found():
    assert cause_of("An error occurred\nstruct.error: too large\n", "") == "struct.error: too large"


def test_executors_without_the_package_are_told_apart():
    failure = job_failure("Test", "ModuleNotFoundError: No module named 'spark_smt'")
    assert str(failure).endswith("Install spark-smt for the executors' Python")


def test_a_disk_that_java_found_full_is_named():
    trace = "Job aborted: java.io.IOException: No space left on device\n\t... 16 more"
    assert cause_of(trace, "/scratch").endswith("shuffle files in /scratch")
    named = "OSError: [Errno 28] No space left on device: '/work/file'"
    assert cause_of(f"{trace}\n{named}", "/scratch") == named


def test_the_network_has_the_same_bytes_with_any_workers_and_threads(jobs, tmp_path, monkeypatch):
    words = np.random.default_rng(0).integers(50, size=(800, 5)).astype(str)
    corpus = corpus_of(tmp_path, [(" ".join(row),) * 2 for row in words], shard_lines=400)
    goal = in_small_lots(monkeypatch, words.size)._replace(epochs=1)
    on_spark = write_network(goal, jobs, corpus)
    with threadpool_limits(2, "blas"):
        assert write_network(goal, InThisProcess(), corpus) == on_spark
