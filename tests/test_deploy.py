"""The image's entry point, with stand-ins for Spark. deploy/check-image tries the real ones."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the image is Linux")

ENTRY_POINT = ROOT / "deploy" / "entrypoint.sh"
BACKEND = "org.apache.spark.scheduler.cluster.k8s.KubernetesExecutorBackend"
EXECUTOR_POD = {
    "SPARK_APPLICATION_ID": "spark-1",
    "SPARK_DRIVER_URL": "spark://CoarseGrainedScheduler@127.0.0.2:7078",
    "SPARK_EXECUTOR_CORES": "4",
    "SPARK_EXECUTOR_ID": "7",
    "SPARK_EXECUTOR_MEMORY": "1024m",
    "SPARK_EXECUTOR_POD_IP": "127.0.0.3",
    "SPARK_EXECUTOR_POD_NAME": "job-exec-7",
    "SPARK_RESOURCE_PROFILE_ID": "0",
}
REPORT_THE_CALL = """
import json, os, sys
call = {"program": sys.argv[0], "arguments": sys.argv[1:], "folder": os.getcwd()}
print(json.dumps(call | {"variables": dict(os.environ)}))
"""
END_SLOWLY_ON_SIGPWR = """
import pathlib, signal, time
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPWR])
print("ready", flush=True)
if signal.sigtimedwait([signal.SIGPWR], 30):
    time.sleep(0.5)
    pathlib.Path("handed-over").touch()
