import os

import pytest

from spark_smt import InputError, SparkSettings, align
from spark_smt.cluster import configuration
from spark_smt.cluster.class_archive import ClassArchive
from spark_smt.cluster.configuration import job_settings, launch_settings, task_slots
from spark_smt.cluster.workspace import require_reachable
from spark_smt.demo import DATA as DEMO


@pytest.mark.parametrize(
    ("limits", "slots"),
    [
        ({}, 16),
        ({"cpu.max": "max 100000", "memory.max": "max"}, 16),
        ({"cpu.max": "250000 100000"}, 3),
        ({"memory.max": str(8 << 30)}, 4),
        ({"memory.max": str(1 << 30)}, 1),
    ],
)
def test_tasks_fit_the_cores_and_the_memory(tmp_path, monkeypatch, limits, slots):
    monkeypatch.setattr(configuration, "_CONTROL_GROUP", tmp_path)
    monkeypatch.setattr(configuration, "thread_count", lambda _: 16)
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 16 << 20, "SC_PAGE_SIZE": 4096}.get)
    for name, text in limits.items():
        (tmp_path / name).write_text(f"{text}\n")
    assert task_slots() == slots


def test_memory_follows_the_cores_unless_it_is_given():
    def megabytes(key, master, **given):
        conf = {f"spark.{name.replace('_', '.')}": value for name, value in given.items()}
        return int(launch_settings({"spark.master": master} | conf, None)[f"spark.{key}"][:-1])

    assert megabytes("driver.memory", "local[8]") > megabytes("driver.memory", "local[2]")
    assert megabytes("driver.memory", "local[8]", driver_memory="700m") == 700
    for key in ("executor.memory", "executor.memoryOverhead"):
        assert megabytes(key, "yarn", executor_cores="8") > 3 * megabytes(key, "yarn")
    assert "spark.driver.host" not in launch_settings({"spark.master": "yarn"}, None)
    assert "spark.driver.memory" not in job_settings({"spark.master": "local[2]"})


def test_a_property_that_a_running_spark_lacks_is_refused(spark, tmp_path):
    conf = SparkSettings(conf={"spark.task.maxFailures": "9"})
    with pytest.raises(InputError, match=r"without spark.task.maxFailures=9"):
        align(DEMO / "dev.fr", DEMO / "dev.en", tmp_path / "links", spark=conf)


def test_an_executor_says_which_folder_it_cannot_see(tmp_path):
    with pytest.raises(InputError, match=r"cannot reach .*absent\. Put the model and --work-dir"):
        require_reachable((tmp_path, tmp_path / "absent"), 0)


def test_workers_run_the_installed_pyspark(spark):
    (file,) = spark.parallelize([0], 1).map(lambda _: __import__("pyspark").__file__).collect()
    assert file == __import__("pyspark").__file__


def test_a_class_archive_is_used_only_after_a_clean_exit(tmp_path, monkeypatch):
    monkeypatch.setattr("spark_smt.cluster.class_archive.cache_folder", lambda: tmp_path)
    assert ClassArchive(tmp_path).java_option == ""
    (base := tmp_path / "lib" / "server" / "classes.jsa").parent.mkdir(parents=True)
    for java_version, exit_code in ((1, 137), (1, 0), (2, 0)):
        base.touch()
        os.utime(base, (java_version, java_version))
        option, _, draft = (archive := ClassArchive(tmp_path)).java_option.partition("=")
        assert option == "-XX:ArchiveClassesAtExit"
        (tmp_path / draft).write_text(str(java_version))
        archive.finish(exit_code)
    (file,) = (file for file in tmp_path.iterdir() if file.is_file())
    assert file.read_text() == "2"
    assert ClassArchive(tmp_path).java_option == f"-XX:SharedArchiveFile={file}"
