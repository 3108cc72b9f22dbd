"""A DAG that runs a spark-smt job each night, on Airflow 2.11 or later.

The Airflow variable `spark_smt_job` names the job file. `spark_smt_command` is the program, which
may be in another environment than Airflow; by default, `spark-smt` on the path.
"""

import json
import subprocess
from datetime import UTC, datetime, timedelta
from typing import Any

try:
    from airflow.sdk import DAG, Variable, task
except ImportError:  # Airflow 2
    from airflow.decorators import task
    from airflow.models import DAG, Variable
try:
    from airflow.sdk.exceptions import AirflowFailException
except ImportError:  # before Airflow 3.2
    from airflow.exceptions import AirflowFailException

BAD_INPUT, REFUSED = 2, 3


def run_job() -> dict[str, Any]:
    """Return the summary, for later tasks."""
    program = Variable.get("spark_smt_command", "spark-smt")
    command = [program, "run", Variable.get("spark_smt_job"), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            output, _ = process.communicate()
        except BaseException:  # a timeout, or the task was stopped
            process.terminate()
            raise
    if process.returncode in (BAD_INPUT, REFUSED):  # no retry would end otherwise
        raise AirflowFailException(json.loads(output)["message"] if output else "bad input")
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return json.loads(output)


with DAG(
    "spark_smt_nightly",
    schedule="0 2 * * *",
    start_date=datetime(2026, 1, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,
):
    # A retry resumes from the last finished stage.
    patience = {"retry_delay": timedelta(minutes=10), "execution_timeout": timedelta(hours=20)}
    task(run_job, retries=3, **patience)()
