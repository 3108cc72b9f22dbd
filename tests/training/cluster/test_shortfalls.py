import random

import pytest

from spark_smt.cluster.configuration import launch_settings
from spark_smt.cluster.shortfalls import shortfalls

NO_LIMIT = {"driver.maxResultSize": "0"}


def too_small(master, settings):
    conf = {f"spark.{key}": value for key, value in (settings | {"master": master}).items()}
    return [message.split()[0].removeprefix("spark.") for message in shortfalls(conf.get)]


@pytest.mark.parametrize(
    ("master", "settings", "keys"),
    [
        ("local[4]", {}, ["driver.memory", "driver.maxResultSize"]),
        ("local[4]", {"driver.memory": "3GB", "driver.maxResultSize": "4g"}, []),
        ("local", {"driver.maxResultSize": "1000"}, ["driver.maxResultSize"]),
        ("spark://m:1", NO_LIMIT | {"executor.cores": "4"}, ["executor.memory"]),
        ("spark://m:1", NO_LIMIT | {"executor.cores": "4", "task.cpus": "4"}, []),
        ("spark://m:1", NO_LIMIT | {"executor.pyspark.memory": "512"}, ["executor.pyspark.memory"]),
        ("yarn", NO_LIMIT, ["executor.memoryOverhead"]),
        ("yarn", NO_LIMIT | {"executor.memory": "20g"}, []),
        ("yarn", NO_LIMIT | {"executor.pyspark.memory": "1g"}, []),
        (
            "yarn",
            NO_LIMIT | {"submit.deployMode": "cluster", "executor.memoryOverhead": "2g"},
            ["driver.memoryOverhead"],
        ),
        (
            "k8s://m",
            NO_LIMIT | {"kubernetes.submitInDriver": "true", "executor.memoryOverheadFactor": "2"},
            ["driver.memoryOverhead"],
        ),
        (None, {}, []),
    ],
)
def test_each_setting_that_is_too_small_is_named(master, settings, keys):
    assert too_small(master, settings) == keys


@pytest.mark.parametrize("master", ["local", "local[3]", "local[*]", "spark://m:1", "yarn"])
@pytest.mark.parametrize("cores", ["1", "8"])
def test_our_own_defaults_are_enough(master, cores):
    settings = launch_settings({"spark.master": master, "spark.executor.cores": cores}, None)
    assert not list(shortfalls(settings.get))


def test_any_text_may_stand_for_a_size():
    chance = random.Random(0)
    for _ in range(1000):
        size = "".join(chance.choices("019kmgb. -", k=chance.randint(0, 4)))
        keys = ["executor.memory", "executor.cores", "executor.pyspark.memory", *NO_LIMIT]
        assert len(too_small("yarn", dict.fromkeys(keys, size))) <= 4