"""


def write_program(path: Path, source: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!{sys.executable}\n{source}")
    path.chmod(0o755)
    return path


def write_id(folder: Path, has_name: bool) -> None:
    """An `id` for user 54321 in group 0, whoever runs the tests."""
    (folder / "id").write_text(
        f'#!/bin/sh\ncase "$*" in *--name) exit {0 if has_name else 1};; '
        "--user) echo 54321;; --group) echo 0;; esac\n"
    )
    (folder / "id").chmod(0o755)


@pytest.fixture
def image(tmp_path: Path) -> dict[str, str]:
    """The variables of an image whose spark-submit and java only report how they were called."""
    for program in ("spark/bin/spark-submit", "bin/java", "bin/report"):
        write_program(tmp_path / program, REPORT_THE_CALL)
    write_id(tmp_path / "bin", has_name=True)
    (tmp_path / "spark" / "work-dir").mkdir()
    return {
        "PATH": f"{tmp_path / 'bin'}:{os.defpath}",
        "HOME": str(tmp_path),
        "SPARK_HOME": str(tmp_path / "spark"),
        "TMPDIR": str(tmp_path),
    }


def enter(variables: dict[str, str], *arguments: str) -> subprocess.CompletedProcess[str]:
    command = [str(ENTRY_POINT), *arguments]
    return subprocess.run(command, env=variables, capture_output=True, text=True, timeout=60)


def call_made(variables: dict[str, str], *arguments: str) -> dict:
    result = enter(variables, *arguments)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_another_command_passes_through(image):
    call = call_made(image, "report", "two words", "", "*", "driver")
    assert call["arguments"] == ["two words", "", "*", "driver"]
    assert call["folder"] == str(Path.cwd())
    assert "LD_PRELOAD" not in call["variables"]
    assert enter(image, "sh", "-c", "exit 3").returncode == 3


def test_a_driver_submits_in_client_mode_on_the_pods_address(image):
    from_spark = ["--properties-file", "spark.properties", "local:///run.py", "my job.toml"]
    call = call_made(image | {"SPARK_DRIVER_BIND_ADDRESS": "127.0.0.2"}, "driver", *from_spark)
    assert call["program"] == f"{image['SPARK_HOME']}/bin/spark-submit"
    assert call["arguments"][:2] == ["--deploy-mode", "client"]
    assert "spark.driver.bindAddress=127.0.0.2" in call["arguments"]
    assert call["arguments"][-4:] == from_spark
    assert call["folder"] == f"{image['SPARK_HOME']}/work-dir"


def test_an_executor_gets_its_settings_from_the_variables(image):
    arguments = call_made(image | EXECUTOR_POD, "executor")["arguments"]
    assert arguments[:2] == ["-Xms1024m", "-Xmx1024m"]
    flags = arguments[arguments.index(BACKEND) + 1 :]
    assert dict(zip(flags[::2], flags[1::2], strict=True)) == {
        "--app-id": "spark-1",
        "--cores": "4",
        "--driver-url": "spark://CoarseGrainedScheduler@127.0.0.2:7078",
        "--executor-id": "7",
        "--hostname": "127.0.0.3",
        "--podName": "job-exec-7",
        "--resourceProfileId": "0",
    }


def test_java_options_stay_whole_and_in_numeric_order(image):
    options = [f"-Doption={number} a=b *\nc" for number in range(12)]
    variables = {f"SPARK_JAVA_OPT_{number}": option for number, option in enumerate(options)}
    assert call_made(image | EXECUTOR_POD | variables, "executor")["arguments"][:12] == options


def test_the_classpath_has_the_settings_and_the_users_jars_before_sparks(image):
    def classpath(**variables: str) -> list[str]:
        arguments = call_made(image | EXECUTOR_POD | variables, "executor")["arguments"]
        return arguments[arguments.index("-classpath") + 1].split(":")

    spark = image["SPARK_HOME"]
    assert classpath() == [f"{spark}/conf", f"{spark}/jars/*", f"{spark}/work-dir"]
    assert classpath(
        SPARK_CONF_DIR="/conf",
        HADOOP_CONF_DIR="/hadoop",
        SPARK_CLASSPATH="/own/*",
        SPARK_EXTRA_CLASSPATH="/extra",
        SPARK_DIST_CLASSPATH="/dist",
    ) == ["/conf", "/hadoop", "/own/*", f"{spark}/jars/*", "/extra", f"{spark}/work-dir", "/dist"]


def test_an_executor_takes_java_home_and_the_library_path(image, tmp_path):
    java = write_program(tmp_path / "jdk" / "bin" / "java", REPORT_THE_CALL)
    variables = {
        "JAVA_HOME": str(tmp_path / "jdk"),
        "SPARK_EXECUTOR_LIBRARY_PATH": "/native",
        "LD_LIBRARY_PATH": "/others",
    }
    call = call_made(image | EXECUTOR_POD | variables, "executor")
    assert call["program"] == str(java)
    assert call["variables"]["LD_LIBRARY_PATH"] == "/native:/others"


@pytest.mark.parametrize(
    ("role", "missing"),
    [("driver", "SPARK_DRIVER_BIND_ADDRESS"), ("executor", "SPARK_DRIVER_URL")],
)
def test_a_missing_variable_is_named(image, role, missing):
    variables = {name: value for name, value in EXECUTOR_POD.items() if name != missing}
    result = enter(image | variables, role)
    assert (result.returncode, result.stdout) == (1, "")
    assert missing in result.stderr


def test_an_unknown_user_gets_a_name_a_home_and_a_work_folder(image, tmp_path):
    write_id(tmp_path / "bin", has_name=False)
    (tmp_path / "spark" / "work-dir").rmdir()
    call = call_made(image | EXECUTOR_POD | {"HOME": str(tmp_path / "missing")}, "executor")
    variables = call["variables"]
    assert Path(variables["HOME"]).is_dir()
    assert Path(call["folder"]).parent == tmp_path
    assert variables["LD_PRELOAD"] == "libnss_wrapper.so"
    entry = Path(variables["NSS_WRAPPER_PASSWD"]).read_text()
    assert entry == f"spark:x:54321:0::{variables['HOME']}:/bin/false\n"


def test_an_unknown_user_with_nowhere_to_write_can_run_a_command(image, tmp_path):
    write_id(tmp_path / "bin", has_name=False)
    call = call_made(image | {"TMPDIR": str(tmp_path / "missing")}, "report", "--help")
    assert call["arguments"] == ["--help"]


def test_decommissioning_signals_the_executor_and_waits_for_its_end(image, tmp_path):
    write_program(tmp_path / "bin" / "java", END_SLOWLY_ON_SIGPWR)
    with subprocess.Popen(
        [ENTRY_POINT, "executor"], env=image | EXECUTOR_POD, stdout=subprocess.PIPE
    ) as executor:
        assert executor.stdout.readline() == b"ready\n"
        with subprocess.Popen([ENTRY_POINT, "decommission"], env=image) as hook:
            with pytest.raises(subprocess.TimeoutExpired):
                hook.wait(timeout=0.3)
            assert executor.wait(timeout=60) == 0
            assert hook.wait(timeout=60) == 0
    assert (tmp_path / "spark" / "work-dir" / "handed-over").exists()
