import sys

from smt_decoder.cli import main

sys.exit(main())
