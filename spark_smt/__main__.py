import sys

from spark_smt.cli import main

sys.exit(main())
