"""The program of one helper process. Its arguments are a rehearsal and an empty folder."""

import gc
import logging
import sys
from pathlib import Path

if __name__ == "__main__":
    gc.disable()  # numba makes many objects, and this process is short-lived
    from smt_decoder.base.no_pandas import refuse_pandas

    refuse_pandas()
    from smt_decoder.base.progress import log
    from spark_smt.precompiling import rehearsals
    from spark_smt.precompiling.helpers import marker_of

    log.setLevel(logging.ERROR)
    getattr(rehearsals, sys.argv[1])(Path(sys.argv[2]))
    marker_of(sys.argv[1]).touch()
