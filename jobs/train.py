"""`spark-smt train` for spark-submit: spark-submit [SPARK OPTIONS] jobs/train.py [OPTIONS]"""

import sys

from spark_smt.cli import main

sys.exit(main(["train", *sys.argv[1:]]))
