"""`spark-smt lm` for spark-submit: spark-submit [SPARK OPTIONS] jobs/lm.py [OPTIONS]"""

import sys

from spark_smt.cli import main

sys.exit(main(["lm", *sys.argv[1:]]))
