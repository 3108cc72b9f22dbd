"""`spark-smt filter` for spark-submit: spark-submit [SPARK OPTIONS] jobs/filter.py [OPTIONS]"""

import sys

from spark_smt.cli import main

sys.exit(main(["filter", *sys.argv[1:]]))
