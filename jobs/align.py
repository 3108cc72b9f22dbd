"""`spark-smt align` for spark-submit: spark-submit [SPARK OPTIONS] jobs/align.py [OPTIONS]"""

import sys

from spark_smt.cli import main

sys.exit(main(["align", *sys.argv[1:]]))
