"""`spark-smt translate` on Spark: spark-submit [SPARK OPTIONS] jobs/translate.py [OPTIONS]"""

import sys

from spark_smt.cli import main

sys.exit(main(["translate", "--spark", *sys.argv[1:]]))
