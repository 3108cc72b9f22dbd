"""`spark-smt run` for spark-submit: spark-submit [SPARK OPTIONS] jobs/run.py JOB.toml"""

import sys

from spark_smt.cli import main

sys.exit(main(["run", *sys.argv[1:]]))
