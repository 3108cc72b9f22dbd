import time

import pytest

from smt_decoder.errors import InputError, SetupError
from spark_smt.cluster.jobs import Jobs, Reduce, cause_of
from spark_smt.cluster.session import spark_context


def test_blocks_arrive_in_the_order_of_their_senders(spark):
    def mapper(item):
        time.sleep(0.5 * (item == "a"))
        return [(0, item), (2, item.upper())]

    def forward(bucket, blocks):
        return [(1, "".join(block for _, block in blocks))]

    steps = Reduce(3, forward), Reduce(2, lambda bucket, blocks: (bucket, blocks))
    results = Jobs(spark).map_reduce("Test", mapper, ["a", "b", "c"], *steps)
    assert results == [(0, []), (1, [(0, "abc"), (1, ""), (2, "ABC")])]


def test_buckets_are_reduced_in_turns_after_one_pass_of_the_mappers(spark):
    runs = spark.accumulator(0)

    def mapper(item):
        runs.add(1)
        return [(bucket, item * bucket) for bucket in range(3)]

    with Jobs(spark).shuffled("Test", mapper, [1, 10], 3) as reduce:
        assert reduce(range(2, 3), lambda _, blocks: blocks) == [[(0, 2), (1, 20)]]
        assert reduce(range(2), lambda b, blocks: (b, blocks[1][1])) == [(0, 0), (1, 10)]
    assert runs.value == 2


def test_the_first_bad_input_reaches_the_driver_as_it_is(spark):
    def check(item):
        if item:
            raise InputError(f"line {item}")

    with pytest.raises(InputError, match=r"^line 1$"):
        Jobs(spark).map("Test", check, [0, 1, 2])


def test_a_failed_task_gives_one_line(spark):
    with pytest.raises(SetupError, match=r"^Test failed on Spark \(ZeroDivisionError: .*log$"):
        Jobs(spark).map("Test", lambda item: 1 / item, [0])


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


def test_a_disk_that_java_found_full_is_named():
    trace = "Job aborted: java.io.IOException: No space left on device\n\t... 16 more"
    assert cause_of(trace, "/scratch").endswith("shuffle files in /scratch")
    named = "OSError: [Errno 28] No space left on device: '/work/file'"
    assert cause_of(f"{trace}\n{named}", "/scratch") == named
