"""What must hold on every supported Spark. `.ci/lowest` runs this file on the oldest too."""

import json
import os

import pyspark
import pytest

from smt_decoder import Translator, verify
from smt_decoder.files.reading import read_text
from spark_smt import run_job
from spark_smt.demo import DATA as DEMO
from tests.support import demo_job, edit, run_python, spark_environment

NOTEBOOK = """\
import json, logging, sys
from pyspark.sql import SparkSession
from spark_smt import translate_column, translate_file

_, model, text, output = sys.argv[1:]
logging.basicConfig(format="%(message)s")
spark = SparkSession.builder.config("spark.ui.enabled", "false").getOrCreate()
translate_file(model, text, output)
frame = spark.createDataFrame([(1, "le chat\\nle chien"), (2, None)], "n int, text string")
print(json.dumps([list(row) for row in translate_column(model, frame, "text").collect()]))
"""
# As YARN's application master leaves the JVM for a driver in cluster mode.
IN_CLUSTER_MODE = """\
import sys
from pyspark import SparkContext
from spark_smt import filter_model, run_job
from spark_smt.job import running

job, model, text, output = sys.argv[1:]
SparkContext._ensure_initialized()
SparkContext._jvm.System.setProperty("spark.submit.deployMode", "cluster")
contexts, claimed = [], running.claimed
def noted(output):
    contexts.append(SparkContext._active_spark_context)
    return claimed(output)
running.claimed = noted
status = run_job(job)["status"]
filter_model(model, text, output)
print(status, contexts[0] is not None, contexts[0] is SparkContext._active_spark_context)
"""


@pytest.fixture(scope="module")
def job(spark, tmp_path_factory):
    """The example job, after its first run."""
    job = demo_job(tmp_path_factory.mktemp("job"))
    edit(job, "[dev]", "[tune]\niterations = 2\n[dev]")
    run_job(job)
    return job


def run_program(source, job, folder):
    """Run a user's program that starts Spark itself, and return all that it prints."""
    (program := folder / "program.py").write_text(source)
    arguments = job, job.parent / "out" / "current", DEMO / "test.fr", folder / "output"
    environment = spark_environment(folder)
    environment["PYSPARK_SUBMIT_ARGS"] = "--master local[2] pyspark-shell"
    result = run_python(program, *arguments, env=environment, cwd=folder)
    assert result.returncode == 0, result.stderr
    return result.stdout + result.stderr


def test_a_job_trains_tunes_filters_and_translates(job):
    model = job.parent / "out" / "current"
    assert verify(model) == []
    lines = read_text(model / "tests" / "held-out" / "translation.txt")
    assert "My sister bought a green car." in lines


def test_a_session_of_the_user_s_own_translates_and_is_warned_of_its_settings(job, tmp_path):
    printed = run_program(NOTEBOOK, job, tmp_path)
    translator = Translator(job.parent / "out" / "current")
    assert read_text(tmp_path / "output") == translator.translate(read_text(DEMO / "test.fr"))
    cell = "le chat\nle chien"
    assert json.dumps([[1, cell, translator.translate(cell)], [2, None, None]]) in printed
    assert printed.count("spark.driver.memory is 1024m, and Java's heap may need 1408m") == 1


def test_in_cluster_mode_one_context_starts_before_the_lock_even_with_nothing_to_do(job, tmp_path):
    assert "unchanged True True\n" in run_program(IN_CLUSTER_MODE, job, tmp_path)


@pytest.mark.parametrize("jar", ["spark-core_2.12-3.4.1-amzn-2.jar", None])
def test_a_spark_home_of_another_version_is_named(tmp_path, jar):
    for name in (f"jars/{jar}", "bin/spark-submit") if jar else ():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).touch()
    flags = ["--text", DEMO / "test.en", "--arpa", tmp_path / "arpa", "--tokenized"]
    environment = os.environ | {"SPARK_HOME": str(tmp_path)}
    result = run_python("-m", "spark_smt", "lm", *flags, env=environment)
    cause = f"Spark 3.4.1, but pyspark is {pyspark.__version__}" if jar else "no Spark"
    assert result.returncode == 1
    assert f"SPARK_HOME is {tmp_path}, which holds {cause}" in result.stderr
